"""What can be checked of Grafana's files without Grafana."""

import configparser
import itertools
import json
import re
from pathlib import PurePosixPath

import pytest
import yaml
from support.tools import ROOT

from v2xlab.dashboards.live.server import DEFAULT_PORT

GRAFANA = ROOT / "dashboards" / "grafana"
BOARDS = {path.name: path.read_text(encoding="utf-8") for path in sorted((GRAFANA / "json").iterdir())}


def read_yaml(path):
    return yaml.safe_load(path.read_text(encoding="utf-8"))


@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")
def test_the_committed_dashboards_are_not_stale():
    from v2xlab.dashboards.grafana.boards import generate

    assert generate() == BOARDS, "run: python -m v2xlab.dashboards.grafana"


@pytest.mark.parametrize("name", BOARDS)
def test_a_dashboard_uses_only_bundled_panels_and_the_provisioned_source(name):
    (source,) = read_yaml(GRAFANA / "provisioning/datasources/prometheus.yaml")["datasources"]
    panels = json.loads(BOARDS[name])["panels"]
    assert len({panel["id"] for panel in panels}) == len(panels)
    assert {panel["type"] for panel in panels} <= {"row", "stat", "timeseries"}
    for target in (target for panel in panels for target in panel.get("targets", ())):
        assert target["datasource"] == {"type": source["type"], "uid": source["uid"]}
        assert 'run="$run"' in target["expr"]


@pytest.mark.parametrize("name", BOARDS)
def test_panels_fill_the_grid_without_overlapping(name):
    cells = [
        cell
        for place in (panel["gridPos"] for panel in json.loads(BOARDS[name])["panels"])
        for cell in itertools.product(
            *(range(place[at], place[at] + place[size]) for at, size in ("yh", "xw"))
        )
    ]
    assert sorted(cells) == list(itertools.product(range(max(cells)[0] + 1), range(24)))


def test_the_images_hold_the_files_where_they_point_to_each_other():
    services = read_yaml(ROOT / "docker-compose.yml")["services"]
    copies = re.findall(
        r"^COPY grafana/(\S+) /files(\S+)$", (GRAFANA.parent / "Dockerfile").read_text(), re.M
    )
    places = {
        PurePosixPath("/etc" + target + (source if target.endswith("/") else "")): GRAFANA / source
        for source, target in copies
    }
    settings = configparser.ConfigParser()
    settings.read_string(places[PurePosixPath("/etc/grafana/grafana.ini")].read_text(encoding="utf-8"))
    provisioning = PurePosixPath("/etc/grafana/provisioning")
    (provider,) = read_yaml(places[provisioning] / "dashboards/v2xlab.yaml")["providers"]
    (source,) = read_yaml(places[provisioning] / "datasources/prometheus.yaml")["datasources"]
    (job,) = read_yaml(ROOT / "dashboards/prometheus/prometheus.yml")["scrape_configs"]

    home = PurePosixPath(settings["dashboards"]["default_home_dashboard_path"])
    assert home.name in BOARDS
    assert places[home.parent] == places[PurePosixPath(provider["options"]["path"])] == GRAFANA / "json"
    assert source["url"] == "http://prometheus:9090" and "prometheus" in services
    assert job["static_configs"] == [{"targets": [f"orchestrator:{DEFAULT_PORT}"]}]
    assert str(services["orchestrator"]["environment"]["V2XLAB_LIVE_PORT"]) == str(DEFAULT_PORT)
