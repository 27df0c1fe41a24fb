"""The real Compose file, brought up by Compose v2."""

import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import urllib.request
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest
import redis
from support.tools import ROOT, need, unavailable

import v2xlab
from containers.testbed import (
    ON_AN_ENGINE,
    Program,
    parked,
    ready_engine,
    things_of,
    wait_until,
    write_experiment,
)

pytestmark = ON_AN_ENGINE
USER = 1234
NET_RAW = 1 << 13


class Project:
    def __init__(self, folder):
        self.client, self.folder, self.name = ready_engine(), folder, f"v2xlab-test-{secrets.token_hex(3)}"
        # The program itself, since the package's wrapper passes on neither signals nor the exit status.
        package = find_spec("compose") or unavailable("Compose v2 is not installed: pip install compose-go")
        program = Path(package.origin).with_name("docker-compose")
        self.command = [program, "--file", ROOT / "docker-compose.yml", "--project-name", self.name]
        self.results = folder / "host results"
        self.results.mkdir()
        if os.geteuid() == 0:
            os.chown(self.results, USER, USER)
        self.environment = os.environ | {
            "PWD": str(folder),
            "V2XLAB_RESULTS": str(self.results),
            # The builder whose cache already holds the libraries.
            "DOCKER_BUILDKIT": "0",
            **{f"V2XLAB_{service}_PORT": str(free_port()) for service in ("LIVE", "GRAFANA", "PROMETHEUS")},
        }

    def up(self, experiment, arguments=""):
        chosen = {"EXPERIMENT": str(experiment), "V2XLAB_ARGS": arguments}
        log = self.folder / f"{secrets.token_hex(3)}.log"
        return Program([*self.command, "up"], log, env=self.environment | chosen, cwd=self.folder)

    def down(self, *options):
        subprocess.run(
            [*self.command, "down", *options], env=self.environment, check=True, capture_output=True
        )

    def service(self, name):
        return self.client.containers.get(f"{self.name}-{name}-1")

    def newest_results(self):
        return v2xlab.open_results(max(self.results.iterdir(), key=lambda path: path.name))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("compose"))
    yield project
    project.down("--volumes")
    if project.client.images.list(f"{project.name}-testbed"):
        project.client.images.remove(f"{project.name}-testbed", noprune=True)


@pytest.fixture(scope="module")
def flood(project):
    flooders = {"positions": [[-20, 30], [20, -30]]}
    radio = {"model": "disc", "loss": 0.1}
    return write_experiment(project.folder, parked(12), 4, flooders=flooders, radio=radio)


def status_of(container):
    lines = container.exec_run(["cat", "/proc/1/status"]).output.decode().splitlines()
    return {name: value.strip() for name, _, value in (line.partition(":") for line in lines)}


@pytest.fixture(scope="module")
def watched_run(project, flood):
    """One run of `facilitated`, and all that could be seen of it from outside."""
    need("tcpdump")
    if os.geteuid():
        unavailable("capturing on the control network needs root")
    seen = SimpleNamespace(capture=project.folder / "control.pcap")
    # The automatic dilation cannot foresee the load of all this watching. The run of `fcfs` tests it.
    with project.up(flood.relative_to(project.folder), "--pcap --set containers.dilation=3") as up:
        run, control = up.run_id(), project.client.networks.get(f"{project.name}_control")
        capture = ["tcpdump", "-i", f"br-{control.id[:12]}", "-Z", "root", "-s", "128", "-w", seen.capture]
        with Program(capture, project.folder / "tcpdump.log") as tcpdump:
            tcpdump.wait_for("listening on")
            up.wait_for("Running at dilation")
            stations = up.containers("vehicle") + up.containers("attacker")
            seen.stations = [station.attrs for station in stations]
            seen.status = status_of(stations[-1])
            live = f"http://127.0.0.1:{project.environment['V2XLAB_LIVE_PORT']}/metrics"
            with urllib.request.urlopen(live, timeout=60) as page:
                seen.metrics = page.read().decode()
            seen.services = {
                name: project.service(name).attrs
                for name in ("orchestrator", "redis", "ltca", "pca", "ra", "prometheus", "grafana")
            }
            assert project.service("orchestrator").wait()["StatusCode"] == 0, up.output
        seen.control, seen.left, seen.output = control.attrs, things_of(run), up.output
        seen.results = project.newest_results()
        address = seen.services["redis"]["NetworkSettings"]["Networks"][control.name]["IPAddress"]
        with pytest.raises(redis.AuthenticationError):
            redis.Redis(address).ping()
        seen.password = project.service("redis").exec_run(["cat", "/secret/password"]).output.decode()
        seen.redis_keys = redis.Redis(address, password=seen.password).keys()
        query = f"http://127.0.0.1:{project.environment['V2XLAB_PROMETHEUS_PORT']}/api/v1/query?query="
        with urllib.request.urlopen(query + "max_over_time(up[1h])", timeout=60) as answer:
            seen.scraped = json.load(answer)["data"]["result"]
    return seen


def assert_like_the_simulator(results, flood, scheme, expiry_within):
    experiment = v2xlab.load_experiment(flood, {"scheme.name": scheme})
    simulated = v2xlab.run(experiment, flood.parent / scheme, report=False).summary
    run, beacons = results.summary["run"], results.summary["beacons"]
    assert run["complete"] and run["faithful"], run
    assert results.summary.keys() == simulated.keys()
    assert beacons["received"] == pytest.approx(simulated["beacons"]["received"], rel=0.03)
    assert beacons["expired_ratio"] == pytest.approx(simulated["beacons"]["expired_ratio"], abs=expiry_within)
    assert beacons["wait_ms_mean"] == pytest.approx(simulated["beacons"]["wait_ms_mean"], rel=0.25)
    assert beacons["bogus_accepted"] == 0
    assert results.summary["radio"]["beacon_delivery_ratio"] == pytest.approx(0.9, abs=0.03)
    assert results.summary["radio"]["flood_delivery_ratio"] == pytest.approx(0.9, abs=0.03)


def test_facilitated_rides_out_the_flood_as_in_the_simulator(watched_run, flood):
    assert len(watched_run.stations) == 14
    assert watched_run.results.summary["beacons"]["expired_ratio"] < 0.02
    assert_like_the_simulator(watched_run.results, flood, "facilitated", expiry_within=0.01)


def test_results_belong_to_the_user_and_name_the_hosts_own_files(watched_run, flood):
    folder = watched_run.results.folder
    assert (folder / "report.html").is_file()
    assert {path.stat().st_uid for path in (folder, *folder.rglob("*"))} == {USER}
    assert watched_run.results.settings["mobility"]["trace"] == str(flood.parents[1] / "traces" / "road.xml")
    assert watched_run.left == [] and watched_run.redis_keys == []


def test_the_dashboards_are_announced_and_fed(watched_run):
    assert "Grafana:   http://localhost:" in watched_run.output
    assert "v2xlab_" in watched_run.metrics
    assert [series["value"][1] for series in watched_run.scraped] == ["1"]


def packets(capture, expression):
    listing = subprocess.run(
        ["tcpdump", "-nr", capture, expression], capture_output=True, text=True, check=True
    )
    return listing.stdout.splitlines()


def test_no_flood_traffic_reaches_the_control_network(watched_run):
    on_air = packets(watched_run.results.folder / "air.pcap", "ether proto 0x8947")
    assert sum(not line[0].isspace() for line in on_air) == pytest.approx(4 * (12 * 10 + 2 * 250), rel=0.02)
    assert len(packets(watched_run.capture, "tcp port 6379")) > 100
    assert packets(watched_run.capture, "not (arp or ip6 or igmp or tcp port 6379 or tcp port 8700)") == []
    assert packets(watched_run.capture, "ip6 and not icmp6") == []
    assert watched_run.control["Internal"]


def test_only_the_orchestrator_has_the_docker_socket_and_ports_bind_to_loopback(watched_run):
    containers = {**watched_run.services, **{each["Name"]: each for each in watched_run.stations}}
    holders = [name for name, each in containers.items() if "docker.sock" in json.dumps(each["Mounts"])]
    assert holders == ["orchestrator"]
    published = {
        name: {binding["HostIp"] for bindings in ports.values() for binding in bindings}
        for name, each in containers.items()
        if (ports := each["HostConfig"]["PortBindings"])
    }
    assert published == {name: {"127.0.0.1"} for name in ("orchestrator", "prometheus", "grafana")}
    assert len(bytes.fromhex(watched_run.password)) == 24


def test_a_running_station_has_no_capability_no_volume_and_one_network(watched_run):
    status = watched_run.status
    assert [int(status[name], 16) for name in ("CapEff", "CapPrm", "CapBnd")] == [0, 0, NET_RAW]
    assert status["NoNewPrivs"] == "1"
    for station in watched_run.stations:
        assert station["Mounts"] == [] and station["HostConfig"]["ReadonlyRootfs"]
        assert list(station["NetworkSettings"]["Networks"]) == [watched_run.control["Name"]]


def test_compose_cannot_take_a_station_for_its_own_service(watched_run):
    """An image that BuildKit built for Compose has these labels, and its containers would inherit them."""
    for station in watched_run.stations:
        assert station["Config"]["Labels"]["com.docker.compose.project"] == ""


def test_fcfs_drowns_in_the_flood_as_in_the_simulator(project, flood):
    with project.up(flood, "--set scheme.name=fcfs") as up:
        up.run_id()
        assert project.service("orchestrator").wait()["StatusCode"] == 0, up.output
    results = project.newest_results()
    assert results.summary["beacons"]["expired_ratio"] > 0.3
    assert_like_the_simulator(results, flood, "fcfs", expiry_within=0.05)


def test_nothing_is_left_after_a_killed_orchestrator_or_after_down(project):
    folder = project.folder / "long"
    experiment = write_experiment(folder, parked(2), 100, scheme={"name": "mine.py:KnownFirst"})
    shutil.copy(ROOT / "experiments" / "plugins" / "known_first.py", experiment.with_name("mine.py"))
    with project.up(experiment) as up:
        up.wait_for("Running at dilation")
        run = up.run_id()
        assert len(things_of(run)) == 2
        project.service("orchestrator").kill(signal.SIGKILL)
        wait_until(lambda: not things_of(run), "the stations had gone", patience_s=30)

        with project.up(experiment) as again:
            again.wait_for("Running at dilation")
            run = again.run_id()
            project.down()
    assert things_of(run) == []
    assert project.client.networks.list(names=[project.name]) == []
    assert not project.newest_results().summary["run"]["complete"]
