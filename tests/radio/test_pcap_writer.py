import subprocess
from contextlib import closing

import pytest
from support.outsider import packets_in
from support.tools import need

from v2xlab.orchestrator.pcap import PcapWriter


def test_tshark_reads_back_time_addresses_type_and_length(tmp_path):
    with closing(PcapWriter(tmp_path / "air.pcap")) as capture:
        capture.write(0.25, bytes.fromhex("020000000001"), bytes(100))
        capture.write(1.9999996, bytes.fromhex("0600000000ff"), bytes(2304))
        with pytest.raises(ValueError, match="6 bytes"):
            capture.write(3, b"short", b"")
    fields = [f"-e{name}" for name in ("frame.time_epoch", "eth.src", "eth.dst", "eth.type", "frame.len")]
    shown = subprocess.check_output(
        [need("tshark"), "-r", tmp_path / "air.pcap", "-Tfields", *fields], text=True
    )
    assert [line.split() for line in shown.splitlines()] == [
        ["0.250000000", "02:00:00:00:00:01", "ff:ff:ff:ff:ff:ff", "0x8947", "114"],
        ["2.000000000", "06:00:00:00:00:ff", "ff:ff:ff:ff:ff:ff", "0x8947", "2318"],
    ]


def test_a_start_time_dates_the_records(tmp_path):
    with closing(PcapWriter(tmp_path / "air.pcap", start_unix_s=4_102_444_799)) as capture:
        capture.write(1.25, bytes(6), b"frame")
    assert list(packets_in((tmp_path / "air.pcap").read_bytes())) == [(4_102_444_800.25, bytes(6), b"frame")]
