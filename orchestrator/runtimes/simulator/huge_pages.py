"""Asks Linux to keep the heap in huge pages, as NumPy does for its large arrays.

A run's receptions are small objects spread over many megabytes, and each is touched rarely. With pages of
4 kB, much of a large run's time goes on translating their addresses.
"""

import ctypes
import mmap
import re
from pathlib import Path

_SETTINGS = Path("/sys/kernel/mm/transparent_hugepage")
_MADV_COLLAPSE = 25  # since Linux 6.1; an older one refuses it, and nothing changes
_ANONYMOUS = re.compile(rb"^(\w+)-(\w+) rw-p 0+ 00:00 0 *(?:\[heap\])?$", re.MULTILINE)
_LEAST_RESIDENT = 0.9
"""A stretch that is used less than this stays as it is, since its huge page would take more memory."""


def use_huge_pages() -> None:
    """For the memory that is in use now. It does nothing where the system has none, or forbids them."""
    try:
        if "[never]" in (_SETTINGS / "enabled").read_text():
            return
        size = int((_SETTINGS / "hpage_pmd_size").read_text())
        mappings = _ANONYMOUS.findall(Path("/proc/self/maps").read_bytes())
    except OSError:
        return
    libc, length = ctypes.CDLL(None), ctypes.c_size_t(size)
    resident = ctypes.create_string_buffer(size // mmap.PAGESIZE)
    for start, end in mappings:
        for at in range(-(-int(start, 16) // size) * size, int(end, 16) - size + 1, size):
            address = ctypes.c_void_p(at)
            known = libc.mincore(address, length, resident) == 0
            if known and resident.raw.count(1) >= _LEAST_RESIDENT * len(resident):
                libc.madvise(address, length, _MADV_COLLAPSE)
