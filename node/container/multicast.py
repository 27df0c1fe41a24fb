"""A station's sockets under `bridge`: UDP multicast on `radio0`, and on nothing else.

Neither the interface nor the destination can be set, so a flood has nowhere to go but the testbed's bridge.
"""

import socket
from struct import Struct
from typing import Final

from .datagrams import Datagrams

INTERFACE: Final = "radio0"
GROUP: Final = "239.255.47.1"
GROUP_MAC: Final = bytes.fromhex("01005e7f2f01")
PORT: Final = 47_001
OWN_ADDRESS: Final = "198.18.0.1/15"
"""Every radio has this address and none sends from it. It makes the sources in 198.19/16 neighbours, which
pass a reverse-path filter. The block is set aside for testbeds by RFC 2544."""
MTU_BYTES: Final = 2400

_PREFIX: Final = Struct("!If")
"""Goes before the frame: its label, and by how many seconds its sender's process was late."""
_PREFIX_BYTES: Final = _PREFIX.size
_HEADERS: Final = Struct("!6sB5sH HH4xHHHH4s HHH2x If")
"""Ethernet, IP, UDP without a checksum, and that prefix."""
_IP_BYTES: Final = 20
_UDP_BYTES: Final = 8
HEADER_BYTES: Final = _HEADERS.size
"""What the bridge carries in front of each frame."""
PAYLOAD_START: Final = HEADER_BYTES - _PREFIX_BYTES

_IPV4: Final = 0x0800
_IP_START: Final = 0x4500
_ONE_HOP_UDP: Final = 1 << 8 | 17
_SOURCE_NETWORK: Final = 198 << 8 | 19
_GROUP_ADDRESS: Final = socket.inet_aton(GROUP)
_FIXED_IP_SUM: Final = _IP_START + _ONE_HOP_UDP + _SOURCE_NETWORK + int.from_bytes(_GROUP_ADDRESS)
_WANTED_BUFFER_BYTES: Final = 4 << 20
_KERNEL_BYTES_PER_DATAGRAM: Final = 2304
"""What a queued beacon is charged against the socket's buffer, at the most."""


def packet_of(address: bytes, label: int, data: bytes, lag_s: float) -> bytes:
    """An Ethernet frame from `address`, whose IP source derives from it, so that both change together."""
    udp_bytes = _UDP_BYTES + _PREFIX_BYTES + len(data)
    ip_bytes = _IP_BYTES + udp_bytes
    # The last address is the subnet's broadcast, which the kernel refuses as a source.
    host = (address[3] << 16 | address[4] << 8 | address[5]) % 0xFFFF
    checksum = -(_FIXED_IP_SUM + ip_bytes + host) % 0xFFFF
    # A bridge drops what claims to come from a group or from all zeros.
    first = address[0] & 0xFE | 0x02
    headers: bytes = _HEADERS.pack(
        GROUP_MAC, first, address[1:], _IPV4,
        _IP_START, ip_bytes, _ONE_HOP_UDP, checksum, _SOURCE_NETWORK, host, _GROUP_ADDRESS,
        PORT, PORT, udp_bytes,
        label, lag_s,
    )  # fmt: skip
    return headers + data


def unwrap(at_s: float, payload: bytes) -> tuple[float, int, bytes]:
    """The monotonic time at which a frame would have come from a punctual sender, its label and its bytes."""
    prefix: tuple[int, float] = _PREFIX.unpack_from(payload)
    label, lag_s = prefix
    return at_s - lag_s, label, payload[_PREFIX_BYTES:]


class Transmitter:
    """Opening one needs CAP_NET_RAW, since each frame brings its own source addresses. Using one does not."""

    def __init__(self) -> None:
        self.drops = 0
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _WANTED_BUFFER_BYTES)
        self._socket.bind((INTERFACE, 0))
        self._socket.setblocking(False)

    def send(self, address: bytes, label: int, data: bytes, lag_s: float = 0.0) -> None:
        try:
            self._socket.send(packet_of(address, label, data, lag_s))
        except BlockingIOError:
            self.drops += 1

    def close(self) -> None:
        self._socket.close()


class Receiver:
    def __init__(self, buffer_bytes: int = _WANTED_BUFFER_BYTES) -> None:
        self._socket = sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer_bytes)
        self._datagrams = Datagrams(sock, MTU_BYTES)
        sock.bind((GROUP, PORT))
        membership = Struct("4s4si").pack(_GROUP_ADDRESS, bytes(4), socket.if_nametoindex(INTERFACE))
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        self.capacity = sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // _KERNEL_BYTES_PER_DATAGRAM
        """How many frames can wait. The host's `net.core.rmem_max` sets it."""

    @property
    def drops(self) -> int:
        return self._datagrams.drops

    def receive(self) -> list[tuple[float, int, bytes]]:
        """Each frame since the last call, as `unwrap` gives it."""
        times_s, payloads = self._datagrams.drain()
        return [unwrap(times_s[n], payloads[n]) for n in range(len(payloads))]

    def close(self) -> None:
        self._socket.close()
