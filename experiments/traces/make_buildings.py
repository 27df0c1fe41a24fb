"""Make city.poly.xml.gz for the streets of city.net.xml.gz: `python make_buildings.py [OUTPUT]`.

A block has a row of houses along each of its streets, but for a few parks away from the centre. Most houses
share a wall with the next, some leave a passage, and now and then a plot is empty.
"""

import gzip
import random
import sys
from collections.abc import Iterator
from itertools import pairwise, product
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import shapely
from make_city import JUNCTIONS, MIDDLE, SEED, junction

SETBACK_M = 12
"""From the middle of a street: two lanes and a pavement."""
WIDTH_M = (18, 40)
DEPTH_M = (11, 18)
PASSAGE_M = (4, 14)
PARK_SHARE = 0.1
PASSAGE_SHARE = 0.4
EMPTY_PLOT_SHARE = 0.1


def blocks(network: Path, rng: random.Random) -> Iterator[shapely.Polygon]:
    nodes = ElementTree.fromstring(gzip.decompress(network.read_bytes())).iter("junction")
    places = {node.attrib["id"]: (float(node.attrib["x"]), float(node.attrib["y"])) for node in nodes}
    for column, row in product(range(JUNCTIONS - 1), repeat=2):
        central = max(abs(column + 0.5 - MIDDLE), abs(row + 0.5 - MIDDLE)) < 2
        if not central and rng.random() < PARK_SHARE:
            continue
        corners = [places[junction(column + x, row + y)] for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
        yield shapely.Polygon(corners).buffer(-SETBACK_M, join_style="mitre")


def houses(block: shapely.Polygon, rng: random.Random) -> Iterator[np.ndarray]:
    corners = shapely.get_coordinates(shapely.orient_polygons(block))
    for start, end in pairwise(corners):
        length_m = float(np.hypot(*(end - start)))
        along = (end - start) / length_m
        inward = np.array([-along[1], along[0]])
        # The corner at the end belongs to the next row.
        from_m, last_m = 0.0, length_m - DEPTH_M[1] - 6
        while last_m - from_m > WIDTH_M[0] / 2:
            to_m, depth_m = min(from_m + rng.uniform(*WIDTH_M), last_m), rng.uniform(*DEPTH_M)
            plot = ((from_m, 0), (to_m, 0), (to_m, depth_m), (from_m, depth_m))
            if rng.random() >= EMPTY_PLOT_SHARE:
                yield np.array([start + x_m * along + y_m * inward for x_m, y_m in plot])
            from_m = to_m + (rng.uniform(*PASSAGE_M) if rng.random() < PASSAGE_SHARE else 0)


def main(output: Path) -> None:
    rng = random.Random(SEED)
    built = list(blocks(Path(__file__).with_name("city.net.xml.gz"), rng))
    shapes = [
        " ".join(f"{x:.2f},{y:.2f}" for x, y in house) for block in built for house in houses(block, rng)
    ]
    lines = [f'<poly id="{n}" type="building" fill="1" shape="{shape}"/>' for n, shape in enumerate(shapes)]
    output.write_bytes(
        gzip.compress("\n".join(["<additional>", *lines, "</additional>\n"]).encode(), mtime=0)
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("city.poly.xml.gz"))
