"""The pinned Grafana with the shipped files, showing a real run. Skipped until its image has been pulled."""

import re
import shutil
import socket
from contextlib import suppress
from json import load
from urllib.request import urlopen

import docker
import docker.errors
import pytest
from playwright.sync_api import expect
from support.tools import ROOT

from v2xlab.dashboards.annotations import open_annotations
from v2xlab.orchestrator.run import run_experiment

pytestmark = pytest.mark.containers


@pytest.fixture
def image():
    (name,) = re.findall(r"grafana/grafana:[\d.]+", (ROOT / "docker-compose.yml").read_text())
    try:
        return docker.from_env().images.get(name)
    except docker.errors.DockerException:
        pytest.skip(f"needs Docker and `docker pull {name}`")


@pytest.fixture
def grafana(image, scraped_live, tmp_path, eventually):
    """On the host's loopback, where it can reach the test's own Prometheus."""
    files = shutil.copytree(ROOT / "dashboards/grafana", tmp_path / "grafana")
    source = files / "provisioning/datasources/prometheus.yaml"
    source.write_text(source.read_text().replace("http://prometheus:9090", scraped_live[1].url))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    places = {"grafana.ini": "grafana.ini", "provisioning": "provisioning", "json": "dashboards"}
    container = image.client.containers.run(
        image.id,
        detach=True,
        network_mode="host",
        environment={
            "GF_SERVER_HTTP_ADDR": "127.0.0.1",
            "GF_SERVER_HTTP_PORT": str(port),
            "GF_SECURITY_ADMIN_PASSWORD": "smoke",
        },
        volumes=[f"{files / ours}:/etc/grafana/{theirs}:ro" for ours, theirs in places.items()],
    )
    try:
        eventually(lambda: len(get(f"127.0.0.1:{port}", "search?tag=v2xlab") or ()) == 3, limit_s=180)
        yield f"127.0.0.1:{port}"
    finally:
        print(container.logs().decode())
        container.remove(force=True, v=True)


def get(address, path):
    """As an anonymous visitor. None while Grafana is starting."""
    with suppress(OSError), urlopen(f"http://{address}/api/{path}", timeout=10) as response:
        return load(response)


def test_the_first_page_shows_the_run_without_a_login(
    grafana, scraped_live, eventful_experiment, page, tmp_path
):
    watchers = [*scraped_live, open_annotations(f"http://admin:smoke@{grafana}")]
    summary = run_experiment(eventful_experiment, tmp_path / "run", report=False, watchers=watchers).summary

    marks = get(grafana, "annotations?tags=v2xlab")
    assert {tag for mark in marks for tag in mark["tags"]} == {"v2xlab", "attack", "pseudonyms", "revocation"}

    page.set_viewport_size({"width": 1600, "height": 1600})  # Grafana loads only the panels in view.
    for path, text in (
        ("", f"{summary['beacons']['received']:,}"),
        ("d/v2xlab-accountability", "honest accused"),
        ("d/v2xlab-health", "resident"),
    ):
        page.goto(f"http://{grafana}/{path}")
        # Each is a value or a legend entry, which appears only once a query has been answered.
        expect(page.get_by_text(text, exact=True).first).to_be_visible()
