import itertools
import json
import shutil
import sys
from pathlib import Path

import pytest

from v2xlab.orchestrator.cli.main import main


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes. Unless it is given one, a file's name says nothing about its form."""
    numbers = itertools.count()

    def write(content, name=None):
        path = tmp_path / (name or f"file{next(numbers)}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def v2xlab(monkeypatch, capsys, tmp_path):
    """Runs the command in a scratch folder; gives its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["v2xlab", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def samples(tmp_path):
    """A copy of the ordinary inputs that are easy to get wrong, in the folder that commands run in."""
    return shutil.copytree(Path(__file__).with_name("samples"), tmp_path, dirs_exist_ok=True)


@pytest.fixture
def traced(v2xlab):
    """What `v2xlab trace --json` prints."""

    def run(*arguments):
        code, output, errors = v2xlab("trace", *arguments, "--json")
        assert code == 0, errors
        return json.loads(output)

    return run
