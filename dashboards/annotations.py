"""Marks a run's milestones on the Grafana dashboards, from a thread that the run never waits for."""

import html
import logging
import threading
import time
from collections import deque
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

TIMEOUT_S = 3.0
RETRY_S = 1.0
CLOSE_WAIT_S = 2.0
MAX_WAITING = 1000

_log = logging.getLogger(__name__)
_Credentials = tuple[str, str] | str | None


class _Mark(NamedTuple):
    wall_ms: int
    tag: str
    text: str


def open_annotations(url: str) -> "Annotations":
    """`url` is Grafana's address, with `user:password@` or a service account's `token@` before the host."""
    # Cut off by hand, since a URL parser ends the host at a password's first / or #.
    scheme, _, rest = url.partition("://")
    credentials, _, place = rest.rpartition("@")
    try:
        parts = urlsplit(f"{scheme}://{place}")
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        parts, sound = None, False
    if not (parts and sound):
        # The address is not repeated, since it may hold a password.
        raise ValueError("Grafana's address must look like http://user:password@host:3000")
    user, _, password = map(unquote, credentials.partition(":"))
    address = f"{parts.scheme}://{parts.netloc}{parts.path.rstrip('/')}/"
    return Annotations(address, (user, password) if password else user or None)


def _connect(address: str, credentials: _Credentials) -> Any:
    # Imported in the thread, where its tenth of a second delays nobody.
    from grafana_client.api import GrafanaApi

    return GrafanaApi.from_url(address, credentials, TIMEOUT_S)


class Annotations:
    """A watcher. Marks wait while Grafana is away, as it is for the first seconds under Compose."""

    def __init__(self, address: str, credentials: _Credentials) -> None:
        self._address, self._credentials = address, credentials
        self._seen: set[tuple[float, str, str]] = set()
        self._waiting: deque[_Mark] = deque()
        self._lost = 0
        self._problem = "no answer in time"
        self._closed = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._deliver, name="Grafana annotations", daemon=True)
        self._thread.start()

    def update(self, snapshot: dict[str, Any]) -> None:
        for mark in snapshot["marks"]:
            key = (mark["time_s"], mark["what"], mark["text"])
            if key in self._seen or mark["time_s"] > snapshot["now_s"]:
                continue
            self._seen.add(key)
            if len(self._waiting) >= MAX_WAITING:
                self._lost += 1
                continue
            # Grafana's axis is the wall clock, and it shows an annotation's text as HTML.
            text = html.escape(f"{mark['text']} ({snapshot['name']}, at {mark['time_s']:.1f} s)")
            self._waiting.append(_Mark(round(time.time() * 1000), mark["what"], text))
            self._wake.set()

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._wake.set()
        self._thread.join(CLOSE_WAIT_S)
        if missing := self._lost + len(self._waiting):
            _log.warning("Grafana lacks %d of this run's marks (%s).", missing, self._problem)

    def _deliver(self) -> None:
        grafana = None
        while True:
            self._wake.wait(RETRY_S if self._waiting else None)
            self._wake.clear()
            last_try = self._closed
            try:
                while self._waiting:
                    grafana = grafana or _connect(self._address, self._credentials)
                    wall_ms, tag, text = self._waiting[0]
                    grafana.annotations.add_annotation(
                        time_from=wall_ms, time_to=wall_ms, tags=["v2xlab", tag], text=text
                    )
                    self._waiting.popleft()
            except Exception as error:  # Whatever Grafana or the network does, the run goes on.
                status = getattr(error, "status_code", 0)
                self._problem = f"it answered {status}" if status else type(error).__name__
                if status == 400:
                    # This mark will never be taken, and must not hold up the next.
                    self._waiting.popleft()
                    self._lost += 1
                elif status in (401, 403):
                    # Grafana locks an account out after a few wrong passwords.
                    break
            if last_try:
                break
        if grafana:
            grafana.client.s.close()
