"""Giving up Linux capabilities."""

import ctypes

_CAPABILITY_VERSION_3 = 0x20080522


def drop_capabilities() -> None:
    """Call it before any thread starts, as each has its own."""
    header = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION_3, 0)
    if ctypes.CDLL(None, use_errno=True).capset(header, (ctypes.c_uint32 * 6)()):
        raise OSError(ctypes.get_errno(), "cannot drop capabilities")
