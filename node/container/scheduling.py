"""Asks the kernel to let each station finish its step before the next one runs.

A step outlasts the scheduler's usual slice. A station that is cut short resumes with cold caches, and only
after all who have woken meanwhile, which on a busy host makes its beacon late.
"""

import ctypes
import os
from contextlib import suppress
from struct import Struct

SLICE_NS = 20_000_000

_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
"""The system call's numbers. glibc has no function for it before 2.41."""
_SCHED_ATTR = Struct("IIQiIQQQ")
"""Size, policy, flags, nice, priority, runtime, deadline and period."""


def request_long_slices() -> None:
    """Threads started later inherit this. It needs no privilege, and a refusal only costs time."""
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))  # Do not cut in on waking.
    if number := _SCHED_SETATTR.get(os.uname().machine):
        # Since Linux 6.12 the runtime is the slice. Earlier kernels ignore it.
        wanted = _SCHED_ATTR.pack(_SCHED_ATTR.size, os.SCHED_BATCH, 0, os.nice(0), 0, SLICE_NS, 0, 0)
        ctypes.CDLL(None).syscall(number, 0, wanted, 0)
