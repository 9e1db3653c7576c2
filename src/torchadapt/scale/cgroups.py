"""Linux limits the memory of a container or a Slurm job by control groups, which lie within each other."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# By the type of the file system: the files with limits, and the fields of memory.stat that cannot be given back.
_LIMITS = {"cgroup2": ("memory.max", "memory.high"), "cgroup": ("memory.limit_in_bytes",)}
_IN_USE = {"cgroup2": ("anon", "shmem"), "cgroup": ("total_rss", "total_shmem")}


def _groups(root: Path) -> Iterator[tuple[str, Path]]:
    """Yield the type and the folder of this process's memory group, and of each group around it."""
    memberships = {}
    for line in (root / "proc/self/cgroup").read_text(errors="replace").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            memberships["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in (root / "proc/self/mountinfo").read_text(errors="replace").splitlines():
        mount, _, file_system = line.partition(" - ")
        if (kind := file_system.partition(" ")[0]) in memberships:
            mounted_group, folder = mount.split()[3:5]
            joined = memberships[kind]
            # A container sees only its part of the tree.
            inner = joined.relative_to(mounted_group) if joined.is_relative_to(mounted_group) else PurePosixPath()
            yield from ((kind, root / folder.lstrip("/") / level) for level in (inner, *inner.parents))


def _in_use(kind: str, folder: Path) -> int:
    with suppress(OSError, ValueError):
        fields = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
        return sum(int(fields.get(name, 0)) for name in _IN_USE[kind])
    return 0


def free_in_cgroups(root: Path = Path("/")) -> float:
    """Return the bytes that the tightest group still allows, or infinity without a limit. Cached files are free."""
    free = math.inf
    with suppress(OSError, ValueError):
        for kind, folder in _groups(root):
            for name in _LIMITS[kind]:
                with suppress(OSError, ValueError):  # A group without a limit lacks the file, or says "max".
                    free = min(free, int((folder / name).read_text()) - _in_use(kind, folder))
    return max(free, 0)
