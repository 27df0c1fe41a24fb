"""The loss that `contention` would cause on each link, for a runtime whose frames cannot collide.

A formula says how exposed each link is, and the link delivers exp(-severity · exposure) of its frames. No
formula that we know gives the severity near saturation, where back-offs fall into step, so it is measured:
each call rehearses a few frames of the present load on the real medium.
"""

import math
from collections.abc import Mapping, Sequence
from heapq import heapify, heapreplace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...node.settings import random_stream
from ..experiment.radio import Radio
from ..topology import Layout
from .airtime import AIFS_S, CW_MIN, SENSE_S, SLOT_S, airtime_s
from .base import Inbox
from .contention import Contention

Array = NDArray[np.float64]
Hearers = Mapping[int, Sequence[int]]

FRAMES_A_CALL = 150
FIRST_FRAMES = 2_000
"""Rehearsed at once when nothing is known about the present load."""
MEMORY_FRAMES = 10_000
"""What the rehearsal showed fades by a factor of e over this many frames."""
LOAD_JUMP = 1.3
"""When the total load grows or shrinks by this factor, what was learnt is thrown away."""
HEAVY_HZ = 40
"""Links from and to stations that send more than this, the flooders, get severities of their own."""
SECTORS = 3
"""A collision hits the receivers on one side of the sender together, so those in one sector share their luck.

With three, two neighbours lose the same frames about as often as on the medium. With two they do so a fifth
more often, and with four a sixth less.
"""

_FIRST_EDGE_TURNS = 1 / 24
"""Keeps every sector's edge off the axes, where it would run along a road and part its lanes."""
_EXPOSURES = np.geomspace(1e-4, 30, 256)
_SEVERITIES = np.concatenate([[0], np.geomspace(0.02, 50, 127)])
_DELIVERY = np.exp(-np.outer(_SEVERITIES, _EXPOSURES))


class Load(NamedTuple):
    frames_hz: float
    size_bytes: float
    """The mean."""


def sectors_of(offsets_m: Array) -> NDArray[np.int64]:
    """Each row is how far east and north of the sender a receiver is."""
    turns = np.arctan2(offsets_m[:, 1], offsets_m[:, 0]) / math.tau
    return np.floor((turns - _FIRST_EDGE_TURNS) * SECTORS).astype(np.int64) % SECTORS


class _Rehearsal:
    """The contention medium carrying empty frames, in a time of its own."""

    def __init__(self, bitrate_mbps: float, seed: int, flood_timing: str) -> None:
        self._poisson_above_hz = HEAVY_HZ if flood_timing == "poisson" else math.inf
        self._medium = Contention(Radio(bitrate_mbps=bitrate_mbps), seed)
        self._rng = random_stream(seed, "rehearsal")
        self._inboxes: dict[int, Inbox] = {}
        self._due_s: dict[int, float] = {}
        self._now_s = 0.0

    def play(self, hearers: Hearers, loads: Mapping[int, Load], frames: int) -> tuple[list[int], Array]:
        """Return the frames that each station sent, and receptions by [sender heavy, receiver heavy]."""
        medium, rng = self._medium, self._rng
        for station in self._inboxes.keys() - hearers.keys():
            medium.detach(station)
            del self._inboxes[station]
        for station in hearers.keys() - self._inboxes.keys():
            medium.attach(station, rng, self._inboxes.setdefault(station, []))
        medium.connect(hearers)

        due = []
        for station, load in loads.items():
            due_s = self._due_s.get(station, math.inf)
            if load.frames_hz > self._poisson_above_hz:
                due_s = self._now_s + rng.expovariate(load.frames_hz)
            elif due_s > self._now_s + 1.1 / load.frames_hz:
                due_s = self._now_s + rng.random() / load.frames_hz
            due.append((due_s, station))
        heapify(due)
        sent = dict.fromkeys(hearers, 0)
        for _ in range(frames):
            self._now_s, station = due[0]
            frames_hz, size_bytes = loads[station]
            medium.send(self._now_s, station, round(size_bytes), None, frames_hz > HEAVY_HZ)
            sent[station] += 1
            gap = rng.expovariate(1) if frames_hz > self._poisson_above_hz else rng.uniform(0.9, 1.1)
            heapreplace(due, (self._now_s + gap / frames_hz, station))
        self._due_s = {station: due_s for due_s, station in due}

        heard = [[0, 0], [0, 0]]
        for station, inbox in self._inboxes.items():
            heavy = station in loads and loads[station].frames_hz > HEAVY_HZ
            from_heavy = sum([label for _, _, label in inbox])
            heard[True][heavy] += from_heavy
            heard[False][heavy] += len(inbox) - from_heavy
            inbox.clear()
        return list(sent.values()), np.array(heard, float)


def _exposure(in_range: Array, frames_hz: Array, lasts_s: Array) -> Array:
    """For each [sender, receiver], about how many other frames overlap one of the sender's there."""
    near = in_range + np.eye(len(in_range))
    hidden = (1 - near) * frames_hz * (lasts_s[:, None] + lasts_s)
    # A neighbour collides only if it starts unnoticed, or waits out the same frame and picks the same slot.
    busy_share = np.minimum(near @ (frames_hz * lasts_s), 1)
    same_slot = in_range * frames_hz * (2 * SENSE_S + np.outer(busy_share, lasts_s) / (CW_MIN + 1))
    # A sender that offers more than an empty channel can carry loses the excess on all of its links.
    overload = np.maximum(frames_hz * (lasts_s + AIFS_S + CW_MIN / 2 * SLOT_S), 1)
    return (hidden + same_slot) @ near + np.log(overload)[:, None]


class LossPredictor:
    """Keep one for a whole run: it grows more exact with each call."""

    def __init__(self, bitrate_mbps: float, seed: int, flood_timing: str = "poisson") -> None:
        self._bitrate_mbps = bitrate_mbps
        self._seed = seed
        self._flood_timing = flood_timing
        self._forget(0.0)

    def _forget(self, total_hz: float) -> None:
        self._total_hz = total_hz
        self._rehearsal = _Rehearsal(self._bitrate_mbps, self._seed, self._flood_timing)
        # For each of the four kinds of link: the frames offered at each exposure, and all that arrived.
        self._offered = np.zeros((4, len(_EXPOSURES)))
        self._heard = np.zeros(4)

    def predict(self, layout: Layout, loads: Mapping[int, Load]) -> Array:
        """The loss on each of the layout's links, apart from `radio.loss`.

        It includes frames that a saturated sender never gets on the air. A station without a load is silent.
        """
        hearers, sender, receiver = layout.hearers, layout.senders, layout.receivers
        loads = {station: loads[station] for station in hearers if station in loads}
        loads = {station: load for station, load in loads.items() if load.frames_hz > 0}
        if not loads:
            return np.zeros(len(sender))

        in_range = np.zeros((len(hearers), len(hearers)))
        in_range[sender, receiver] = 1
        rows = [loads.get(station, Load(0, 0)) for station in hearers]
        frames_hz = np.array([load.frames_hz for load in rows], float)
        lasts_s = np.array([airtime_s(round(load.size_bytes), self._bitrate_mbps) for load in rows])
        exposure = _exposure(in_range, frames_hz, lasts_s)[sender, receiver]
        heavy = frames_hz > HEAVY_HZ
        kind = 2 * heavy[sender] + heavy[receiver]

        frames, total_hz = FRAMES_A_CALL, float(frames_hz.sum())
        if not self._total_hz / LOAD_JUMP < total_hz < self._total_hz * LOAD_JUMP:
            self._forget(total_hz)
            frames = FIRST_FRAMES
        sent, heard = self._rehearsal.play(hearers, loads, frames)
        cell = kind * len(_EXPOSURES) + _nearest_exposure(exposure)
        offered = np.bincount(cell, np.array(sent)[sender], self._offered.size).reshape(self._offered.shape)
        kept = math.exp(-frames / MEMORY_FRAMES)
        self._offered = kept * self._offered + offered
        self._heard = kept * self._heard + heard.ravel()

        return -np.expm1(-self._severities()[kind] * exposure)

    def _severities(self) -> Array:
        """For each kind of link, the severity at which as many frames arrive as did in the rehearsal."""
        expected = self._offered @ _DELIVERY.T
        return np.array(
            [
                np.interp(-heard, -curve, _SEVERITIES) if curve[0] else 1.0
                for heard, curve in zip(self._heard, expected, strict=True)
            ]
        )


def _nearest_exposure(exposure: Array) -> NDArray[np.intp]:
    step = math.log(_EXPOSURES[1] / _EXPOSURES[0])
    clipped = np.clip(exposure, _EXPOSURES[0], _EXPOSURES[-1])
    return np.rint(np.log(clipped / _EXPOSURES[0]) / step).astype(np.intp)
