from dataclasses import replace

import pytest
from support.driving import beacons_of, drive
from support.receiver import spec_of

import v2xlab
from v2xlab.node.attack_settings import InsiderSettings

INSIDERS = {"ratio": 0.5, "honest_s": 0.5}


def test_an_insider_lies_in_every_field_but_only_after_behaving(plug_in):
    strategy = plug_in("""
        class Mine(Insider):
            defaults = {"word": ""}
            def status(self, now_s, honest): return honest._replace(speed_mps=50)
            def shape(self, now_s, honest): return honest._replace(mac=False, places=5)
            def extra_bytes(self, now_s, honest): return self.options["word"].encode()
            def coop_verifiers(self, now_s, places):
                return [CoopVerifier(bytes(8), int(now_s * 10), False, bytes(20))] * 9
    """)
    spec = replace(spec_of(role="sender"), honest_s=1, insider=InsiderSettings(strategy, {"word": "lie"}))
    stated = {
        (f.generated_s >= 1, f.status.speed_mps, f.mac is None, f.extra_bytes, len(f.coop_verifiers))
        for f in beacons_of(drive(spec, 2))
    }
    assert stated == {(False, 0, False, b"", 0), (True, 50, True, b"lie", 5)}


@pytest.mark.parametrize("lies", [False, True])
def test_a_verdict_counts_as_a_lie_only_if_it_is_false(lab, plug_in, lies):
    strategy = plug_in(f"""
        class Mine(Insider):
            last = None
            def hear(self, now_s, frame):
                if frame.kind is Kind.BEACON: self.last = frame
            def coop_verifiers(self, now_s, places):
                frame = self.last
                return frame and [
                    CoopVerifier(frame.pcid, frame.slot, self.vehicle.verify(frame) != {lies}, frame.digest)
                ] or []
    """)
    results = lab.run(lab.row(6), 2, insiders=INSIDERS | {"strategy": strategy})
    insiders = results.table("insiders").to_pylist()
    assert insiders
    assert {(row["first_lie_s"] is not None, row["detected_s"] is not None) for row in insiders} == {
        (lies, lies)
    }
    assert results.summary["misbehavior"]["honest_accused"] == 0


@pytest.mark.parametrize(
    "method",
    [
        "def signs_badly(self, now_s): return 1 / 0",
        "def extra_bytes(self, now_s, honest): return 'text'",
        "def shape(self, now_s, honest): return honest._replace(places=99)",
        "def coop_verifiers(self, now_s, places): return [CoopVerifier(b'', 1, True, b'')]",
    ],
)
def test_an_insiders_mistake_is_blamed_on_its_plug_in(lab, plug_in, method):
    strategy = plug_in(f"class Mine(Insider):\n {method}")
    with pytest.raises(v2xlab.RunError, match=r"mine\.py:Mine failed"):
        lab.run(lab.row(6), 1, insiders=INSIDERS | {"strategy": strategy})
