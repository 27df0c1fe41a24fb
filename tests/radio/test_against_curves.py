"""Published curves of delivery against distance are an oracle for `sinr`."""

import json
import subprocess
import sys

import against_curves
import pytest
from support.tools import ROOT, shared


@pytest.mark.parametrize(
    "name", ["60vpkm-10hz-15dbm-190b-6mbps", "60vpkm-25hz-23dbm-190b-18mbps", "120vpkm-10hz-23dbm-500b-6mbps"]
)
def test_the_medium_follows_a_published_curve(name):
    folder = shared("radio/curves")
    (curve,) = [curve for curve in against_curves.read_curves(folder) if curve.name == name]
    found = against_curves.compare(curve, folder, placements=2)
    assert found.error_points.mean() <= 1.5 and found.error_points.max() <= 5
    assert curve.busy_ratio is None or found.busy_error <= 0.02


def test_the_benchmark_reports_how_far_a_curve_is_off(tmp_path):
    (tmp_path / "index.csv").write_text(
        "file,density_veh_per_km,rate_hz,power_dbm,payload_bytes,bitrate_mbps,cbr\nsparse.csv,40,2,23,10,27,0.5\n"
    )
    (tmp_path / "fer.csv").write_text("sinr_db,fer\n-50,0\n0,0\n")
    (tmp_path / "sparse.csv").write_text("distance_m,pdr\n0,1\n25,0.7\n50,1\n")
    picture = tmp_path / "curves.png"
    command = [sys.executable, ROOT / "benchmarks/against_curves.py", "--json", "--curves", tmp_path]
    found = json.loads(subprocess.check_output([*command, "--placements", "2", "--picture", picture]))
    assert (found["curves"], found["mean_error_points"], found["worst_error_points"]) == pytest.approx(
        (1, 10, 30), abs=1
    )
    assert found["worst_busy_ratio_error"] == pytest.approx(0.5, abs=0.01)
    assert picture.read_bytes().startswith(b"\x89PNG")
