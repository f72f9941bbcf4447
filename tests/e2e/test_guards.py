"""A host that floods or sends nonsense harms nobody else."""

import random
import threading
from contextlib import contextmanager

import pytest

from mist_ryu.lab import wait_until
from tests.e2e.checks import (
    assert_exactly_once,
    counter,
    joined_stream,
    let_pass,
    requested_stream,
    wait_for_stream,
    wait_for_tree,
)
from tests.e2e.frames import ARP, BROADCAST, IPV4, IPV6, LLDP, arp_request, ethernet, group_mac, igmp_report
from tests.e2e.meshes import LONG_WAY

FLOOD_RATE = 5000  # frames a second: 25 times the controller's limit, and well within the switch's reach
FLOOD_SECONDS = 120


@contextmanager
def flooding(host, frames):
    stopping = threading.Event()

    def flood():
        with host.raw_socket() as raw:
            for burst in range(FLOOD_SECONDS * 100):
                if stopping.wait(0.01):
                    return
                for index in range(FLOOD_RATE // 100):
                    raw.send(frames[(burst * 50 + index) % len(frames)])

    thread = threading.Thread(target=flood)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


def floods(host):
    return {
        "arp": [arp_request(host, f"10.0.9.{number}") for number in range(250)],
        "joins": [igmp_report(host, [f"239.77.{number // 250}.{number % 250}"]) for number in range(1000)],
        "lldp": [ethernet("01:80:c2:00:00:0e", host.mac, LLDP, bytes(50))],
        "addresses": [
            ethernet(BROADCAST, f"06:00:00:00:{n // 256:02x}:{n % 256:02x}", ARP, bytes(46))
            for n in range(9999)
        ],
    }


@pytest.mark.parametrize("kind", ["arp", "joins", "lldp", "addresses"])
def test_a_flooding_host_starves_neither_discovery_nor_other_hosts(lab, new_group, kind):
    sender, receivers = requested_stream(lab, new_group(), "A", "D")
    since, lost = sender.sent, counter(lab, "links_lost")
    with flooding(lab.host("B"), floods(lab.host("B"))[kind]):  # on a relay
        let_pass(sender, 150)
        joined, its_receivers = joined_stream(lab, new_group(), "E", "H")
        assert_exactly_once(joined, *its_receivers)
        assert_exactly_once(sender, *receivers, since=since)
        assert counter(lab, "links_lost") == lost
        lab.medium.cut("B", "C")
        wait_for_tree(lab, sender.address, LONG_WAY)
        wait_for_stream(sender, *receivers)
    wait_until(lambda: lab.host("B").ping(lab.host("G").ip), "the host to be served again")


def test_mangled_frames_cause_no_error(lab, group):
    sender, receivers = requested_stream(lab, group, "A", "D")
    since, host, dice = sender.sent, lab.host("C"), random.Random(1)
    seeds = [arp_request(host, "10.0.0.1"), igmp_report(host, ["239.78.0.1", "239.78.0.2"])]
    seeds += [
        ethernet(group_mac(to), host.mac, kind, first + bytes(70))
        for to, kind, first in (("239.78.0.3", IPV4, b"\x45"), ("ff02::16", IPV6, b"\x60"))
    ]
    seen = counter(lab, "packets_in")
    for _ in range(200):
        frame = bytearray(dice.choice(seeds))
        for _ in range(3):
            frame[dice.randrange(14, len(frame))] = dice.randrange(256)
        host.inject(bytes(frame[: dice.randrange(15, len(frame) + 20)]))
        let_pass(sender, 1)
    assert counter(lab, "packets_in") > seen
    assert_exactly_once(sender, *receivers, since=since)  # and the fixture reads the log for tracebacks


def test_a_host_cannot_inject_into_a_tree_by_copying_a_relays_frames(lab, group, capture):
    on_air = capture(lab, lab.layout.ends["B", "C"].antenna)
    sender, receivers = requested_stream(lab, group, "A", "D", source=lab.host("A").ip)
    since = sender.sent
    let_pass(sender, 20)
    lab.host("C").inject(*(frame.as_sent for frame in on_air.udp(group)))
    assert_exactly_once(sender, *receivers, since=since - 1)
