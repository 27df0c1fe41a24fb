import json
import subprocess
import sys
from itertools import count

import pytest

import v2xlab


class Lab:
    """Experiments on a few cars, each given as a point or as a function of time."""

    def __init__(self, folder):
        self.folder = folder
        self._numbers = count()

    def experiment(self, cars, duration_s=3, **keys):
        number = next(self._numbers)
        rows = ["time,id,x,y"]
        for second in range(int(duration_s) + 2):
            for name, place in enumerate(cars):
                if point := place(second) if callable(place) else place:
                    rows.append(f"{second},car{name},{point[0] + 1000},{point[1] + 1000}")
        (self.folder / f"{number}.csv").write_text("\n".join(rows) + "\n")
        mobility = {"trace": f"{number}.csv", "penetration": 1, "centre": [1000, 1000]} | keys.pop(
            "mobility", {}
        )
        path = self.folder / f"{number}.yaml"
        path.write_text(json.dumps({"duration_s": duration_s, "mobility": mobility, **keys}))
        return path

    def run(self, cars, duration_s=3, pcap=False, **keys):
        path = self.experiment(cars, duration_s, **keys)
        return v2xlab.run(path, path.with_suffix(""), report=False, pcap=pcap)

    def command(self, *arguments, **options):
        command = [sys.executable, "-c", "from v2xlab.orchestrator.cli.main import main; main()"]
        arguments = [*command, *map(str, arguments)]
        return subprocess.run(arguments, cwd=self.folder, capture_output=True, text=True, **options)

    @staticmethod
    def row(cars):
        return [(10 * n - 5 * cars, 0) for n in range(cars)]

    @staticmethod
    def flood(flooders=1, **keys):
        return {"positions": [[1000, 1020 + n] for n in range(flooders)], **keys}


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)
