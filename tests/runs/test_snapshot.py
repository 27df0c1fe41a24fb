"""What the live page is told in the middle of a run."""

import pytest

import v2xlab
from v2xlab.orchestrator.job import Job
from v2xlab.orchestrator.metrics.snapshot import snapshot
from v2xlab.orchestrator.run import run_experiment


@pytest.mark.parametrize("since_reports_s", [0, 0.7, 1.6])
def test_every_vehicle_keeps_its_colour_until_its_next_report(lab, monkeypatch, since_reports_s):
    shown = []

    def show(job, finished=False):
        if job.now_s == 3:
            shown.extend(snapshot(job.collector, 3 + since_reports_s)["stations"])

    monkeypatch.setattr(Job, "show", show)
    run_experiment(v2xlab.load_experiment(lab.experiment(lab.row(3), 5)), lab.folder / "out", report=False)
    assert [station["lost_ratio"] for station in shown] == [0, 0, 0]
