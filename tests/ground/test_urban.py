"""The ready experiment among buildings."""

import gzip
import subprocess
import sys

from support.tools import ROOT

from v2xlab.orchestrator.experiment.loading import load_experiment
from v2xlab.orchestrator.plan import make_plan


def test_the_citys_buildings_are_what_their_generator_makes(tmp_path):
    folder, made = ROOT / "experiments/traces", tmp_path / "city.poly.xml.gz"
    subprocess.run([sys.executable, "-B", folder / "make_buildings.py", made], check=True)
    assert gzip.decompress(made.read_bytes()) == gzip.decompress((folder / made.name).read_bytes())


def test_urban_has_streets_and_buildings_and_nobody_indoors():
    plan = make_plan(load_experiment("urban", {"duration_s": 5}))
    assert len(plan.ground.outlines) > 400
    assert len(plan.ground.streets) > 400
    assert plan.warnings == []
