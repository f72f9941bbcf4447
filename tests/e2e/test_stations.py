"""Hosts that share an access point's port, and hosts that roam."""

import pytest

from tests.e2e.checks import (
    assert_exactly_once,
    assert_no_duplicates,
    let_pass,
    wait_for_group,
    wait_for_silence,
    wait_for_stream,
    wait_for_tree,
)
from tests.e2e.meshes import LINE, path


@pytest.mark.parametrize("kind", ["cabled", "station"])
def test_a_roaming_receiver_keeps_its_streams(lab, new_group, kind):
    host = lab.add_station("C") if kind == "station" else lab.add_hosts("C")[0]
    lab.access_point("F")
    addresses = [new_group(4), new_group(6)]
    receivers = [host.listen(address) for address in addresses]
    senders = [lab.host("A").send(address) for address in addresses]
    for sender, receiver in zip(senders, receivers, strict=True):
        wait_for_stream(sender, receiver)
    assert lab.host("H").ping(host.ip, seconds=30)

    lab.move_host(host, "F")
    host.announce()
    for sender, receiver in zip(senders, receivers, strict=True):
        wait_for_tree(lab, sender.address, path("AEF"))  # and no longer to C
        assert_exactly_once(sender, receiver, since=wait_for_stream(sender, receiver))
        assert_no_duplicates(sender, receiver)
    assert lab.host("H").ping(host.ip, seconds=30)


def test_a_receiver_requested_by_its_address_is_followed(lab, group):
    station = lab.add_station("C")
    lab.access_point("F")
    receiver = station.listen(group, quiet=True)
    assert station.ping(lab.host("A").ip, seconds=30)
    lab.api.post("/groups", {"address": group, "root": "A:1", "receivers": [station.ip]})
    sender = lab.host("A").send(group)
    wait_for_stream(sender, receiver)
    lab.move_host(station, "F")
    station.announce()
    wait_for_tree(lab, group, path("AEF"))
    assert_exactly_once(sender, receiver, since=wait_for_stream(sender, receiver))


def test_a_roaming_sender_keeps_its_receivers(lab, group):
    station = lab.add_station("C")
    lab.access_point("F")
    receiver = lab.host("A").listen(group)
    sender = station.send(group)
    wait_for_stream(sender, receiver)
    lab.move_host(station, "F")  # its stream is all that it sends
    wait_for_tree(lab, group, path("FEA"))
    assert_exactly_once(sender, receiver, since=wait_for_stream(sender, receiver))
    assert_no_duplicates(sender, receiver)


@pytest.mark.parametrize("igmp", [2, 3])
def test_one_stations_leave_does_not_cut_off_another(lab, group, capture, igmp):
    stations = [lab.add_station("G"), lab.add_station("G")]
    on_air = capture(stations[0])
    sender = lab.host("A").send(group)
    receivers = []
    for station in stations:
        station.force_versions(igmp=igmp)
        receivers.append(station.listen(group))
        wait_for_group(lab, group, lambda group, mac=station.mac: mac in str(group["members"]))
    since = wait_for_stream(sender, *receivers)
    receivers[1].close()
    wait_for_group(lab, group, lambda group: stations[1].mac not in str(group["members"]))
    let_pass(sender, 250)  # past the time that the last member has to speak up
    assert_exactly_once(sender, receivers[0], since=since)
    receivers[0].close()
    wait_for_silence(sender, lambda: len(on_air.udp(group)))


@pytest.mark.parametrize("isolated", [False, True], ids=["repeating", "isolating"])
def test_a_station_on_the_senders_own_access_point(open_lab, group, isolated):
    lab = open_lab(LINE, settings={"isolated_ports": "A:3"} if isolated else {}, private=True)
    source, neighbour = (lab.add_station("A", isolated=isolated) for _ in range(2))
    assert source.endpoint == "A:3"
    receivers = [neighbour.listen(group), lab.host("C").listen(group)]
    sender = source.send(group)
    assert_exactly_once(sender, *receivers, since=wait_for_stream(sender, *receivers), packets=100)
    everyone = [neighbour.listen("255.255.255.255"), lab.host("C").listen("255.255.255.255")]
    assert_exactly_once(source.send("255.255.255.255", rate=30), *everyone, since=0, packets=5)
    assert source.ping(neighbour.ip, seconds=30)
