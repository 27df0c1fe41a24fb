"""Draws half of the charts in a second process, since Matplotlib keeps to one core."""

import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def map_on_two_cores(work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """Only a fork starts quickly enough to pay, and that is safe only on Linux and with one Python thread.

    If the second process fails, its share is done here, which raises any error in the ordinary way.
    """
    if sys.platform != "linux" or threading.active_count() > 1 or len(os.sched_getaffinity(0)) < 2:
        return list(map(work, items))
    reader, writer = multiprocessing.Pipe(duplex=False)
    with closing(reader):
        with closing(writer), warnings.catch_warnings():
            # Python warns of NumPy's and Arrow's idle threads. Both libraries prepare for a fork.
            warnings.simplefilter("ignore", DeprecationWarning)
            try:
                child = os.fork()
            except OSError:
                return list(map(work, items))
            if not child:
                with suppress(BaseException):
                    reader.close()
                    writer.send(list(map(work, items[1::2])))
                os._exit(0)
        try:
            own = list(map(work, items[::2]))
            try:
                others = reader.recv()
            except (EOFError, OSError):
                others = list(map(work, items[1::2]))
        finally:
            reader.close()
            with suppress(ChildProcessError):
                os.waitpid(child, 0)
    return [(others if place % 2 else own)[place // 2] for place in range(len(items))]
