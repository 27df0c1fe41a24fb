"""Proof that a vehicle lied about a signature, which anyone who has the root certificate can check."""

from collections.abc import Sequence
from enum import StrEnum
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from .certificates import Authority, AuthorityCertificate
from .drops import Drop
from .frames import Frame, parse_secured_packet
from .records import CutShortError, RecordError, pack_record, unpack_record
from .trust import Trust

MAX_CHAIN_FRAMES = 128
"""More than the beacons that one sender can have alive: 10 a second for at most 10 s."""

_TAG, _VERSION = b"E", 1
_FILE_TAG, _FILE_VERSION = b"v2xlab evidence", 1


class Verdict(StrEnum):
    GUILTY = "guilty"
    MALFORMED = "malformed"
    INCOMPLETE = "incomplete"
    """It is cut short, or lacks the carrier or the disputed frame."""
    UNSIGNED = "unsigned"
    """The first frame's signature or certificate is bad, so anyone could have made it."""
    BROKEN_CHAIN = "broken_chain"
    NO_CLAIM = "no_claim"
    """The carrier says nothing about the disputed frame."""
    TRUTHFUL = "truthful"
    OTHER_ROOT = "other_root"
    """Only of a file: the root did not certify its PCA."""


class Judgement(NamedTuple):
    verdict: Verdict
    accused: bytes | None = None
    """The liar's pcid; None unless the verdict is GUILTY."""


def pack_evidence(chain: Sequence[Frame], disputed: Frame) -> bytes:
    """`chain` runs from a well-signed beacon, by SELF verifiers, to the one with the false COOP verifier."""
    if not 1 <= len(chain) <= MAX_CHAIN_FRAMES:
        raise ValueError(f"a chain has 1 to {MAX_CHAIN_FRAMES} frames, not {len(chain)}")
    return pack_record(_TAG, _VERSION, [frame.secured_packet for frame in (*chain, disputed)])


def frames_of(evidence: bytes) -> tuple[Frame, ...] | Verdict:
    """The chain and then the disputed frame, or why they cannot be read."""
    try:
        packets = unpack_record(evidence, _TAG, _VERSION, MAX_CHAIN_FRAMES + 1)
    except RecordError as error:
        return Verdict.INCOMPLETE if isinstance(error, CutShortError) or not evidence else Verdict.MALFORMED
    frames = []
    for packet in packets:
        frame = parse_secured_packet(packet)
        if isinstance(frame, Drop):
            return Verdict.MALFORMED
        frames.append(frame)
    return tuple(frames) if len(frames) >= 2 else Verdict.INCOMPLETE


# In the simulator every neighbour gets the same bytes, and a frame remembers its signature check.
_shared_frames_of = lru_cache(maxsize=32)(frames_of)


def accused_of(evidence: bytes) -> bytes | None:
    """Whom it claims to convict. No signature is checked."""
    frames = _shared_frames_of(evidence)
    return None if isinstance(frames, Verdict) else frames[0].pcid


def judge(evidence: bytes, trust: Trust) -> Judgement:
    """Costs at most two frame checks, and gives the same answer at any time."""
    frames = _shared_frames_of(evidence)
    if isinstance(frames, Verdict):
        return Judgement(frames)
    *chain, disputed = frames
    if not trust.verify(chain[0]):
        return Judgement(Verdict.UNSIGNED)
    for later, earlier in pairwise(chain):
        named = any(verifier.digest == earlier.digest for verifier in later.self_verifiers)
        # Without the second test a liar could adopt, and so speak in the name of, another's beacon.
        if not named or earlier.certificate != later.certificate:
            return Judgement(Verdict.BROKEN_CHAIN)
    claims = {verifier.valid for verifier in chain[-1].coop_verifiers if verifier.digest == disputed.digest}
    if not claims:
        return Judgement(Verdict.NO_CLAIM)
    if claims == {trust.verify(disputed)}:
        return Judgement(Verdict.TRUTHFUL)
    return Judgement(Verdict.GUILTY, chain[0].pcid)


def evidence_file(evidence: bytes, trust: Trust) -> bytes:
    return pack_record(_FILE_TAG, _FILE_VERSION, [trust.pca.data, evidence])


def judge_file(data: bytes, root: bytes) -> tuple[Judgement, bytes]:
    """The judgement and the evidence in a file.

    Raises RecordError if `data` is no evidence file that this version reads, and ValueError if `root` is no
    root certificate.
    """
    AuthorityCertificate(root, Authority.ROOT)
    try:
        parts = unpack_record(data, _FILE_TAG, _FILE_VERSION, max_parts=2)
    except CutShortError:
        parts = []
    if len(parts) < 2:
        return Judgement(Verdict.INCOMPLETE), b""
    pca, evidence = parts
    try:
        trust = Trust(root, pca, ra=None)
    except ValueError:
        return Judgement(Verdict.OTHER_ROOT), evidence
    return judge(evidence, trust), evidence
