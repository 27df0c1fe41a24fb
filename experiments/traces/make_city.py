"""Make city.fcd.xml.gz and city.net.xml.gz with SUMO's generators: `python make_city.py [OUTPUT]`.

The committed trace came from SUMO 1.28.0 (`pip install eclipse-sumo==1.28.0`). Another version drives a
little differently.

The town is a skewed grid. Its central traffic light serves one approach at a time, and the queues there
make a dense spot whose vehicles keep changing.
"""

import gzip
import random
import re
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

SEED = 1
JUNCTIONS = 9
BLOCK_M = 200
WARM_UP_S = 600
RECORDED_S = 180
MAIN_STREET_VEHICLES_AN_HOUR = 730
OTHER_TRIPS_AN_HOUR = 120

COLUMNS = "ABCDEFGHI"
MIDDLE = JUNCTIONS // 2
LAST = JUNCTIONS - 1


def junction(column: int, row: int) -> str:
    """As netgenerate names them."""
    return f"{COLUMNS[column]}{row}"


def routes() -> str:
    """Through traffic on the two main streets, which cross in the middle, and random trips everywhere."""
    end_s = WARM_UP_S + RECORDED_S
    lines = ['<routes><vType id="car" speedDev="0.1"/>']
    west_east = [junction(column, MIDDLE) for column in range(JUNCTIONS)]
    south_north = [junction(MIDDLE, row) for row in range(JUNCTIONS)]
    for index, street in enumerate((west_east, west_east[::-1], south_north, south_north[::-1])):
        edges = " ".join(a + b for a, b in pairwise(street))
        lines.append(
            f'<flow id="main{index}" type="car" end="{end_s}" departLane="best" departSpeed="max" '
            f'probability="{MAIN_STREET_VEHICLES_AN_HOUR / 3600:.4f}"><route edges="{edges}"/></flow>'
        )
    rng = random.Random(SEED)
    places = [junction(column, row) for column in range(JUNCTIONS) for row in range(JUNCTIONS)]
    depart_s = 0.0
    while (depart_s := depart_s + rng.expovariate(OTHER_TRIPS_AN_HOUR / 3600)) < end_s:
        origin, goal = rng.sample(places, 2)
        lines.append(
            f'<trip id="trip{len(lines)}" type="car" depart="{depart_s:.1f}" '
            f'fromJunction="{origin}" toJunction="{goal}"/>'
        )
    return "\n".join([*lines, "</routes>"])


def main(output: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "city.rou.xml").write_text(routes())
        for command in (
            f"netgenerate --grid --grid.number {JUNCTIONS} --grid.length {BLOCK_M} --perturb-x 25 "
            f"--perturb-y 25 --default.lanenumber 2 --no-turnarounds --tls.set {junction(MIDDLE, MIDDLE)} "
            f"--tls.cycle.time 100 --tls.layout incoming --seed {SEED} --output-file city.net.xml",
            f"sumo --net-file city.net.xml --route-files city.rou.xml --junction-taz --seed {SEED} "
            f"--end {WARM_UP_S + RECORDED_S + 1} --device.fcd.begin {WARM_UP_S} --fcd-output city.xml "
            "--no-step-log --xml-validation never",
        ):
            subprocess.run(command.split(), cwd=folder, check=True)
        for made, kept in (("city.xml", output), ("city.net.xml", output.with_name("city.net.xml.gz"))):
            # Without SUMO's dated comment and gzip's time stamp, each run writes the same bytes.
            text = re.sub(rb"(?s)<!--.*?-->\s*", b"", (Path(folder) / made).read_bytes(), count=1)
            kept.write_bytes(gzip.compress(text, mtime=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("city.fcd.xml.gz"))
