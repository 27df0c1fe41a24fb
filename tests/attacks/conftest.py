import textwrap

import pytest
from runs.conftest import lab

__all__ = ["lab"]


@pytest.fixture
def plug_in(tmp_path):
    """Writes a class called `Mine` to a file, and returns its name for an experiment."""

    def write(source):
        path = tmp_path / "mine.py"
        path.write_text("from v2xlab import *\n" + textwrap.dedent(source))
        return f"{path}:Mine"

    return write


@pytest.fixture
def two_towns():
    """Three cars and a flooder in each, and no radio reaches from one to the other."""
    cars = [(x_m + 10 * n, 0) for x_m in (-400, 400) for n in range(3)]
    return cars, {"positions": [[600, 1020], [1400, 1020]], "beacon_hz": 100}
