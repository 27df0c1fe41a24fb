"""The live page's server. It has a thread of its own, and encodes a snapshot only when asked for it."""

import asyncio
import contextlib
import json
import os
import socket
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from aiohttp import web
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import Metric

from .exposition import metrics_of, run_label
from .feed import History, Snapshot, encode

DEFAULT_PORT = 8750
FEED_INTERVAL_S = 0.25
KEEP_ALIVE_S = 2.0
LAST_FEED_WAIT_S = 2.0
LAST_SCRAPE_WAIT_S = 20.0
"""Enough for a Prometheus that scrapes every 15 s, as its sample configuration does."""

_PAGE = {
    "index.html": "text/html",
    "live.css": "text/css",
    "live.js": "text/javascript",
    "map.js": "text/javascript",
    "ground.js": "text/javascript",
    "chart.js": "text/javascript",
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:",
    "X-Content-Type-Options": "nosniff",
}


def open_live(host: str = "127.0.0.1", port: int | None = None) -> "Live":
    """Start serving. Without a port, take the usual one or, if that is busy, any free one."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    if port is None:
        with contextlib.suppress(OSError):
            return Live(socket.create_server((host, DEFAULT_PORT), family=family))
    try:
        return Live(socket.create_server((host, port or 0), family=family))
    except (OSError, OverflowError) as error:
        number = getattr(error, "errno", None) or 0
        reason = os.strerror(number) if number > 0 else error
        raise OSError(
            f"Cannot serve the live page on {host}, port {port or DEFAULT_PORT}: {reason}."
        ) from None


def _page_file(name: str) -> Callable[[web.Request], Awaitable[web.Response]]:
    body = (Path(__file__).parent / "page" / name).read_bytes()

    async def serve(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=_PAGE[name], charset="utf-8", headers=_HEADERS)

    return serve


class Live:
    """A watcher of one run. It keeps each snapshot until the next, so the caller must not change it."""

    def __init__(self, listener: socket.socket) -> None:
        host, port = listener.getsockname()[:2]
        host = "localhost" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        self.url = f"http://{host}:{port}/"

        self._started = datetime.now(UTC)
        self._history = History()
        self._snapshot: Snapshot | None = None
        self._ended = False
        self._encoded: tuple[Snapshot | None, bool, bytes] = (None, False, b"")
        self._viewers = 0
        self._scraped: Snapshot | None = None
        self._scraped_at_s: float | None = None
        self._scrape_gap_s = 1.0
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

        app = web.Application()
        app.router.add_get("/", _page_file("index.html"))
        for name in _PAGE.keys() - {"index.html"}:
            app.router.add_get(f"/{name}", _page_file(name))
        app.router.add_get("/feed", self._feed)
        app.router.add_get("/metrics", self._metrics)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2, handler_cancellation=True)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="live page", daemon=True)
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._start(listener), self._loop).result()

    def update(self, snapshot: Snapshot) -> None:
        self._history.add(snapshot)
        self._snapshot = snapshot

    def close(self) -> None:
        """Give open pages and Prometheus the last snapshot, then stop. With neither, this is immediate."""
        if self._ended:
            return
        self._ended = True
        asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def collect(self) -> Iterator[Metric]:
        if snapshot := self._snapshot:
            self._scraped = snapshot
            yield from metrics_of(snapshot, run_label(snapshot, self._started))

    async def _start(self, listener: socket.socket) -> None:
        await self._runner.setup()
        await web.SockSite(self._runner, listener).start()

    async def _stop(self) -> None:
        now_s = time.monotonic()
        feeds_until_s, scrapes_until_s = now_s + LAST_FEED_WAIT_S, now_s
        if self._scraped_at_s is not None:
            # Counted from the last scrape, so a scraper that has gone away is not waited for.
            scrapes_until_s = self._scraped_at_s + min(2 * self._scrape_gap_s + 1, LAST_SCRAPE_WAIT_S)
        while (self._viewers and time.monotonic() < feeds_until_s) or (
            self._scraped is not self._snapshot and time.monotonic() < scrapes_until_s
        ):
            await asyncio.sleep(0.02)
        await self._runner.cleanup()

    async def _metrics(self, _: web.Request) -> web.Response:
        now_s = time.monotonic()
        if self._scraped_at_s is not None:
            self._scrape_gap_s = now_s - self._scraped_at_s
        self._scraped_at_s = now_s
        # The version of the text format that every Prometheus reads.
        content_type = "text/plain; version=0.0.4; charset=utf-8"
        return web.Response(body=generate_latest(self._registry), headers={"Content-Type": content_type})

    def _message(self, ended: bool) -> bytes:
        snapshot = self._snapshot
        if snapshot is None:
            return b'data: {"ended":true}\n\n' if ended else b""
        if self._encoded[0] is not snapshot or self._encoded[1] != ended:
            self._encoded = (snapshot, ended, encode(snapshot, self._history.points, ended))
        return self._encoded[2]

    @cached_property
    def _ground_event(self) -> bytes:
        """The streets and buildings never change, so each page is sent them once."""
        assert self._snapshot
        ground = json.dumps(self._snapshot["ground"], separators=(",", ":"))
        return b"event: ground\ndata: %s\n\n" % ground.encode()

    async def _feed(self, request: web.Request) -> web.StreamResponse:
        """A slow page holds up only its own writes, and then skips to the newest snapshot."""
        response = web.StreamResponse(headers=_HEADERS | {"Content-Type": "text/event-stream"})
        self._viewers += 1
        try:
            await response.prepare(request)
            sent, sent_at_s, has_ground = b"", 0.0, False
            while True:
                ended = self._ended
                if not has_ground and self._snapshot and "ground" in self._snapshot:
                    await response.write(self._ground_event)
                    has_ground = True
                message = self._message(ended)
                if message is not sent or time.monotonic() - sent_at_s > KEEP_ALIVE_S:
                    await response.write(b"event: alive\ndata:\n\n" if message is sent else message)
                    sent, sent_at_s = message, time.monotonic()
                if ended:
                    break
                await asyncio.sleep(FEED_INTERVAL_S)
        except ConnectionError:
            pass
        finally:
            self._viewers -= 1
        return response
