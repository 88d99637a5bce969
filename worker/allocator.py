"""Tells the C library's allocator to reuse memory while a part runs. Only glibc has these settings.

Each batch of policies frees and then takes again some hundred megabytes. By default glibc hands them back to the
system, which then spends several percent of the solver's time on clearing them.
"""

import ctypes
import platform
from functools import cache

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # the numbers of the settings, from malloc.h
_KEPT_BYTES = 400_000_000
_LARGEST_REUSED_BYTES = 32 * 2**20  # the most that every release of glibc allows


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def keep_freed_memory() -> None:
    """From now on, in this process and those that it forks."""
    if library := _glibc():
        library.mallopt(_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
        library.mallopt(_TRIM_THRESHOLD, _KEPT_BYTES)


def release_freed_memory() -> None:
    """Hand back what is free, so that an idle process stays small."""
    if library := _glibc():
        library.malloc_trim(0)
