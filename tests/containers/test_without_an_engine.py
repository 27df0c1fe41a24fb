"""The parts of the container runtime that need no engine and no root."""

import os
import shlex
import socket
import subprocess
import sys
import tarfile
import time
from collections import Counter
from io import BytesIO
from pathlib import Path

import pytest
import redis
import yaml
from support.tools import ROOT, need

from containers.testbed import V2XLAB, parked, wait_until, write_experiment
from v2xlab.node.container.clock import Clock
from v2xlab.node.container.life import Timekeeping
from v2xlab.node.container.mailbox import Mailbox, Order, Postcode, Report
from v2xlab.orchestrator.experiment.loading import load_experiment
from v2xlab.orchestrator.plan import make_plan
from v2xlab.orchestrator.runtimes.containers import images, services
from v2xlab.orchestrator.runtimes.containers.berths import Berth, Kind, berths_needed
from v2xlab.orchestrator.runtimes.containers.compose import files_named
from v2xlab.orchestrator.runtimes.containers.dilation import checks_per_s
from v2xlab.orchestrator.runtimes.containers.fidelity import Fidelity
from v2xlab.orchestrator.runtimes.containers.fleet import Fleet
from v2xlab.orchestrator.runtimes.containers.pipe import Message, Writer, read_messages
from v2xlab.orchestrator.runtimes.containers.post_office import PostOffice


def plan_of(folder, vehicles, duration_s=10, **sections):
    return make_plan(load_experiment(write_experiment(folder, vehicles, duration_s, **sections)))


class Redis:
    """A real server that keeps nothing over a restart."""

    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.postcode = Postcode("127.0.0.1", free.getsockname()[1], "secret", "run")
        options = f"--bind 127.0.0.1 --port {self.postcode.port} --requirepass secret".split()
        self._command = [need("redis-server"), *options, "--save", "", "--dir", folder]
        self.client = redis.Redis("127.0.0.1", self.postcode.port, password="secret")
        self.start()

    def start(self):
        self._process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)

    def kill(self):
        self._process.kill()
        self._process.wait()


class OneStation:
    """A fleet whose only container is played by the test, through a real mailbox."""

    def __init__(self, server, spec):
        self.batches, self.orders, self.fidelity = [], [], Fidelity()
        self.post = PostOffice(server.postcode)
        self.fleet = Fleet(
            [spec],
            self.post,
            self.fidelity,
            start_berth=lambda number, kind: Berth(number, kind, 1, os.pidfd_open(os.getpid())),
            briefing=lambda spec: ({"name": spec.name}, b"\r\n\0parcel"),
            on_batch=self.batches.append,
        )
        self.fleet.add(Counter([Kind.VEHICLE]))
        self.mailbox = Mailbox(server.postcode, 1, lambda *order: self.orders.append(order))
        self.turn_until(lambda: self.orders)

    def report(self, batch):
        self.mailbox.post(Report.BATCH, {"timekeeping": {}, "cpu_s": 0}, batch)

    def turn_until(self, condition):
        wait_until(lambda: self.fleet.turn(0) or condition(), "the fleet had heard", patience_s=30)


@pytest.fixture
def server(tmp_path):
    server = Redis(tmp_path)
    yield server
    server.kill()


@pytest.fixture
def station(server, tmp_path):
    station = OneStation(server, plan_of(tmp_path, parked(2)).stations[0])
    yield station
    station.mailbox.close()
    station.fleet.close()


def test_orders_and_reports_wait_while_redis_is_away(server, station):
    server.kill()
    station.report(b"first")
    station.report(b"second")
    station.fleet.start(Clock(5.0, 2.0))
    station.turn_until(lambda: station.post.away)
    server.start()
    station.turn_until(lambda: len(station.batches) == 2 and len(station.orders) == 2)
    assert station.batches == [b"first", b"second"]
    assert station.orders == [(Order.BECOME, {"name": "car0"}, b"\r\n\0parcel"), (Order.START, [5, 2], b"")]
    assert station.fidelity.faithful


def test_reports_that_redis_forgot_are_counted_as_lost(server, station):
    station.report(b"forgotten")
    wait_until(lambda: server.client.xlen(server.postcode.reports), "the report was in Redis")
    time.sleep(0.1)  # Until the mailbox has its receipt.
    server.kill()
    server.start()
    station.report(b"kept")
    station.turn_until(lambda: station.batches)
    assert station.batches == [b"kept"]
    assert station.fidelity.lost_batches == 1 and not station.fidelity.faithful


def test_a_report_that_came_twice_counts_once_and_the_stream_is_trimmed(server, station):
    stream = server.postcode.reports
    station.report(b"once")
    (_, entry), *_ = wait_until(lambda: server.client.xrange(stream), "the report was in Redis")
    server.client.xadd(stream, entry)
    for _ in range(20):
        station.report(b"more")
    station.turn_until(lambda: station.batches.count(b"more") == 20)
    station.fleet.turn(0)
    assert station.batches.count(b"once") == 1 and station.fidelity.faithful
    assert (server.client.xlen(stream), station.post.backlog) == (1, 0)


def test_containers_are_shared_by_stations_that_are_not_on_the_road_together(tmp_path):
    vehicles = {
        "always": (0, 0),
        "first": lambda t: t <= 2 and (5, 0),
        "close behind": lambda t: 4 <= t <= 5 and (5, 0),
        "much later": lambda t: t >= 9 and (5, 0),
    }
    plan = plan_of(tmp_path, vehicles, 12, flooders={"grid": 2})
    assert berths_needed(plan.stations) == {Kind.VEHICLE: 3, Kind.ATTACKER: 4}


def test_the_estimate_of_work_grows_with_traffic_and_with_the_flood(tmp_path):
    def work(vehicles, **sections):
        plan = plan_of(tmp_path, parked(vehicles), 2, **sections)
        return checks_per_s(plan.experiment, plan.stations, plan.duration_s)

    assert 2 * work(5) < work(10) < work(10, flooders={"grid": 2}) / 2


@pytest.mark.parametrize(
    ("kept", "fault"),
    [
        (Timekeeping(frames=1000, late_frames=10), None),
        (Timekeeping(frames=1000, late_frames=11), "1.1% of frames were sent over 50 ms late"),
        (Timekeeping(frames=1000, socket_drops=1), "1 frames found a socket full"),
    ],
)
def test_the_verdict_names_the_fault_and_a_higher_dilation(kept, fault):
    fidelity = Fidelity(dilation=1.5)
    fidelity.add(kept, vehicle=True)
    verdict = fidelity.verdict(estimated_dilation=4.25)
    assert verdict["faithful"] == (fault is None) == (verdict["warnings"] == [])
    if fault:
        assert fault in verdict["warnings"][0] and "containers.dilation=5." in verdict["warnings"][0]


def test_a_punctual_flood_does_not_hide_late_vehicles():
    fidelity = Fidelity()
    fidelity.add(Timekeeping(frames=9000), vehicle=False)
    fidelity.add(Timekeeping(frames=1000, late_frames=50), vehicle=True)
    verdict = fidelity.verdict(estimated_dilation=1)
    assert not verdict["faithful"] and "5.0% of the vehicles' frames" in verdict["warnings"][0]
    assert verdict["fidelity"]["late_frames_ratio"] == 0.005
    assert verdict["fidelity"]["late_vehicle_frames_ratio"] == 0.05


def test_messages_cross_the_pipe_however_it_cuts_them():
    sent = [(Message.BATCH, None, bytes(range(256))), (Message.STOP, None, b""), (Message.NOTICE, "é", b"")]
    pipe = BytesIO()
    for message in sent:
        Writer(pipe.write).send(*message)
    data = pipe.getvalue()
    for size in (1, 7, len(data)):
        assert list(read_messages(data[at : at + size] for at in range(0, len(data), size))) == sent


def test_compose_and_the_command_line_start_the_same_services():
    described = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    for name in ("ltca", "pca", "ra"):
        assert shlex.split(described[name]["command"]) == services.command_of(name)
    assert [word.replace("$$", "$") for word in described["redis"]["command"]] == services.command_of("redis")
    python, redis_image = images.OFFICIAL.values()
    assert described["redis"]["image"] == f"${{V2XLAB_REDIS_IMAGE:-{redis_image}}}"
    assert described["orchestrator"]["build"]["args"]["PYTHON_IMAGE"] == f"${{V2XLAB_PYTHON_IMAGE:-{python}}}"


def test_an_installation_builds_its_image_from_the_same_files_as_a_checkout():
    allowed = {line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line[0] == "!"}
    with tarfile.open(fileobj=BytesIO(images.build_context())) as context:
        assert {name.split("/")[0] for name in context.getnames()} == allowed | {"Dockerfile"}


def test_compose_fetches_the_files_that_an_experiment_and_its_overrides_name(tmp_path):
    sections = {"scheme": {"name": "mine.py:Mine"}, "flooders": {"strategy": "package:Theirs"}}
    experiment = write_experiment(tmp_path, parked(2), 2, **sections)
    named = files_named(experiment, ["--pcap", "--set", "flooders.strategy=a/b.py:C", "--set=seed=2"])
    assert list(named) == [
        experiment.parent / "../traces/road.xml",
        experiment.with_name("mine.py"),
        Path("a/b.py"),
    ]


@pytest.mark.parametrize(
    "command", [["doctor"], ["run", "flood", "--set=duration_s=1", "--runtime=containers"]]
)
def test_without_an_engine_the_command_says_what_it_needs(command, tmp_path):
    environment = os.environ | {"DOCKER_HOST": f"unix://{tmp_path}/no.sock"}
    done = subprocess.run([*V2XLAB, *command], env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert "needs a Docker engine" in done.stdout + done.stderr and "Traceback" not in done.stderr


def test_a_station_loads_none_of_the_orchestrators_libraries():
    script = "import sys, v2xlab.attacker.__main__; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert {"aiohttp", "docker", "numpy", "pydantic", "redis"}.isdisjoint(loaded.split())
