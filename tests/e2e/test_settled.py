"""A settled mesh is left alone: what the switches report back must equal what was sent."""

import pytest

from mist_ryu.lab.controller import FRAMEWORKS
from tests.e2e.checks import (
    assert_exactly_once,
    joined_stream,
    let_pass,
    requested_stream,
    rules,
    wait_for_silence,
)
from tests.e2e.meshes import LOOP

STILL = ("rules_sent", "rules_corrected", "switch_errors", "links_lost", "tree_changes", "solves")


@pytest.mark.parametrize(("framework", "links"), list(zip(FRAMEWORKS, ["shared", "p2p"], strict=True)))
def test_no_rule_is_sent_or_corrected(open_lab, new_group, framework, links):
    lab = open_lab(LOOP, links, framework=framework, settings={"query_interval": 3}, private=True)
    streams = [
        requested_stream(lab, new_group(4), "A", "DH", source=lab.host("A").ip),
        requested_stream(lab, new_group(6), "B", "CD", delivery="unicast"),
        joined_stream(lab, new_group(4), "H", "AE"),
        joined_stream(lab, new_group(6), "G", "BE"),
    ]
    lab.host("F").send(new_group())  # to nobody
    assert lab.host("A").ping(lab.host("H").ip, seconds=30)
    clock = streams[0][0]

    def counters():
        found = lab.api.get("/status")["counters"]
        return {name: found[name] for name in STILL}

    let_pass(clock, 200)
    wait_for_silence(clock, counters)
    before, installed, since = counters(), rules(lab), clock.sent
    let_pass(clock, 1100)
    assert (counters(), rules(lab)) == (before, installed)
    assert before["rules_corrected"] == before["switch_errors"] == 0
    assert_exactly_once(clock, *streams[0][1], since=since)
