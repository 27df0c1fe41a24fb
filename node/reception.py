"""One received message, for as long as the vehicle keeps it."""

from ..protocol.frames import Frame
from .observations import PENDING

NOBODY = bytes(8)


class Reception:
    """A scheme may set attributes of its own on it. Those below change only through the Obu."""

    # Defaults live on the class: most receptions are flood frames that never change them.
    outcome: int = PENDING
    accepted: bool = False
    decided_s: float = 0.0
    voucher: bytes = NOBODY
    """The pseudonym on whose word the message was accepted, if not its sender's."""

    def __init__(self, frame: Frame, received_s: float, deadline_s: float) -> None:
        self.frame = frame
        self.received_s = received_s
        self.deadline_s = deadline_s

    @property
    def pending(self) -> bool:
        return self.outcome == PENDING
