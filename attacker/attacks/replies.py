"""Attacks that answer a frame as soon as it is heard."""

from v2xlab import Frame, Kind, Strategy


class Race(Strategy):
    """Reuses each key at once. Whoever lost the genuine beacon takes the forgery for that slot's."""

    replies = True

    def hear(self, now_s: float, frame: Frame) -> None:
        if frame.kind is Kind.BEACON:
            self.send(self.forge.beacon(frame.generated_s, frame.certificate, frame.key, status=frame.status))
