"""The `radio` section of an experiment."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from .section import Section, Share

BITRATES_MBPS = (3, 4.5, 6, 9, 12, 18, 24, 27)


class Radio(Section):
    model: Literal["contention", "disc"] = "contention"
    """`disc` delivers all within range; `contention` adds 802.11p carrier sense and collisions."""
    range_m: float = Field(default=200, gt=0, le=10_000)
    """How far a frame carries."""
    bitrate_mbps: float = 6
    """One of 802.11p's rates: 3, 4.5, 6, 9, 12, 18, 24 or 27."""
    loss: Share = 0.0
    """The chance that a receiver loses a frame, on top of the model's own losses."""
    delay_ms: float = Field(default=0, ge=0, le=10_000)
    """Added to every reception."""
    jitter_ms: float = Field(default=0, ge=0, le=10_000)
    """Each delay varies uniformly by up to this much either way. At most `delay_ms`."""

    @field_validator("bitrate_mbps")
    @classmethod
    def _is_an_ofdm_rate(cls, value: float) -> float:
        if value not in BITRATES_MBPS:
            raise ValueError(f"802.11p offers only {', '.join(map(str, BITRATES_MBPS))} Mbit/s")
        return value

    @model_validator(mode="after")
    def _delay_stays_positive(self) -> Self:
        if self.jitter_ms > self.delay_ms:
            raise ValueError("jitter_ms must not exceed delay_ms, or a frame would arrive before it is sent")
        return self
