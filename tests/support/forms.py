"""Beacons in every form that the profile has."""

from itertools import product

from support.street import ADDRESS, CATHEDRAL, parsed

from v2xlab.protocol.building import build_beacon
from v2xlab.protocol.frames import Extension, PathPoint
from v2xlab.protocol.timebase import slot_of

REQUESTS = (b"\x01\x02\x03", b"\xfd\xfe\xff")


def path_behind(now_s, points, status=CATHEDRAL):
    """Every half second, 100 units to the south and 900 to the east."""
    return [
        PathPoint(status.latitude_deg - n * 1e-5, status.longitude_deg + n * 9e-5, now_s - n / 2)
        for n in range(1, points + 1)
    ]


def beacon_of(car, now_s=1.25, *, extended=True, own=(), says=(), signed=True, status=CATHEDRAL, **form):
    """As the parser gives it, so without a certificate if it is signed with a digest."""
    slot = slot_of(now_s)
    scheme = (Extension(car.chain.key(slot - 1), own, says), car.chain.key(slot)) if extended else ()
    sign = car.key.sign if signed else bytes(range(1, 65))
    return parsed(build_beacon(now_s, status, car.certificate, sign, ADDRESS, *scheme, **form))


def digest_beacon(car, now_s, **keys):
    """As a receiver that has the certificate sees it."""
    return beacon_of(car, now_s, as_digest=True, **keys).with_certificate(car.certificate)


def _forms():
    signers = {"certificate": {}, "digest": {"as_digest": True}}
    asking = {"": {}, "requests": {"requests": REQUESTS}}
    bodies = {
        "": {},
        "no points": {"path": []},
        "path": {"path": path_behind(1.25, 3)},
        "roadside": {"roadside": True},
    }
    schemes = {"": {"extended": False}, "extension": {"extended": True}}
    for parts in product(signers.items(), asking.items(), bodies.items(), schemes.items()):
        name = ", ".join(word for word, _ in parts if word)
        yield name, {key: value for _, keys in parts for key, value in keys.items()}


FORMS = dict(_forms())
"""By name, the keywords for `beacon_of`."""
