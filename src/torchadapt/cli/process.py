"""This module changes settings of the whole process, which suit a command but would be rude in a library."""

import ctypes
import gc
import os
import sys
from contextlib import suppress

_OPEN_FILES = 8192
_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8  # These are glibc's codes for mallopt.


def _reuse_memory() -> None:
    """Keep freed memory. By default glibc gives a block's temporaries back, and the next block faults them in again."""
    os.environ.setdefault("THP_MEM_ALLOC_ENABLE", "1")  # This puts large tensors on huge pages.
    # oneDNN keeps a kernel for each length of audio that it has seen. Those are never used again, and split the heap.
    os.environ.setdefault("ONEDNN_PRIMITIVE_CACHE_CAPACITY", "0")
    os.environ.setdefault("LRU_CACHE_CAPACITY", "1")
    if sys.platform != "linux" or any(name.startswith("MALLOC_") for name in os.environ):
        return
    with suppress(OSError, AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        settings = {_MMAP_THRESHOLD: 32 << 20, _TRIM_THRESHOLD: 256 << 20, _TOP_PAD: 16 << 20, _ARENA_MAX: 1}
        if all(mallopt(*setting) for setting in settings.items()):
            os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # All libraries and threads share one heap.


def _allow_open_files() -> None:
    """Raise the limit on open files. Each component on disk holds a few, and some systems allow only 256."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < _OPEN_FILES:
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, _OPEN_FILES) if hard > 0 else _OPEN_FILES, hard))


def prepare_process() -> None:
    """Set up garbage collection, thread switching, memory and open files for a command."""
    gc.set_threshold(1_000_000)  # Importing torch makes many objects and no garbage.
    sys.setswitchinterval(0.0002)  # The reader needs the lock briefly and often while that import holds it.
    _reuse_memory()
    _allow_open_files()
