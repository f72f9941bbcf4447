"""kill -9, and what the controller finds in the switches and its database afterwards."""

import sqlite3
from contextlib import closing

import pytest

from mist_ryu.lab import LabError, wait_until
from tests.e2e.checks import (
    assert_exactly_once,
    group_of,
    joined_stream,
    let_pass,
    listen,
    request_group,
    requested_stream,
    rules,
    rules_for,
    wait_for_members,
    wait_for_stream,
    wait_for_tree,
)
from tests.e2e.meshes import LINE, LONG_WAY, LOOP


def test_streams_lose_no_packet(open_lab, new_group):
    lab = open_lab(LOOP, private=True)
    lab.api.put("/functions/F1", {"endpoints": ["G:1"]})
    lab.host("E").force_versions(igmp=2, mld=1)
    streams = [
        requested_stream(lab, new_group(4), "A", "DH", functions=["F1"]),
        requested_stream(lab, new_group(6), "B", "H", delivery="unicast"),
        joined_stream(lab, new_group(4), "H", "AE"),
        joined_stream(lab, new_group(6), "G", "BE"),
    ]
    specific = new_group(source_specific=True)
    for address, options in ((specific, {"include": [lab.host("F").ip]}), (lab.host("C").ip, {})):
        streams.append((lab.host("F").send(address), listen(lab, address, "C", **options)))
    starts = [wait_for_stream(sender, *receivers) for sender, receivers in streams]
    trees = [group_of(lab, sender.address)["tree"]["edges"] for sender, _ in streams[:5]]

    lab.controller.restart()
    lab.controller.restart()  # while it is still adopting
    lab.wait_for_discovery()
    wait_for_members(lab, streams[2][0].address, [lab.host("A"), lab.host("E")])
    let_pass(streams[0][0], 200)  # rules that were not adopted would be gone by now
    for (sender, receivers), since in zip(streams, starts, strict=True):
        assert_exactly_once(sender, *receivers, since=since, packets=1)
    assert [group_of(lab, sender.address)["tree"]["edges"] for sender, _ in streams[:5]] == trees
    assert [function["name"] for function in lab.api.get("/functions")] == ["F1"]

    # The adopted rules are the controller's own again.
    for sender, _ in streams[:2]:
        sender.close()
        lab.api.delete(f"/groups/{sender.address}")
        assert not rules_for(lab, sender.address)


def test_a_group_is_stored_before_the_reply_and_so_is_its_deletion(open_lab, new_group):
    lab = open_lab(LINE)
    kept, deleted = new_group(), new_group()
    request_group(lab, deleted, "A", "C")
    lab.api.delete(f"/groups/{deleted}")
    request_group(lab, kept, "A", "C")
    lab.controller.kill()
    for node in LINE:  # as after a power cut
        lab.remove_switch(node)
        lab.restore_switch(node)
    lab.controller.start()
    receiver = lab.host("C").listen(kept, quiet=True)
    sender = lab.host("A").send(kept)
    assert_exactly_once(sender, receiver, since=wait_for_stream(sender, receiver))
    assert group_of(lab, deleted) is None


def test_a_damaged_or_newer_database_is_reported_and_kept(open_lab, group):
    lab = open_lab(LINE)
    sender, receivers = requested_stream(lab, group, "A", "C")
    since, state = sender.sent, lab.controller.state
    lab.controller.stop()
    before, sound = rules(lab), state.read_bytes()
    with closing(sqlite3.connect(state)) as database:
        database.execute("PRAGMA user_version = 999")
    for content in (state.read_bytes(), sound[:100] + b"\xa5" * (len(sound) - 100), b"not a database\n"):
        state.write_bytes(content)
        logged = len(lab.controller.log.read_text())
        with pytest.raises(LabError, match=r"exited with status [1-9]"):
            lab.controller.start()
        assert str(state) in lab.controller.log.read_text()[logged:]
        assert state.read_bytes() == content
    assert rules(lab) == before
    state.write_bytes(sound)
    lab.controller.start()
    lab.wait_for_discovery()
    assert group_of(lab, group)["requested"]
    assert_exactly_once(sender, *receivers, since=since)


def test_what_changed_while_it_was_away_is_put_right(open_lab, new_group):
    lab = open_lab(LOOP, settings={"adopt_timeout": 5, "query_interval": 4}, private=True)
    sender, receivers = requested_stream(lab, new_group(), "A", "D")
    abandoned, (leaver,) = joined_stream(lab, new_group(), "A", "F")
    lab.controller.kill()
    lab.medium.cut("B", "C")
    leaver.close()
    newcomer = lab.host("G").listen(sender.address)
    lab.controller.start()
    assert_exactly_once(sender, *receivers, newcomer, since=wait_for_stream(sender, *receivers, newcomer))
    wait_for_tree(lab, sender.address, LONG_WAY)
    wait_until(lambda: {node for node, _ in rules_for(lab, abandoned.address)} <= {"A"}, "the old tree to go")
