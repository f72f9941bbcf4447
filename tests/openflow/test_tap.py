import struct

import pytest

from mist_ryu.openflow.tap import TappedSocket

PROBE, ARP = bytes(12) + b"\x88\xcc probe", bytes(12) + b"\x08\x06 arp"
BARRIER_REPLY = bytes([4, 21, 0, 8, 0, 0, 0, 1])


def packet_in(frame, cookie=0x4D495354_00000007):
    fields = struct.pack("!IIIQ", 0x80000004, 9, 0x80000408, 1)  # in_port and metadata
    match = struct.pack("!HH", 1, 4 + len(fields)) + fields
    body = struct.pack("!IHBBQ", 0xFFFFFFFF, len(frame), 1, 102, cookie) + match + bytes(2) + frame
    return struct.pack("!BBHI", 4, 10, 8 + len(body), 0) + body


class Pieces:
    def __init__(self, data, size):
        self._pieces = (data[at : at + size] for at in range(0, len(data), size))

    def recv(self, _):
        return next(self._pieces, b"")


@pytest.mark.parametrize("size", [1, 7, 50, 1000])
def test_only_our_probes_are_taken_however_the_stream_is_cut(size):
    others = [packet_in(ARP), BARRIER_REPLY, packet_in(PROBE, cookie=0), bytes([4, 10, 0, 0, 0, 0, 0, 0])]
    tap, probes = TappedSocket(Pieces(packet_in(PROBE).join(others), size)), []
    tap.on_probe = lambda *probe: probes.append(probe)
    assert b"".join(iter(lambda: tap.recv(8), b"")) == b"".join(others)
    assert probes == [(9, PROBE)] * 3
