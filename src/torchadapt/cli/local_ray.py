"""Starting a Ray that keeps to this machine."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

_TOKEN = secrets.token_hex(32)  # one for the process, since Ray remembers the first that it sees


@contextmanager
def private_ray(loopback: bool = True, dashboard: bool = False) -> Iterator[None]:
    """A Ray that is started in this block reports no usage and, with `loopback`, listens on no other address.

    Even without a dashboard and usage statistics, Ray starts an API server, which asks the metadata services of three
    clouds where it runs. No setting turns that off, so the server is left out unless its `dashboard` is wanted.
    """
    environment = {"RAY_USAGE_STATS_ENABLED": "0"}
    if loopback:
        environment["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
        if not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & set(os.environ):
            environment["RAY_AUTH_TOKEN"] = _TOKEN  # else Ray would write one into the home folder
    with patch.dict(os.environ, environment):
        from ray._private import ray_constants, services

        server = services.start_api_server if dashboard else lambda *_, **__: ("", None)
        with (
            patch.object(services, "start_api_server", server),
            patch.object(ray_constants, "ENABLE_RAY_CLUSTER", ray_constants.ENABLE_RAY_CLUSTER and not loopback),
        ):
            yield
