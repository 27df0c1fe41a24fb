"""The live page in a real browser, on made-up snapshots."""

import contextlib
import socket
import socketserver
import threading
from contextlib import closing
from select import select
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from v2xlab.dashboards.live import open_live


@pytest.fixture
def live():
    with closing(open_live(port=0)) as live:
        yield live


class Cable(socketserver.ThreadingTCPServer):
    """Relays to the live server until it is unplugged."""

    daemon_threads = True

    def __init__(self, url):
        super().__init__(("127.0.0.1", 0), socketserver.BaseRequestHandler)
        self.far_end = ("127.0.0.1", urlsplit(url).port)
        self.url = f"http://127.0.0.1:{self.server_address[1]}/"
        self.plugged = True
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def finish_request(self, near, _):
        with contextlib.suppress(OSError), socket.create_connection(self.far_end) as far:
            while self.plugged:
                for end in select([near, far], [], [], 0.05)[0]:
                    if not (data := end.recv(65536)):
                        return
                    (far if end is near else near).sendall(data)

    def close(self):
        self.plugged = False
        self.shutdown()
        self.server_close()


def click_the_centre(page):
    page.evaluate("new Promise(requestAnimationFrame)")
    page.locator("#map").click()


def test_a_click_shows_queues_and_neighbours_and_names_stay_text(live, page, made_up_snapshot):
    script, image = "<script>alert(1)</script>", "<img src=x onerror=alert(2)>"
    marks = [{"time_s": 0.5, "what": "revocation", "text": f"{image} revoked"}]
    live.update(made_up_snapshot(name=script, vehicles=(image, "=1+1"), marks=marks))
    page.goto(live.url)
    expect(page.locator("#name")).to_have_text(script)
    expect(page.locator("#marks")).to_contain_text(f"{image} revoked")

    click_the_centre(page)
    expect(page.locator("#station-id")).to_have_text(image)
    expect(page.locator("#station-about")).to_contain_text("Lost 25.0 %")
    expect(page.locator("#queues dd")).to_have_text(["12"])
    page.get_by_role("button", name="=1+1").click()
    expect(page.locator("#station-id")).to_have_text("=1+1")
    expect(page.locator("#queues dd")).to_have_text(["13"])
    assert page.locator("body img, body script").count() == 0
    assert page.problems == []


def test_a_vehicle_darkens_as_neighbours_go_stale_and_an_insider_fills_when_caught(
    live, page, made_up_snapshot
):
    def colour_at_the_centre(now_s, **station):
        snapshot = made_up_snapshot(now_s, vehicles=["alice"])
        snapshot["stations"][0] |= station
        live.update(snapshot)
        expect(page.locator("#clock")).to_contain_text(f"{now_s:.1f} of")
        return page.evaluate(
            """async () => {
              await new Promise(requestAnimationFrame);
              const map = document.getElementById("map");
              return [...map.getContext("2d").getImageData(map.width / 2, map.height / 2, 1, 1).data];
            }"""
        )

    page.goto(live.url)
    expect(page.locator("#status")).to_have_text("Waiting for the run to start")
    every, half, none = (sum(colour_at_the_centre(2 - fresh, fresh_ratio=fresh)) for fresh in (1, 0.5, 0))
    assert every > half > none
    assert colour_at_the_centre(3, role="validator") == [255] * 4
    assert colour_at_the_centre(4, role="validator", caught=True) != [255] * 4


def test_the_page_recovers_from_a_dropped_connection_and_misses_nothing(live, page, made_up_snapshot):
    live.update(made_up_snapshot(1.0))
    with closing(Cable(live.url)) as cable:
        page.goto(cable.url)
        expect(page.locator("#status")).to_have_text("Running")

        cable.plugged = False
        expect(page.locator("#status")).to_have_text("Reconnecting")
        live.update(made_up_snapshot(5.0, marks=[{"time_s": 2.0, "what": "attack", "text": "Flood"}]))
        expect(page.locator("#clock")).to_have_text("1.0 of 10.0 s")

        cable.plugged = True
        expect(page.locator("#status")).to_have_text("Running")
        expect(page.locator("#clock")).to_have_text("5.0 of 10.0 s")
        expect(page.locator("#marks")).to_contain_text("Flood")


def test_a_run_that_fails_is_not_shown_as_finished(live, page, made_up_snapshot):
    live.update(made_up_snapshot(4.0, health={"faithful": 0}))
    page.goto(live.url)
    expect(page.locator("#warnings")).to_contain_text("not keeping up")
    live.close()
    expect(page.locator("#status")).to_have_text("Stopped early")
    assert page.problems == []
