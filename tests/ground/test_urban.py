"""Whole runs among buildings, and the ready one."""

import gzip
import subprocess
import sys

from support.tools import ROOT

from v2xlab.orchestrator.experiment.loading import load_experiment
from v2xlab.orchestrator.plan import make_plan
from v2xlab.orchestrator.run import run_experiment


def test_the_citys_buildings_are_what_their_generator_makes(tmp_path):
    folder, made = ROOT / "experiments/traces", tmp_path / "city.poly.xml.gz"
    subprocess.run([sys.executable, "-B", folder / "make_buildings.py", made], check=True)
    assert gzip.decompress(made.read_bytes()) == gzip.decompress((folder / made.name).read_bytes())


def test_urban_has_streets_and_buildings_and_nobody_indoors():
    plan = make_plan(load_experiment("urban", {"duration_s": 5}))
    assert len(plan.ground.outlines) > 400
    assert len(plan.ground.streets) > 400
    assert plan.warnings == []


def test_a_long_house_between_two_streets_parts_their_cars(town):
    def fresh_ratio(shape):
        path = town.write(
            "house.xml", f'<additional><poly id="1" type="building" shape="{shape}"/></additional>'
        )
        experiment = town.experiment(radio__buildings=path, duration_s=2)
        results = run_experiment(experiment, town.folder / "out", report=False, overwrite=True)
        return results.summary["awareness"]["fresh_ratio"]

    assert fresh_ratio("-50,5 90,5 90,55 -50,55") == 0
    assert fresh_ratio("-50,65 90,65 90,115 -50,115") == 1
