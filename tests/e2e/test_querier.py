"""Membership over time, with a querier that asks every second."""

from functools import partial

import pytest

from mist_ryu.lab import wait_until
from tests.e2e.checks import (
    assert_exactly_once,
    group_of,
    joined_stream,
    let_pass,
    rules,
    rules_for,
    wait_for_members,
    wait_for_rules,
    wait_for_silence,
)
from tests.e2e.meshes import mesh

STAR = mesh("A-B A-C A-D A-E")
QUERIES = {0x11, 130}


@pytest.fixture
def lab(open_lab):
    return open_lab(STAR, settings={"query_interval": 1, "idle_timeout": 2})


def test_nothing_is_left_once_senders_and_members_have_gone(lab, new_group):
    before = rules(lab)
    addresses = [new_group(4), new_group(6)]
    for address in addresses:
        joined_stream(lab, address, "A", "C")
        assert rules_for(lab, address)
    for host in lab.hosts:
        host.close_sockets()
    wait_until(lambda: not any(group_of(lab, address) for address in addresses), "the groups to go")
    wait_for_rules(lab, before)


def test_members_stay_for_as_long_as_they_answer_in_any_version(lab, new_group, capture):
    steady, upgrading, downgrading, falling_silent = hosts = [lab.host(node) for node in "BCDE"]
    captures = [capture(host) for host in hosts]
    # In these versions a host that hears another's report keeps its own back.
    for host in (steady, upgrading, falling_silent):
        host.force_versions(igmp=2, mld=1)
    streams = [joined_stream(lab, new_group(version), "A", "BCDE") for version in (4, 6)]
    starts = [sender.sent for sender, _ in streams]
    upgrading.force_versions(igmp=3, mld=2)
    downgrading.force_versions(igmp=2, mld=1)
    let_pass(streams[0][0], 150)
    falling_silent.listen(new_group(), quiet=True)

    # By the time that it has timed out, the others would have too, had their answers not counted.
    for (sender, receivers), since in zip(streams, starts, strict=True):
        wait_for_members(lab, sender.address, hosts[:3])
        wait_for_silence(sender, partial(receivers[3].latest, sender))
        assert_exactly_once(sender, *receivers[:3], since=since)
    for each in captures:
        assert {frame.membership_type for frame in each.frames()} - {None} == QUERIES

    upgrading.close_sockets()  # each leaves in another version than it joined in
    downgrading.close_sockets()
    for sender, _ in streams:
        wait_for_silence(sender, lambda to=sender.address: len(captures[1].udp(to) + captures[2].udp(to)))
