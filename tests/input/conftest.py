import itertools
import sys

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
