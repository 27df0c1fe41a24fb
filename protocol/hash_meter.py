"""Counts the hashes that a scheme asks a frame for, so that its vehicle can charge for them.

The simulator gives one frame to all its receivers and hashes for only the first, so the frame cannot know
whose work it is. The vehicle that is being stepped takes the count after each call of its scheme.
"""

import threading
from typing import Any, Final


class HashMeter:
    def __init__(self) -> None:
        self.on = False
        """Set for good by the first vehicle that charges for hashes. Until then nothing is counted."""
        self._of_thread: Any = threading.local()  # a program may have several runs going

    def add(self, hashes: int) -> None:
        self._of_thread.hashes = self.take() + hashes

    def take(self) -> int:
        hashes: int = getattr(self._of_thread, "hashes", 0)
        self._of_thread.hashes = 0
        return hashes


HASH_METER: Final = HashMeter()
