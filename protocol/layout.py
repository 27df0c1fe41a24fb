"""The bytes that the frame profile fixes, shared by the builder and the parser. See docs/frames.md."""

import struct
from typing import Final

MAX_FRAME_BYTES: Final = 2304
"""The largest MSDU of IEEE 802.11."""

# GeoNetworking (ETSI EN 302 636-4-1) version 1, a secured packet, living 1 s and one hop. Nothing signs
# these four bytes, so they may never vary.
BASIC_HEADER: Final = b"\x12\x00\x05\x01"
# IEEE 1609.2 version 3, signedData, SHA-256; then tbsData, whose payload is unsecuredData.
SIGNED_DATA: Final = b"\x03\x81\x00"
UNSECURED_DATA: Final = b"\x40\x03\x80"
TBS_AT: Final = len(BASIC_HEADER + SIGNED_DATA)

# The common header, either side of its payload length.
SINGLE_HOP: Final = b"\x20\x50\x02\x80"  # BTP-B, single-hop broadcast, traffic class 2, mobile
GEO_BROADCAST: Final = b"\x20\x40\x01\x80"  # BTP-B, broadcast to a circle, traffic class 1, mobile
ONE_HOP: Final = b"\x01\x00"
BEACON_HEADERS_BYTES: Final = 8 + 28
EVENT_HEADERS_BYTES: Final = 8 + 44
BTP_BYTES: Final = 4
CAM_PORT: Final = (2001).to_bytes(2) + bytes(2)
DENM_PORT: Final = (2002).to_bytes(2) + bytes(2)

# headerInfo up to generationTime. ETSI TS 103 097 gives a DENM a generationLocation too.
BEACON_INFO: Final = b"\x40\x01\x24"
EVENT_INFO: Final = b"\x50\x01\x25"
LOCATION: Final = struct.Struct(">iiH")
ONE_CERTIFICATE: Final = b"\x81\x01\x01"

# The format of an extension. It is signed, so nobody can take a MAC off or put one on.
WITH_MAC: Final = 1
WITHOUT_MAC: Final = 2
MAX_VERIFIERS: Final = 15
SELF_VERIFIER: Final = struct.Struct(">B20s")  # slots back, digest
COOP_VERIFIER: Final = struct.Struct(">8sB?20s")  # pcid, slots back, valid, digest
