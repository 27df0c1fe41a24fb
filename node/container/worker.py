"""A station container's process. It becomes one station after another, as the orchestrator tells it."""

import ctypes
import gc
import json
import math
import os
import queue
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

from ...protocol.trust import Trust
from ...vpki.client import Client
from ..observations import Batch
from ..plugins import PluginError
from ..settings import StationSpec
from ..station import Station
from ..vehicle import Vehicle
from . import luggage
from .clock import Clock
from .errands import Answer, Errands
from .life import Life, Timekeeping
from .mailbox import Mailbox, Order, Postcode, Report
from .radio import INTERFACE, Transmitter
from .turns import take_turns

Build = Callable[[StationSpec, Trust, Callable[[int], bytes]], Station]

_RADIO_PATIENCE_S = 60
_TURN_S = 0.25
_CAPABILITY_VERSION_3 = 0x20080522


class Worker:
    def __init__(self, build: Build, transmitter: Transmitter, postcode: Postcode, number: int) -> None:
        self._build, self._transmitter = build, transmitter
        self._inbox: queue.SimpleQueue[Answer] = queue.SimpleQueue()
        self._clock: Clock | None = None
        self._stop_s = math.inf
        self._past_stations: set[int] = set()
        self._life: Life | None = None
        self._errands: Errands | None = None
        self._ready = False
        self._mailbox = Mailbox(postcode, number, lambda *order: self._inbox.put(partial(self._obey, *order)))

    def serve(self) -> None:
        self._mailbox.post(Report.HELLO)
        try:
            while True:
                self._turn()
        except PluginError as error:
            self._mailbox.post(Report.FAILED, {"plugin": luggage.as_on_the_host(str(error))})
        except Exception:
            self._mailbox.post(Report.FAILED, {"traceback": traceback.format_exc()})
        threading.Event().wait()

    def _turn(self) -> None:
        life, clock = self._life, self._clock
        try:
            answer = self._inbox.get(timeout=clock.wait_for(life.next_s) if life and clock else None)
        except queue.Empty:
            answer = None
        now_s = max(clock.now(), 0.0) if clock else 0.0
        if life and clock and now_s > 0:
            life.advance(clock, now_s)
        if answer:
            answer(min(now_s, life.end_s) if life else now_s)
        if not (life := self._life):
            return
        if self._errands:
            life.timekeeping.late_errands += self._errands.dispatch(min(now_s, life.end_s))
        if not self._ready and (self._errands is None or self._errands.idle):
            self._ready = True
            self._mailbox.post(Report.READY, {"listens": life.listens, "late": now_s > life.start_s})
        if life.over:
            self._report(Report.LAST_BATCH, *life.finish())
            if self._errands:
                self._errands.close()
            self._life = self._errands = None

    def _obey(self, order: Order, details: Any, parcel: bytes, now_s: float) -> None:
        """An order may come twice, if Redis went away while it was being given."""
        if order is Order.START:
            self._clock = Clock(*details)
        elif order is Order.STOP:
            self._stop_s = details
        elif (spec := StationSpec.from_json(details["spec"])).index not in self._past_stations:
            if not self._past_stations:
                luggage.unpack(parcel)
            self._past_stations.add(spec.index)
            self._become(luggage.relocated(spec), details)
        if self._life:
            self._life.end_s = min(self._life.end_s, self._stop_s)

    def _become(self, spec: StationSpec, details: Any) -> None:
        """Nothing of the last station is kept: its keys, addresses, token and socket all went with it."""
        station = self._build(spec, Trust.from_bytes(bytes.fromhex(details["trust"])), os.urandom)
        if isinstance(station, Vehicle):
            self._errands = Errands(station, Client(details["invitation"]), self._inbox.put)
        report = partial(self._report, Report.BATCH)
        self._life = Life(spec, station, self._transmitter, details["bitrate_mbps"], report)
        self._ready = False

    def _report(self, report: Report, batch: Batch | None, kept: Timekeeping) -> None:
        details = {"timekeeping": asdict(kept), "cpu_s": time.process_time()}
        self._mailbox.post(report, details, batch.to_bytes() if batch else b"")


def _open_radio() -> Transmitter:
    deadline_s = time.monotonic() + _RADIO_PATIENCE_S
    while True:
        try:
            return Transmitter()
        except OSError as error:
            if time.monotonic() > deadline_s:
                sys.exit(f"This station was given no {INTERFACE}: {error}")
            time.sleep(0.05)


def _drop_capabilities() -> None:
    """With the radio open none is needed. Called before any thread starts, as each has its own."""
    header = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION_3, 0)
    if ctypes.CDLL(None, use_errno=True).capset(header, (ctypes.c_uint32 * 6)()):
        raise OSError(ctypes.get_errno(), "cannot drop capabilities")


def _end_with_the_radio(number: int) -> None:
    """The kernel takes the radio away when the orchestrator's bridge goes, however that came about."""
    while True:
        time.sleep(1)
        try:
            socket.if_nametoindex(INTERFACE)
        except OSError:
            # In turn, since Docker can lose count of containers that leave a network together.
            time.sleep(1 - time.monotonic() % 1 + number * _TURN_S)
            os._exit(1)


def main(build: Build) -> None:
    if "V2XLAB_BERTH" not in os.environ:
        sys.exit("This program is started by the orchestrator. Use `v2xlab run --runtime containers`.")
    number, postcode = json.loads(os.environ["V2XLAB_BERTH"])
    # A container's first process is deaf to signals that it has no handler for.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(1))
    transmitter = _open_radio()
    _drop_capabilities()
    take_turns()
    threading.Thread(target=_end_with_the_radio, args=(number,), daemon=True).start()
    sys.setswitchinterval(0.001)
    gc.freeze()
    gc.set_threshold(20_000)
    Worker(build, transmitter, Postcode(*postcode), number).serve()
