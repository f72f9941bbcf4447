"""What LLDP finds, on real ports, and what it refuses to believe."""

import struct
import time

import networkx as nx

from mist_ryu.lab import wait_until
from tests.e2e.checks import (
    assert_exactly_once,
    counter,
    listen,
    request_group,
    requested_stream,
    wait_for_packet,
    wait_for_probe_rounds,
    wait_for_stream,
    wait_for_tree,
)
from tests.e2e.frames import LLDP, ethernet
from tests.e2e.meshes import LINE, LONG_WAY, mesh, path


def node_properties(lab):
    return {node["label"]: node["properties"] for node in lab.api.get("/topology")["nodes"]}


def neighbourhoods(lab):
    nodes = node_properties(lab).items()
    return {name: "".join(sorted(map(lab.switch, node["neighbourhood"]))) for name, node in nodes}


def first_probe(capture):
    return wait_until(lambda: capture.frames(LLDP), "a probe")[0]


def assert_rejected(lab, host, frames):
    """Sent from a host, the frames are counted and change nothing."""
    rejected, lost = counter(lab, "probes_rejected"), counter(lab, "links_lost")
    host.inject(*frames)
    wait_until(lambda: counter(lab, "probes_rejected") >= rejected + len(frames), "the probes' rejection")
    assert lab.discovered_hearing() == lab.true_hearing()
    assert counter(lab, "links_lost") == lost
    ports = node_properties(lab)[host.port.switch]["ports"]
    assert {port["number"]: port["role"] for port in ports}[host.port.number] == "host"


def test_probes_are_valid_lldp_from_the_ports_own_address(lab, capture):
    radio = lab.layout.ends["A", "B"]
    probe = first_probe(capture(lab, radio.antenna))
    assert (probe.source, probe.tagged) == (radio.mac, False)
    assert probe.destination.startswith("01:80:c2:00:00:0")
    kinds, rest = [], probe.data[14:]
    while not kinds or kinds[-1]:
        (header,) = struct.unpack_from("!H", rest)
        kinds.append(header >> 9)
        rest = rest[2 + (header & 0x1FF) :]
    assert kinds[:3] == [1, 2, 3]  # chassis, port, time to live
    assert not any(rest)


def test_lldp_is_never_forwarded(lab, capture):
    sender = lab.host("A")
    radios = {port: capture(lab, port.antenna) for port in lab.layout.mesh_ports}
    hosts = [capture(host) for host in lab.hosts]
    marker = b"from a host, not from the controller"
    sender.inject(
        *(ethernet(to, sender.mac, LLDP, marker) for to in ("01:80:c2:00:00:0e", "ff:ff:ff:ff:ff:ff"))
    )
    wait_until(lambda: all(len(each.frames(LLDP)) > 1 for each in radios.values()), "more probes")
    for port, transmitted in radios.items():
        assert {frame.source for frame in transmitted.frames(LLDP)} == {port.mac}
    assert not any(marker in frame.data for each in [*hosts, *radios.values()] for frame in each.frames())


def test_forged_probes_are_rejected(lab, capture):
    def tlv(kind, value):
        return struct.pack("!H", kind << 9 | len(value)) + value

    # As ryu.topology.switches would make it for H's radio.
    body = (
        tlv(1, b"\x07dpid:%016x" % 8)
        + tlv(2, b"\x02" + struct.pack("!I", 2))
        + tlv(3, b"\x00\x78")
        + tlv(0, b"")
    )
    forged = [ethernet("01:80:c2:00:00:0e", lab.layout.ends["H", "D"].mac, LLDP, body)]
    genuine = first_probe(capture(lab.host("A"))).data
    end = len(genuine.rstrip(b"\0"))
    forged += [genuine[:at] + bytes([genuine[at] ^ 1]) + genuine[at + 1 :] for at in range(14, end, 3)]
    forged += [genuine[:size] for size in (15, 20, end - 4)]
    assert_rejected(lab, lab.host("F"), forged)


def test_replayed_probes_are_rejected(lab, capture):
    overheard = capture(lab, lab.layout.ends["H", "D"].antenna)
    at_host = capture(lab.host("H"))
    recorded = [first_probe(at_host).data, first_probe(overheard).data]
    # Fresh ones could be a new link's, but a recording cannot answer the probes that follow.
    lab.host("F").inject(*recorded * 5)
    until = time.monotonic() + 2.5
    while time.monotonic() < until:
        assert lab.discovered_hearing() == lab.true_hearing()
        time.sleep(0.05)
    assert_rejected(lab, lab.host("A"), recorded)


def test_a_host_that_echoes_probes_makes_no_link(lab, capture):
    assert_rejected(lab, lab.host("A"), [first_probe(capture(lab.host("A"))).data])


def test_a_one_way_link_interferes_but_does_not_forward(lab, group):
    lab.medium.cut("C", "B", one_way=True)  # C still hears B, the way that the stream would go
    lab.wait_for_discovery()
    one_way = lab.api.get("/topology")["one_way_links"]
    assert [(lab.switch(link["source"]), lab.switch(link["target"])) for link in one_way] == [("B", "C")]
    assert neighbourhoods(lab)["B"] == "ABCE"
    sender, receivers = requested_stream(lab, group, "A", "D")
    wait_for_tree(lab, group, LONG_WAY)
    assert_exactly_once(sender, *receivers)
    lab.medium.cut("B", "C")
    lab.wait_for_discovery()
    assert (neighbourhoods(lab)["B"], neighbourhoods(lab)["C"]) == ("ABE", "CD")


def test_wired_ports_forward_but_do_not_interfere(open_lab, group):
    graph = mesh("A-B C-D B-E")
    graph.add_edge("B", "C", interferes=False)
    lab = open_lab(graph, private=True)
    assert neighbourhoods(lab) == {"A": "AB", "B": "ABE", "C": "CD", "D": "CD", "E": "BE"}
    roles = {port["number"]: port["role"] for port in node_properties(lab)["B"]["ports"]}
    assert [roles[1], roles[lab.layout.ends["B", "A"].number], roles[lab.layout.ends["B", "C"].number]] == [
        "host",
        "radio",
        "wired",
    ]
    watch = lab.medium.watch(group)
    sender, receivers = requested_stream(lab, group, "A", "D")
    assert_exactly_once(sender, *receivers)
    assert "E" not in watch.heard()  # B relays by wire alone


def test_several_radios_per_node(open_lab, group):
    graph = nx.Graph()
    graph.add_edges_from(["AB", "BC", "BD"], channel=1)
    graph.add_edges_from(["BE", "BF", "EG"], channel=6)
    graph.add_edges_from(["BH"], channel=11)
    lab = open_lab(graph, private=True)
    assert neighbourhoods(lab)["B"] == "ABCDEFH"
    receivers = listen(lab, group, "CDFG", quiet=True)
    request_group(lab, group, "A", "CDFG")
    watch = lab.medium.watch(group)
    sender = lab.host("A").send(group, count=30)
    wait_for_packet(sender, receivers, 29)
    assert [len(receiver.arrivals(sender)) for receiver in receivers] == [30] * 4
    assert watch.sent() == {"A": 30, "B": 60, "E": 30}  # once on each radio that has children
    assert "H" not in watch.heard()


def test_ports_added_at_run_time(open_lab, group):
    lab = open_lab(LINE, private=True)
    receiver = lab.host("C").listen(group, quiet=True)
    lab.api.post("/groups", {"address": group, "root": "A:1", "receivers": ["C"]})
    sender = lab.host("A").send(group)
    since = wait_for_stream(sender, receiver)

    late = lab.add_hosts("C")[0].listen(group, quiet=True)  # "C" is all its host ports, this one too
    late_since = wait_for_stream(sender, late)

    # Until a probe has crossed them, the new radios look like host ports, and C's gets the stream.
    lab.add_link("A", "C", channel=2)
    lab.wait_for_discovery()
    assert neighbourhoods(lab)["A"] == "ABC"
    wait_for_tree(lab, group, path("AC"))
    wait_for_probe_rounds(lab, 2)
    assert_exactly_once(sender, receiver, since=since)
    assert_exactly_once(sender, late, since=late_since)
