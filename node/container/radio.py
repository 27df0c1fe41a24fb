"""A station's radio: UDP multicast on `radio0`, and on nothing else.

Neither the interface nor the destination can be set, so a flood has nowhere to go but the testbed's bridge.
"""

import socket
import time
from struct import Struct
from typing import Final

INTERFACE: Final = "radio0"
GROUP: Final = "239.255.47.1"
GROUP_MAC: Final = bytes.fromhex("01005e7f2f01")
PORT: Final = 47_001
OWN_ADDRESS: Final = "198.18.0.1/15"
"""Every radio has this address and none sends from it. It makes the sources in 198.19/16 neighbours, which
pass a reverse-path filter. The block is set aside for testbeds by RFC 2544."""
MTU_BYTES: Final = 2400

_SLIP: Final = Struct("!If")
"""Goes before the frame: its label, and by how many seconds its sender's process was late."""
_IP: Final = Struct("!HHIBBH2s2s4s")
_UDP: Final = Struct("!HHHH")
_ETHERNET_BYTES: Final = 14
PAYLOAD_START: Final = _ETHERNET_BYTES + _IP.size + _UDP.size
HEADER_BYTES: Final = PAYLOAD_START + _SLIP.size
"""What the bridge carries in front of each frame."""

_GROUP_ADDRESS: Final = socket.inet_aton(GROUP)
_SOURCE_NETWORK: Final = bytes((198, 19))
_SO_TIMESTAMPNS, _SO_MEMINFO = 35, 55
_TIMESPEC: Final = Struct("ll")
_MEMINFO: Final = Struct("9I")
_WANTED_BUFFER_BYTES: Final = 4 << 20
_KERNEL_BYTES_PER_DATAGRAM: Final = 2304
"""What a queued beacon is charged against the socket's buffer, at the most."""


def packet_of(address: bytes, label: int, data: bytes, lag_s: float) -> bytes:
    """An Ethernet frame from `address`, whose IP source derives from it, so that both change together."""
    # A bridge drops what claims to come from a group or from all zeros.
    source = bytes((address[0] & 0xFE | 0x02,)) + address[1:]
    udp_bytes = _UDP.size + _SLIP.size + len(data)
    # The last address is the subnet's broadcast, which the kernel refuses as a source.
    host = (int.from_bytes(address[3:]) % 0xFFFF).to_bytes(2)
    before, after = (0x4500, _IP.size + udp_bytes, 0, 1, socket.IPPROTO_UDP), (_SOURCE_NETWORK, host)
    checksum = -int.from_bytes(_IP.pack(*before, 0, *after, _GROUP_ADDRESS)) % 0xFFFF
    ip = _IP.pack(*before, checksum, *after, _GROUP_ADDRESS)
    udp = _UDP.pack(PORT, PORT, udp_bytes, 0)
    return b"".join((GROUP_MAC, source, b"\x08\x00", ip, udp, _SLIP.pack(label, lag_s), data))


def stamp_datagrams(sock: socket.socket) -> None:
    """Prepare a socket for `drain`."""
    sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    sock.setblocking(False)


def drain(sock: socket.socket) -> list[tuple[float, bytes]]:
    """All that is waiting, each datagram with the monotonic time at which the kernel received it."""
    # The kernel stamps with the time of day, which may be stepped in the middle of a run. A task switch
    # between the two readings can only make their difference smaller.
    offset_s = max(time.time() - time.monotonic() for _ in range(3))
    datagrams = []
    receive, unpack, room = sock.recvmsg, _TIMESPEC.unpack, socket.CMSG_SPACE(_TIMESPEC.size)
    try:
        while True:
            data, ancillary, _, _ = receive(MTU_BYTES, room)
            seconds, nanoseconds = unpack(ancillary[0][2])
            datagrams.append((seconds - offset_s + nanoseconds * 1e-9, data))
    except BlockingIOError:
        return datagrams


def unwrap(at_s: float, payload: bytes) -> tuple[float, int, bytes]:
    """The monotonic time at which a frame would have come from a punctual sender, its label and its bytes."""
    label, lag_s = _SLIP.unpack_from(payload)
    return at_s - lag_s, label, payload[_SLIP.size :]


def overflows(sock: socket.socket) -> int:
    """How many datagrams found the socket's buffer full."""
    return _MEMINFO.unpack(sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[-1]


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
    def __init__(self) -> None:
        self._socket = sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _WANTED_BUFFER_BYTES)
        stamp_datagrams(sock)
        sock.bind((GROUP, PORT))
        membership = Struct("4s4si").pack(_GROUP_ADDRESS, bytes(4), socket.if_nametoindex(INTERFACE))
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        self.capacity = sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // _KERNEL_BYTES_PER_DATAGRAM
        """How many frames can wait. The host's `net.core.rmem_max` sets it."""

    @property
    def drops(self) -> int:
        return overflows(self._socket)

    def receive(self) -> list[tuple[float, int, bytes]]:
        """Each frame since the last call, as `unwrap` gives it."""
        return [unwrap(at_s, payload) for at_s, payload in drain(self._socket)]

    def close(self) -> None:
        self._socket.close()
