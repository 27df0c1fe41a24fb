import shutil
import sys
from pathlib import Path

import pytest
from support.street import EVIDENCE_CASES, Street, evidence_cases, flipped

from v2xlab.orchestrator.cli.main import main
from v2xlab.protocol.evidence import Verdict, evidence_file

STREET = Street()
CASES = evidence_cases(STREET)
PROOF = evidence_file(STREET.mallory.proof_of_lie(STREET.bob), STREET.trust)


@pytest.fixture
def verify(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["v2xlab", "evidence", "verify", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def saved(tmp_path):
    """A proof where a run puts it."""
    (tmp_path / "root.cert").write_bytes(STREET.trust.root_bytes)
    (tmp_path / "evidence").mkdir()
    path = tmp_path / "evidence" / "mallory.evidence"
    path.write_bytes(PROOF)
    return path


@pytest.mark.parametrize("case", EVIDENCE_CASES)
def test_evidence_gets_its_verdict_each_time(verify, saved, case):
    evidence, verdict = CASES[case]
    saved.write_bytes(evidence_file(evidence, STREET.trust))
    code, output = verify(saved)
    if verdict is Verdict.GUILTY:
        assert code == 0
        assert output.startswith(f"Guilty: pseudonym {STREET.mallory.pcid.hex()}")
    else:
        assert code == 1
        assert output.startswith(f"Not proven ({verdict})")
    assert verify(saved) == (code, output)


def test_the_lie_is_named(verify, saved):
    assert "vouched for a bad signature at 1.100 s" in verify(saved)[1]
    saved.write_bytes(evidence_file(CASES["slandering a good signature"][0], STREET.trust))
    assert "denounced a good signature" in verify(saved)[1]


def test_the_root_is_found_from_inside_the_folder_or_beside_the_file(verify, saved, monkeypatch):
    monkeypatch.chdir(saved.parent)
    assert verify(saved.name)[0] == 0
    shutil.move("../root.cert", "root.cert")
    assert verify(saved.name)[0] == 0
    Path("root.cert").rename("elsewhere")
    code, output = verify(saved.name)
    assert code == 2
    assert "--root" in output
    assert verify(saved.name, "--root", "elsewhere")[0] == 0


def test_a_proof_made_under_a_vpki_of_ones_own_proves_nothing(verify, saved):
    other = Street(seed=2)
    saved.write_bytes(evidence_file(other.mallory.proof_of_lie(other.bob), other.trust))
    code, output = verify(saved)
    assert code == 1
    assert "other_root" in output


@pytest.mark.parametrize(
    ("data", "code", "words"),
    [
        (b"", 2, "is empty"),
        (b"name: an experiment\n", 2, "of another kind"),
        (PROOF[:15] + b"\x02" + PROOF[16:], 2, "has format 2"),
        (PROOF + b"\r\n", 2, "goes on after its end"),
        (bytes(2**20 + 1), 2, "larger than"),
        (PROOF[:-100], 1, "incomplete"),
        (flipped(PROOF, 100), 1, "other_root"),
    ],
    ids=["empty", "other", "newer", "extended", "huge", "cut", "altered pca"],
)
def test_a_damaged_file_gets_a_message(verify, saved, data, code, words):
    saved.write_bytes(data)
    got, output = verify(saved)
    assert got == code
    assert words in output


def test_a_missing_file_or_a_wrong_root_is_bad_input(verify, saved):
    for arguments, words in [
        ([saved.with_name("absent")], "No such file"),
        ([saved.parent], "Is a directory"),
        ([saved, "--root", saved], "not a v2xlab root certificate"),
    ]:
        code, output = verify(*arguments)
        assert code == 2
        assert words in output


def test_a_stored_proof_of_format_1_still_convicts(verify):
    code, output = verify(Path(__file__).parent / "stored" / "format-1.evidence")
    assert code == 0
    assert output.startswith("Guilty: pseudonym e3364edae98dfd58 vouched for a bad signature at 1.100 s.")
