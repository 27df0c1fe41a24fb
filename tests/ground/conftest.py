"""A street with two cars, and polygon files beside it."""

import pytest

from v2xlab.orchestrator.experiment.loading import load_experiment
from v2xlab.orchestrator.plan import make_plan


class Town:
    """By default the cars drive east along y = 0 and y = 60, from x = 0."""

    def __init__(self, folder):
        self.folder = folder
        self.drive(lambda x_m, y_m: (x_m, y_m))

    def drive(self, to_trace):
        rows = [
            "{},{},{:.8f},{:.8f}\n".format(second, name, *to_trace(10 * second, y_m))
            for second in range(6)
            for name, y_m in (("south", 0), ("north", 60))
        ]
        self.write("cars.csv", "time,id,x,y\n" + "".join(rows))

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    def experiment(self, **keys):
        """A key's dots are written as two underscores."""
        path = self.write("town.yaml", "mobility: {trace: cars.csv, penetration: 1}\nradio: {model: sinr}\n")
        return load_experiment(path, {key.replace("__", "."): value for key, value in keys.items()})

    def plan(self, **keys):
        return make_plan(self.experiment(**keys))

    def with_polygons(self, *elements, **keys):
        path = self.write("town.poly.xml", "<additional>\n{}\n</additional>".format("\n".join(elements)))
        return self.plan(radio__buildings=path, **keys)


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path)
