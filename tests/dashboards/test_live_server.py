"""The live server's feed and metrics, on made-up snapshots."""

import json
import re
import socket
import threading
from contextlib import closing
from urllib.parse import urlsplit
from urllib.request import urlopen

import pytest
from prometheus_client.parser import text_string_to_metric_families
from support.tools import ROOT

from v2xlab.dashboards.live import open_live, server
from v2xlab.dashboards.live.exposition import MAX_LABEL_VALUES
from v2xlab.dashboards.live.feed import MAX_POINTS, History


@pytest.fixture
def live():
    with closing(open_live(port=0)) as live:
        yield live


def scrape(live):
    with urlopen(f"{live.url}metrics") as response:
        families = text_string_to_metric_families(response.read().decode())
    return [sample for family in families for sample in family.samples if sample.name.startswith("v2xlab_")]


def test_a_busy_default_port_gives_way_but_a_chosen_one_is_an_error(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        monkeypatch.setattr(server, "DEFAULT_PORT", port)
        with closing(open_live()) as live, urlopen(live.url) as response:
            assert urlsplit(live.url).port != port
            assert b"<title>v2xlab" in response.read()
        with pytest.raises(OSError, match=f"port {port}: Address already in use"):
            open_live(port=port)


def test_a_name_is_one_label_value_whatever_it_holds(live, made_up_snapshot):
    name = '<script>"} 1\nv2xlab_forged{a="\\'
    live.update(made_up_snapshot(name=name))
    samples = scrape(live)
    (info,) = (sample for sample in samples if sample.name == "v2xlab_run_info")
    assert info.labels["name"] == name
    assert not set(info.labels["run"]) & set("<>\"'\\{}$\n")
    assert "v2xlab_forged" not in {sample.name for sample in samples}


def test_the_series_grow_neither_with_vehicles_nor_without_bound_with_queues(live, made_up_snapshot):
    live.update(made_up_snapshot())
    few = len(scrape(live))
    live.update(made_up_snapshot(vehicles=[f"car{number}" for number in range(300)]))
    assert len(scrape(live)) == few
    live.update(made_up_snapshot(queues={f"queue{number}": 1 for number in range(300)}))
    assert len(scrape(live)) == few - 1 + MAX_LABEL_VALUES


def test_a_figure_with_no_samples_is_absent_and_not_zero(live, made_up_snapshot):
    assert scrape(live) == []
    live.update(made_up_snapshot())
    names = {sample.name for sample in scrape(live)}
    assert "v2xlab_events_received_total" in names
    assert "v2xlab_event_wait_mean_seconds" not in names


def test_closing_waits_for_a_scraper_to_see_the_final_totals(live, made_up_snapshot, eventually):
    scrape(live)
    live.update(made_up_snapshot(finished=True))
    with urlopen(f"{live.url}feed") as feed:
        closer = threading.Thread(target=live.close)
        closer.start()
        last = [line for line in feed if line.startswith(b"data: ")][-1]
    assert json.loads(last.removeprefix(b"data: "))["ended"]
    assert [sample.value for sample in scrape(live) if sample.name == "v2xlab_finished"] == [1]
    closer.join()


def test_a_page_that_never_reads_holds_up_neither_the_run_nor_its_end(live, made_up_snapshot):
    crowd = made_up_snapshot(vehicles=[f"{number:0200}" for number in range(1500)])
    live.update(crowd)
    with urlopen(f"{live.url}feed") as feed:
        feed.read(1)
        for second in range(2, 10):
            live.update(crowd | {"now_s": second})
        live.close()
    assert "live page" not in [thread.name for thread in threading.enumerate()]


def test_a_chart_point_covers_only_its_own_second(made_up_snapshot):
    history, later = History(), made_up_snapshot(2.0, receiver_s=30.0, wait_sum_s=55.0)
    later["arrivals"] |= {"honest": 2000, "replay": 100}
    later["figures"]["beacons"] |= {"accepted": 1400, "expired": 600}
    for snapshot in (made_up_snapshot(1.0), made_up_snapshot(1.5), later, later | {"counted_s": 3.0}):
        history.add(snapshot)
    shown = [
        [point[key] for key in ("honest_hz", "bogus_hz", "expired_ratio", "wait_ms")]
        for point in history.points
    ]
    assert shown == [[100, 300, 0.1, 50], [50, 5, 0.5, 20], [None] * 4]
    assert [point["time_s"] for point in history.points] == [0.5, 1.5, 2.5]


def test_a_long_run_has_no_more_points_than_a_chart_can_show(made_up_snapshot):
    history, snapshot = History(), made_up_snapshot(duration_s=3000.0)
    for second in range(3001):
        history.add(snapshot | {"counted_s": second})
    assert len(history.points) == MAX_POINTS


def test_the_manual_lists_every_metric(live, made_up_snapshot):
    live.update(made_up_snapshot())
    with urlopen(f"{live.url}metrics") as response:
        names = re.findall(r"^# TYPE v2xlab_(\w+)", response.read().decode(), re.MULTILINE)
    manual = (ROOT / "docs/dashboards.md").read_text(encoding="utf-8")
    assert names and [name for name in names if f"`{name}`" not in manual] == []
