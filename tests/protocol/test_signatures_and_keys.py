import hashlib
import hmac
import pickle
import random
from types import SimpleNamespace

import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature, encode_dss_signature
from cryptography.hazmat.primitives.hashes import SHA256
from support.street import ADDRESS, CATHEDRAL, Car, Street, flipped, parsed

from v2xlab.protocol import trust
from v2xlab.protocol.building import build_beacon, forge_certificate
from v2xlab.protocol.certificates import Certificate, Pseudonym, issue_certificate
from v2xlab.protocol.keychain import KeyChain, digest_of, earlier_key, mac_of
from v2xlab.protocol.prl import Prl, read_prl, write_prl
from v2xlab.protocol.signatures import ORDER, SigningKey, VerifyingKey
from v2xlab.protocol.trust import Trust


@pytest.fixture
def street(ecdsa_checks):
    made = Street()
    ecdsa_checks.clear()
    return made


@pytest.fixture
def ecdsa_checks(monkeypatch):
    """Grows by one whenever a signature is handed to the library."""
    checks, load = [], ec.EllipticCurvePublicKey.from_encoded_point

    def watched(curve, point):
        key = load(curve, point)
        return SimpleNamespace(verify=lambda der, *rest: checks.append(der) or key.verify(der, *rest))

    monkeypatch.setattr(ec.EllipticCurvePublicKey, "from_encoded_point", watched)
    return checks


def twin_of(signature):
    return signature[:32] + (ORDER - int.from_bytes(signature[32:])).to_bytes(32)


def test_signing_gives_the_vector_of_rfc_6979_with_the_low_s():
    # Appendix A.2.5: P-256, SHA-256, "sample".
    key = SigningKey(bytes.fromhex("C9AFA9D845BA75166B5C215767B1D6934E50C3DB36E89B127B8A622B120F6721"))
    published = bytes.fromhex(
        "EFD48B2AACB6A8FD1140DD9CD45E81D69D2C877B56AAF991C34D0EA84EAF3716"
        "F7CB1C942D657C41D436C7A1B6E29F65F3E900DBB9AFF4064DC4AB2F843ACDA8"
    )
    assert key.sign(b"sample") == twin_of(published)
    assert VerifyingKey(key.public).verifies(b"sample", twin_of(published))
    assert not VerifyingKey(key.public).verifies(b"sample", published)


def test_the_twin_of_a_signature_makes_no_second_valid_frame(street):
    frame = street.alice.beacon()
    assert street.trust.verify(frame)
    for signature in (frame.signature, frame.certificate.data[-64:]):
        twin = parsed(frame.data.replace(signature, twin_of(signature)))
        assert twin.digest != frame.digest
        assert not street.trust.verify(twin)


@pytest.mark.parametrize("signature", [bytes(64), b"\xff" * 64, ORDER.to_bytes(32) * 2])
def test_a_signature_outside_the_group_is_only_bad(street, signature):
    frame = street.alice.plain()
    assert not street.trust.verify(parsed(frame.data.replace(frame.signature, signature)))


def test_signatures_with_short_numbers_are_the_librarys_too():
    key, theirs = SigningKey((7).to_bytes(32)), ec.derive_private_key(7, ec.SECP256R1())
    short = set()
    for message in (b"%d" % number for number in range(1500)):
        r, s = decode_dss_signature(theirs.sign(message, ec.ECDSA(SHA256(), deterministic_signing=True)))
        assert key.sign(message) == r.to_bytes(32) + min(s, ORDER - s).to_bytes(32)
        short |= {name for name, number in (("r", r), ("s", s)) if number < 2**247}
    assert short == {"r", "s"}


def test_numbers_of_every_length_reach_the_library_as_it_would_encode_them(street, ecdsa_checks):
    numbers = [number for bits in range(257) for number in (2**bits - 1, 2**bits // 2)]
    pairs = [*zip(numbers, numbers, strict=True), *zip(numbers, reversed(numbers), strict=True)]
    key = VerifyingKey(street.alice.key.public)
    for r, s in pairs:
        assert not key.verifies(b"m", r.to_bytes(32) + s.to_bytes(32))
    assert ecdsa_checks == [encode_dss_signature(r, s) for r, s in pairs]


def test_a_key_that_is_not_on_the_curve_verifies_nothing(street):
    assert not VerifyingKey(b"\x02" + b"\xff" * 32).verifies(b"m", street.alice.key.sign(b"m"))


def test_a_forged_frame_names_the_real_pca_and_costs_a_real_check(street, ecdsa_checks):
    for _ in range(20):
        forged = Certificate.read(forge_certificate(street.trust, 300, 300, street.secrets).data)
        assert (forged.start_s, forged.end_s) == (300, 600)
        assert forged.data[:12] == street.alice.certificate.data[:12]
        ecdsa_checks.clear()
        frame = parsed(build_beacon(301, CATHEDRAL, forged, lambda _: street.secrets(64), ADDRESS))
        assert not street.trust.verify(frame)
        assert len(ecdsa_checks) == 1


def test_a_frame_and_a_genuine_certificate_are_each_checked_once(street, ecdsa_checks):
    first, second = street.alice.beacon(1), street.alice.beacon(2)
    ecdsa_checks.clear()
    assert all(street.trust.verify(frame) for frame in (first, first, second, second))
    assert len(ecdsa_checks) == 3


def test_a_remembered_certificate_does_not_excuse_a_bad_signature(street):
    assert street.trust.verify(street.alice.beacon())
    assert not street.trust.verify(street.alice.beacon(signed=False))


def test_the_certificate_cache_is_capped(street, monkeypatch):
    monkeypatch.setattr(trust, "MAX_CACHED_CERTIFICATES", 2)
    assert all(
        street.trust.verify(car.plain()) for car in (street.alice, street.bob, street.mallory, street.alice)
    )
    assert len(street.trust._genuine) == 2


def test_one_vpkis_answer_is_not_remembered_for_another(street):
    frame = street.alice.beacon()
    assert street.trust.verify(frame)
    assert not Street(seed=2).trust.verify(frame)


def test_a_self_made_certificate_is_refused(street):
    key = SigningKey.generate(street.secrets)
    impostor = Car(Pseudonym(issue_certificate(key.public, 0, 300, street.trust.pca, key), key))
    assert not street.trust.verify(impostor.beacon())


def test_a_vehicle_cannot_make_a_second_pcid_by_renaming_its_issuer(street):
    renamed = Certificate.read(flipped(street.alice.certificate.data, 5))
    assert not street.trust.verify(Car(Pseudonym(renamed, street.alice.key)).beacon())


def test_a_good_signature_stays_good_after_the_certificate_expires(street):
    assert street.trust.verify(street.alice.plain(5000))


def test_trust_travels_as_bytes(street):
    for copy in (Trust.from_bytes(street.trust.to_bytes()), pickle.loads(pickle.dumps(street.trust))):
        assert copy.verify(street.alice.beacon())


def test_altered_trust_is_refused(street):
    data = street.trust.to_bytes()
    for at in range(len(data)):
        with pytest.raises(ValueError):
            Trust.from_bytes(flipped(data, at))


def test_the_ra_cannot_stand_in_for_the_pca(street):
    with pytest.raises(ValueError, match="not a pca certificate"):
        Trust(street.trust.root_bytes, street.trust.ra.data, street.trust.ra.data)


def test_only_the_ras_unaltered_prl_is_read(street):
    street.vpki.report(street.mallory.proof_of_lie(street.bob), 2)
    data = street.vpki.prl(2)
    assert read_prl(data, street.trust) == Prl(1, frozenset([street.mallory.pcid]))
    assert all(read_prl(flipped(data, at), street.trust) is None for at in range(len(data)))
    assert all(read_prl(data[:size], street.trust) is None for size in range(len(data)))
    assert (
        read_prl(write_prl(9, [street.alice.pcid], street.trust.ra, street.mallory.key), street.trust) is None
    )


@pytest.mark.parametrize("slots", [1, 62, 63, 64, 65, 128, 200])
def test_each_key_of_a_chain_is_the_hash_of_the_next(slots):
    chain, last = KeyChain(b"seed", 3000, 3000 + slots - 1), 3000 + slots - 1
    order = list(range(2999, last + 1))
    random.Random(1).shuffle(order)
    keys = {slot: chain.key(slot) for slot in order}
    assert all(
        keys[slot - 1] == hashlib.sha256(b"v2xlab chain" + keys[slot]).digest()[:20]
        for slot in range(3000, last + 1)
    )
    assert earlier_key(keys[last], slots) == keys[2999]
    for outside in (2998, last + 1):
        with pytest.raises(ValueError, match="outside the chain"):
            chain.key(outside)


def test_a_beacons_mac_is_hmac_under_a_key_that_any_later_beacon_yields(street):
    beacon, later = street.alice.beacon(1.0), street.alice.beacon(1.4)
    key = earlier_key(later.key, later.slot - 1 - beacon.slot)
    mac_key = hashlib.sha256(b"v2xlab mac" + key).digest()[:20]
    assert beacon.mac == mac_of(key, beacon.digest) == hmac.digest(mac_key, beacon.digest, "sha256")[:20]
    # Neither the key that the beacon itself discloses, nor the next hash of the chain, makes its MAC.
    assert beacon.mac != mac_of(beacon.key, beacon.digest)
    assert len({mac_key, earlier_key(key), digest_of(key)}) == 3
