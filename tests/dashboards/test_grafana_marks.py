"""Annotations through the real grafana-client, to a stand-in for Grafana's documented HTTP API."""

import base64
import json
import threading
import time
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from v2xlab.dashboards import annotations
from v2xlab.dashboards.annotations import open_annotations

FLOOD = {"time_s": 0.5, "what": "attack", "text": "The flood starts"}
REVOCATION = {"time_s": 2.0, "what": "revocation", "text": "<script> revoked"}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.calls.append((self.path, self.headers["Authorization"], body))
        self.server.awake.wait()
        status = self.server.statuses.pop(0) if self.server.statuses else 200
        if status == 200:
            self.server.stored.append(body)
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(b'{"message": "Annotation added", "id": 1}')

    def log_message(self, *_):
        pass


@pytest.fixture
def grafana(monkeypatch):
    """Bound, but refusing connections until `start` is called."""
    monkeypatch.setattr(annotations, "RETRY_S", 0.05)
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler, bind_and_activate=False)
    server.server_bind()
    server.calls, server.stored, server.statuses, server.awake = [], [], [], threading.Event()
    server.awake.set()
    server.address = f"127.0.0.1:{server.server_address[1]}"
    thread = threading.Thread(target=server.serve_forever, args=[0.05])
    server.start = lambda: (server.server_activate(), thread.start())
    yield server
    server.awake.set()
    if thread.is_alive():
        server.shutdown()
    server.server_close()


def test_each_mark_is_posted_once_as_the_api_asks(grafana, made_up_snapshot, eventually):
    grafana.start()
    before_ms = time.time() * 1000 - 1
    with closing(open_annotations(f"http://admin:p%40ss@{grafana.address}/grafana")) as watcher:
        watcher.update(made_up_snapshot(1.0, marks=[FLOOD]))
        watcher.update(made_up_snapshot(2.0, marks=[FLOOD, REVOCATION]))
        eventually(lambda: len(grafana.stored) == 2)

    (path, authorization, flood), (_, _, revocation) = grafana.calls
    assert path == "/grafana/api/annotations"
    assert authorization == "Basic " + base64.b64encode(b"admin:p@ss").decode()
    assert flood["tags"] == ["v2xlab", "attack"]
    assert isinstance(flood["time"], int) and before_ms <= flood["time"] <= time.time() * 1000
    assert "dashboardUID" not in flood and flood["panelId"] is None
    assert revocation["text"] == "&lt;script&gt; revoked (town, at 2.0 s)"


@pytest.mark.parametrize("password", ["a/b", "a#b", "12/3?x", "p@ss:word", "[x]"])
def test_a_password_needs_no_escaping(grafana, made_up_snapshot, eventually, password):
    grafana.start()
    with closing(open_annotations(f"http://admin:{password}@{grafana.address}")) as watcher:
        watcher.update(made_up_snapshot(marks=[FLOOD]))
        eventually(lambda: grafana.stored)
    assert grafana.calls[0][1] == "Basic " + base64.b64encode(f"admin:{password}".encode()).decode()


def test_marks_wait_for_a_grafana_that_starts_late_and_keep_their_time(grafana, made_up_snapshot, eventually):
    with closing(open_annotations(f"http://token@{grafana.address}")) as watcher:
        watcher.update(made_up_snapshot(marks=[FLOOD]))
        marked_ms = time.time() * 1000 + 1
        grafana.statuses = [503, 503]
        grafana.start()
        (stored,) = eventually(lambda: grafana.stored)
    assert stored["time"] <= marked_ms
    assert grafana.calls[0][1] == "Bearer token"


def test_a_missing_grafana_costs_one_warning_that_keeps_the_password_secret(
    grafana, made_up_snapshot, caplog
):
    with closing(open_annotations(f"http://admin:secret@{grafana.address}")) as watcher:
        watcher.update(made_up_snapshot(marks=[FLOOD]))
    (warning,) = caplog.messages
    assert "lacks 1 of this run's marks" in warning and "secret" not in warning


def test_a_run_goes_on_and_ends_while_grafana_hangs(grafana, made_up_snapshot, eventually, monkeypatch):
    monkeypatch.setattr(annotations, "TIMEOUT_S", 3600)
    monkeypatch.setattr(annotations, "CLOSE_WAIT_S", 0.1)
    grafana.awake.clear()
    grafana.start()
    with closing(open_annotations(f"http://{grafana.address}")) as watcher:
        watcher.update(made_up_snapshot(1.0, marks=[FLOOD]))
        eventually(lambda: grafana.calls)
        watcher.update(made_up_snapshot(2.0, marks=[FLOOD, REVOCATION]))
    assert grafana.stored == []


@pytest.mark.parametrize(("status", "calls", "stored"), [(400, 2, 1), (401, 1, 0)])
def test_a_refusal_is_not_tried_again(grafana, made_up_snapshot, eventually, status, calls, stored):
    grafana.statuses = [status]
    grafana.start()
    with closing(open_annotations(f"http://admin:x@{grafana.address}")) as watcher:
        watcher.update(made_up_snapshot(2.0, marks=[FLOOD, REVOCATION]))
        eventually(lambda: len(grafana.calls) == calls and len(grafana.stored) == stored)
    assert len(grafana.calls) == calls


@pytest.mark.parametrize(
    "url", ["grafana:3000", "", "http://", "ftp://host", "http://admin:secret@host:port"]
)
def test_a_malformed_address_is_refused_before_the_run(url):
    with pytest.raises(ValueError, match=r"^Grafana's address must look like \S+$"):
        open_annotations(url)
