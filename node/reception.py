"""One received message, for as long as the vehicle keeps it."""

from ..protocol.frames import Frame
from .observations import PENDING

NOBODY = bytes(8)


class Reception:
    """Its fields change only through the Obu. A scheme may set further attributes of its own."""

    __slots__ = ("__dict__", "accepted", "deadline_s", "decided_s", "frame", "outcome", "received_s", "voucher")

    def __init__(self, frame: Frame, received_s: float, deadline_s: float) -> None:
        self.frame = frame
        self.received_s = received_s
        self.deadline_s = deadline_s
        self.outcome: int = PENDING
        self.accepted = False
        self.decided_s = 0.0
        self.voucher = NOBODY
        """The pseudonym on whose word the message was accepted, if not its sender's."""

    @property
    def pending(self) -> bool:
        return self.outcome == PENDING
