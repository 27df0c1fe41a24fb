"""Vehicles reduced to their credentials: enough to sign, forge, vouch and lie."""

import random

from v2xlab.protocol.building import build_beacon, build_denm, build_evidence_message
from v2xlab.protocol.evidence import Verdict, pack_evidence
from v2xlab.protocol.frames import CoopVerifier, Extension, Frame, SelfVerifier, Status, parse
from v2xlab.protocol.keychain import KeyChain
from v2xlab.protocol.timebase import slot_of
from v2xlab.vpki.local import LocalVpki

CATHEDRAL = Status(50.9413123, 6.9582811, 13.89, 271.5)
ADDRESS = bytes.fromhex("02aabbccddee")


def parsed(data):
    frame = parse(data)
    assert isinstance(frame, Frame), frame
    return frame


def flipped(data, at, bit=0):
    altered = bytearray(data)
    altered[at] ^= 1 << bit
    return bytes(altered)


def mine(frame):
    return SelfVerifier(frame.slot, frame.digest)


def good(frame):
    return CoopVerifier(frame.pcid, frame.slot, True, frame.digest)


def bad(frame):
    return CoopVerifier(frame.pcid, frame.slot, False, frame.digest)


class Car:
    def __init__(self, pseudonym):
        self.certificate, self.key = pseudonym
        self.pcid = self.certificate.pcid
        self._noise = random.Random(self.pcid).randbytes
        first = slot_of(self.certificate.start_s)
        self.chain = KeyChain(self._noise(32), first, first + 600)

    def _credentials(self, signed):
        return self.certificate, self.key.sign if signed else lambda _: self._noise(64), ADDRESS

    def plain(self, now_s=1.0, status=CATHEDRAL):
        return parsed(build_beacon(now_s, status, *self._credentials(True)))

    def beacon(self, now_s=1.0, *, own=(), says=(), events=(), signed=True, mac=True, status=CATHEDRAL):
        slot = slot_of(now_s)
        extension = Extension(self.chain.key(slot - 1), own, says, events)
        mac_key = self.chain.key(slot) if mac else None
        return parsed(build_beacon(now_s, status, *self._credentials(signed), extension, mac_key))

    def denm(self, now_s=1.0, status=CATHEDRAL, sequence=7):
        return parsed(build_denm(now_s, status, *self._credentials(True), sequence))

    def evidence_message(self, evidence, now_s=2.0, status=CATHEDRAL):
        return parsed(build_evidence_message(now_s, status, *self._credentials(True), evidence))

    def proof_of_lie(self, accomplice, now_s=1.0):
        """Vouch for a badly signed beacon, and return the evidence that a neighbour would make of it."""
        bogus = accomplice.beacon(now_s, signed=False)
        return pack_evidence([self.beacon(now_s + 0.1, says=[good(bogus)])], bogus)


class Street:
    def __init__(self, seed=1, lifetime_s=300):
        self.secrets = random.Random(seed).randbytes
        self.vpki = LocalVpki(lifetime_s, self.secrets)
        self.trust = self.vpki.trust
        self.members = {name: self.vpki.enrol(name, self.secrets) for name in ("alice", "bob", "mallory")}
        self.alice, self.bob, self.mallory = (Car(each.pseudonym(0, 0)) for each in self.members.values())


def evidence_cases(street):
    """By name, a piece of evidence and its right verdict. Only Mallory is ever guilty."""
    alice, bob, mallory = street.alice, street.bob, street.mallory
    bogus, genuine = bob.beacon(1.0, signed=False), alice.beacon(1.0)
    lie = mallory.beacon(1.1, says=[good(bogus)])
    proof = pack_evidence([lie], bogus)

    unsigned_lie = mallory.beacon(1.1, says=[good(bogus)], signed=False)
    unsigned_link = mallory.beacon(1.2, own=[mine(unsigned_lie)], signed=False)
    owning = mallory.beacon(1.3, own=[mine(unsigned_link)])

    framing = alice.beacon(1.1, says=[good(bogus)], signed=False)
    honest_praise = bob.beacon(1.1, says=[good(genuine)])
    swapped = parsed(genuine.data.replace(genuine.signature, bogus.signature))

    def of(chain, disputed, verdict):
        return pack_evidence(chain, disputed), verdict

    return {
        "vouching for a bad signature": (proof, Verdict.GUILTY),
        "slandering a good signature": of(
            [mallory.beacon(1.1, says=[bad(genuine)])], genuine, Verdict.GUILTY
        ),
        "saying both": of([mallory.beacon(1.1, says=[good(genuine), bad(genuine)])], genuine, Verdict.GUILTY),
        "an unsigned lie that the liar later owns": of(
            [owning, unsigned_link, unsigned_lie], bogus, Verdict.GUILTY
        ),
        "honest praise": of([honest_praise], genuine, Verdict.TRUTHFUL),
        "an honest warning": of([alice.beacon(1.1, says=[bad(bogus)])], bogus, Verdict.TRUTHFUL),
        "a lie forged in another's name": of([framing], bogus, Verdict.UNSIGNED),
        "a forged lie behind a real beacon": of([genuine, framing], bogus, Verdict.BROKEN_CHAIN),
        "a forged lie that a third party owns": of(
            [mallory.beacon(1.2, own=[mine(framing)]), framing], bogus, Verdict.BROKEN_CHAIN
        ),
        "a chain with a link missing": of([owning, unsigned_lie], bogus, Verdict.BROKEN_CHAIN),
        "a praised beacon with its signature swapped": of([honest_praise], swapped, Verdict.NO_CLAIM),
        "an event message as the carrier": of([mallory.denm()], bogus, Verdict.NO_CLAIM),
        "an altered carrier": (flipped(proof, 60), Verdict.UNSIGNED),
        "an altered disputed frame": (flipped(proof, -1), Verdict.NO_CLAIM),
        "cut short": (proof[:-30], Verdict.INCOMPLETE),
        "no disputed frame": (proof[: -3 - len(bogus.secured_packet)], Verdict.INCOMPLETE),
        "nothing": (b"", Verdict.INCOMPLETE),
        "something else": (b"a letter of complaint", Verdict.MALFORMED),
    }


EVIDENCE_CASES = list(evidence_cases(Street()))
