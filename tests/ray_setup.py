"""The surroundings for every test that starts Ray."""

import os
import sys
import tempfile
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from ipaddress import ip_address
from pathlib import Path
from textwrap import wrap
from unittest.mock import patch

import pytest

from torchadapt.cli.patches.ray import private_ray


@contextmanager
def local_ray():
    """Start Ray within this block: it listens on loopback, contacts no other host, and is shut down at the end.

    Child processes inherit the environment, with Ray's token. One that starts a head node needs `private_ray` itself.
    A `ray.cluster_utils.Cluster` needs its own `shutdown()` too.
    """
    # Not under pytest's folder, where the paths of Ray's sockets would be too long.
    with (
        tempfile.TemporaryDirectory(prefix="ray", ignore_cleanup_errors=True) as folder,
        patch.dict(os.environ, RAY_TMPDIR=folder),
    ):
        os.environ.pop("RAY_ADDRESS", None)
        if find_spec("ray") is None:
            pytest.skip("needs the extra `ray`")
        with private_ray():
            import ray

            try:
                yield ray
            finally:
                ray.shutdown()


def listening_addresses():
    """The addresses on which this process and its descendants accept TCP connections. Linux only."""
    children = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            children.setdefault(stat.read_text().rpartition(")")[2].split()[1], []).append(stat.parent.name)
    family, sockets = [str(os.getpid())], set()
    for process in family:
        family += children.get(process, [])
        with suppress(OSError):
            for descriptor in Path("/proc", process, "fd").iterdir():
                with suppress(OSError):
                    sockets.add(os.readlink(descriptor))
    addresses = set()
    for table in Path("/proc/net").glob("tcp*"):
        for fields in map(str.split, table.read_text().splitlines()[1:]):
            if fields[3] == "0A" and f"socket:[{fields[9]}]" in sockets:
                words = wrap(fields[1].partition(":")[0], 8)
                address = ip_address(b"".join(int(word, 16).to_bytes(4, sys.byteorder) for word in words))
                addresses.add(getattr(address, "ipv4_mapped", None) or address)
    return addresses
