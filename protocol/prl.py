"""The pseudonym revocation list, signed by the RA."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from .certificates import PCID_BYTES, AuthorityCertificate
from .records import RecordError, pack_record, unpack_record
from .signatures import SIGNATURE_BYTES, SigningKey, signed_message
from .trust import Trust

_TAG, _VERSION = b"v2xlab prl", 1


class Prl(NamedTuple):
    serial: int
    """Grows with each change in a run."""
    pcids: frozenset[bytes]


def write_prl(serial: int, pcids: Iterable[bytes], ra: AuthorityCertificate, ra_key: SigningKey) -> bytes:
    # Sorted, so that the order does not tell which pseudonyms belonged to one vehicle.
    body = pack_record(_TAG, _VERSION, [serial.to_bytes(8), b"".join(sorted(pcids))])
    return body + ra_key.sign(signed_message(body, ra.hash))


# In the simulator, all vehicles fetch the same list and hold the same `Trust`.
@lru_cache(maxsize=1)
def read_prl(data: bytes, trust: Trust) -> Prl | None:
    """None unless it is a list that the RA signed."""
    body = data[:-SIGNATURE_BYTES]
    if trust.ra is None or not trust.ra.signed(body, data[-SIGNATURE_BYTES:]):
        return None
    try:
        serial, pcids = unpack_record(body, _TAG, _VERSION, max_parts=2)
    except RecordError:
        return None
    listed = frozenset(pcids[at : at + PCID_BYTES] for at in range(0, len(pcids), PCID_BYTES))
    return Prl(int.from_bytes(serial), listed)
