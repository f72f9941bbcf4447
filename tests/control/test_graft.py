"""A limb that a dead link breaks off is grafted back on, in place where that is safe."""

import random

import networkx as nx
import pytest

from mist_ryu.control import commands
from tests.control.meshes import GROUP, mesh
from tests.control.simulation import Simulation, Streaming

# The way by x is one hop longer than a-b, which is too small a loss to replace a tree of twelve links for.
TAIL = "cdefghijklm"
LONG = mesh(f"a-b-{'-'.join(TAIL)} a-x-b")


def tags(sim):
    flows = (flow for switch in sim.switches.values() for flow in switch.flows() if flow.table == 101)
    return {dict(flow.match)["vlan_vid"] for flow in flows if flow.match}


def with_slow_solver(graph, receivers, **options):
    sim = Simulation(graph, drain_time=0.1, jitter=True)
    sim.create(GROUP, "a", receivers, **options)
    sim.run(2)
    sim.solver_time = 1
    return sim


@pytest.mark.parametrize("delivery", ["multicast", "unicast"])
def test_a_silent_link_changes_only_the_switches_around_it(delivery):
    sim = with_slow_solver(LONG, ["m"], delivery=delivery)
    before = sim.stream_rules()
    with Streaming(sim, sim.host("a"), GROUP) as stream:
        sim.cut("a", "b")
        sim.run_until(lambda: sim.read("status")["interrupted_groups"])
        assert sim.run_until(lambda: not sim.read("status")["interrupted_groups"]) < sim.solver_time
        assert sim.delivered(sim.host("a"), GROUP) == {"m": 1}
        sim.run(3)
    assert set(stream.copies(sim.host("m"))) == {0, 1}
    assert {name for name, rules in sim.stream_rules().items() if rules != before.get(name)} == set("abx")
    assert sim.group(GROUP)["state"] == "active"


def test_a_graft_gives_way_to_a_tree_that_is_really_better():
    sim = with_slow_solver(mesh("a-b-c-d a-p-q-b a-w-x-y-d"), ["c", "d"])
    sim.cut("a", "b")
    sim.cut("b", "c")
    sim.run_until(lambda: sim.read("status")["interrupted_groups"])
    sim.run(4)
    assert sim.edges(sim.group(GROUP)["tree"]) == set(nx.utils.pairwise("awxydc"))
    assert sim.delivered(sim.host("a"), GROUP) == {"c": 1, "d": 1}


@pytest.mark.parametrize(("max_length", "length"), [(None, 14), (13, 13)])
def test_a_graft_stays_for_want_of_a_real_gain_unless_it_is_too_long(max_length, length):
    # With c a receiver the limb is fed at c, by way of q; feeding it at d, by way of y, is one hop shorter.
    graph = mesh(f"a-b-{'-'.join(TAIL)} a-o-p-q-c a-x-y-d")
    sim = with_slow_solver(graph, ["c", "m"], algorithm="shortest", max_length=max_length)
    sim.cut("b", "c")
    sim.run(4)
    assert (sim.group(GROUP)["state"], sim.group(GROUP)["tree"]["length"]) == ("active", length)
    assert sim.delivered(sim.host("a"), GROUP) == {"c": 1, "m": 1}


@pytest.mark.parametrize("fault", ["way back", "control channel"])
def test_a_link_that_may_still_carry_the_stream_is_left_by_a_flip(fault):
    """In place, the packets on the slow new way would arrive a second time."""
    sim = with_slow_solver(mesh("a-b-c-d a-v-w-x-y-z-c"), ["d"])
    before = tags(sim)
    with Streaming(sim, sim.host("a"), GROUP) as stream:
        if fault == "way back":
            sim.reach[sim.ends["c", "b"]].remove(sim.ends["b", "c"])
        else:
            sim.disconnect("b")
        sim.run(4)
    assert stream.is_whole(sim.host("d"))
    assert tags(sim) - before


def test_a_limb_that_must_be_turned_round_gets_a_new_tag():
    sim = with_slow_solver(mesh("a-b-c-d a-w-x-y-d"), ["b", "d"])
    before = tags(sim)
    sim.cut("a", "b")
    sim.run(0.8)
    assert sim.delivered(sim.host("a"), GROUP) == {"b": 1, "d": 1}
    assert tags(sim) - before


def test_many_groups_on_a_link_cost_a_few_rules_each():
    sim = Simulation(LONG, drain_time=0.1)
    specs = [commands.GroupSpec(f"239.2.0.{number}", ("a",), ("m",), algorithm="spt") for number in range(30)]
    tickets = [sim.begin(commands.CreateGroup(spec)) for spec in specs]
    sim.run_until(lambda: all(ticket in sim.answers for ticket in tickets))
    sim.solver_time, sent = 0.2, sim.counter("rules_sent")
    sim.cut("a", "b")
    sim.run(1)
    assert sim.read("status")["interrupted_groups"] == 0
    sim.run_until(lambda: sim.read("status")["groups"] == {"active": len(specs)})
    assert sim.counter("rules_sent") - sent <= 6 * len(specs)


@pytest.mark.parametrize("seed", range(6))
def test_links_that_fail_and_return_at_random_never_repeat_a_packet(seed):
    dice = random.Random(seed)
    graph = nx.relabel_nodes(nx.triangular_lattice_graph(3, 6), lambda node: f"s{node[0]}{node[1]}")
    sim = Simulation(graph, dice.choice(["shared", "p2p"]), seed=seed, jitter=True, drain_time=0.1)
    root, *receivers = dice.sample(sorted(graph), 6)
    sim.create(GROUP, root, receivers)
    sim.solver_time = 2
    with Streaming(sim, sim.host(root), GROUP) as stream:
        for _ in range(6):
            links = dice.sample(sorted(sim.edges(sim.group(GROUP)["tree"])), 2)
            for link in links:
                sim.cut(*link)
            sim.run(dice.uniform(0.2, 0.6))
            for link in links:
                sim.link(*link)
            sim.run(0.3)
    assert all(max(stream.copies(sim.host(name))) == 1 for name in receivers)
    sim.run(5)
    assert sim.delivered(sim.host(root), GROUP) == dict.fromkeys(receivers, 1)
