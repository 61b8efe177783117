"""Keeps a Dask worker from handing every temporary array back to the system."""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

# From glibc's malloc.h, with its default for the second.
TRIM_THRESHOLD = -1
MMAP_THRESHOLD = -3
DEFAULT_MMAP_BYTES = 128 * 1024
KEPT_BYTES = 16 * 1024 * 1024


@contextmanager
def keeping_small_blocks() -> Iterator[None]:
    """Dask starts its workers with a 64 kB trim threshold, and the page faults can then double a fit's time."""
    configured = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not configured.isdecimal() or int(configured) >= KEPT_BYTES or platform.libc_ver()[0] != "glibc":
        yield
        return
    set_option = ctypes.CDLL(None).mallopt
    set_option(TRIM_THRESHOLD, KEPT_BYTES)
    set_option(MMAP_THRESHOLD, KEPT_BYTES)
    try:
        yield
    finally:
        set_option(TRIM_THRESHOLD, int(configured))
        set_option(MMAP_THRESHOLD, DEFAULT_MMAP_BYTES)
