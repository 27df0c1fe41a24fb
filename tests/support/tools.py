"""Finding the real programs and optional data that some tests use."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def unavailable(reason):
    """Skip, except in CI, which must install all that the tests need."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def need(program):
    return shutil.which(program) or unavailable(f"{program} is not installed")


def shared(relative):
    """A real-city file. Their licences keep them out of the repository, so they may be absent anywhere."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"the real-city file {relative} is not beside this checkout")
    return path
