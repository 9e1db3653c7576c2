"""This module keeps a Ray that is started here to this machine, which takes two of Ray's private names.

Even without a dashboard and usage statistics, `services.start_api_server` starts a server that asks the metadata
services of three clouds where it runs, and no setting turns that off. `ray_constants.ENABLE_RAY_CLUSTER` decides
whether Ray listens beyond loopback. Ray reads it from the environment only once, on import.
"""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager

from .attributes import replaced

_TOKEN = secrets.token_hex(32)  # The process has one token, since Ray remembers the first that it sees.


@contextmanager
def private_ray(loopback: bool = True, dashboard: bool = False) -> Iterator[None]:
    """A Ray that is started in this block reports no usage and, with `loopback`, listens on no other address.

    Its API server is left out unless the `dashboard` is wanted. Afterwards the whole environment is as it was before.
    """
    environment_before = dict(os.environ)
    try:
        os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
        if loopback:
            os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
            if not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & set(os.environ):
                os.environ["RAY_AUTH_TOKEN"] = _TOKEN  # Otherwise Ray would write a token into the home folder.
        from ray._private import ray_constants, services

        start_server = services.start_api_server if dashboard else lambda *_, **__: ("", None)
        with (
            replaced(services, "start_api_server", start_server),
            replaced(ray_constants, "ENABLE_RAY_CLUSTER", ray_constants.ENABLE_RAY_CLUSTER and not loopback),
        ):
            yield
    finally:
        os.environ.clear()
        os.environ.update(environment_before)
