import math
import pickle

import networkx as nx
import pytest

from mist_ryu import SolveError, pareto, solve
from mist_ryu.trees import UnreachableError


def line():
    return nx.path_graph(["north", "middle", "south"])


@pytest.mark.parametrize(
    ("field", "value", "says"),
    [
        ("graph", nx.DiGraph(line()), "undirected"),
        ("graph", nx.MultiGraph(line()), "multigraph"),
        ("graph", {"north": ["south"]}, "networkx.Graph"),
        ("root", "nroth", "did you mean 'north'"),
        ("root", ["north"], "no node"),
        ("terminals", ["SOUTH"], "did you mean 'south'"),
        ("terminals", "south", "collection"),
        ("terminals", None, "collection"),
        ("algorithm", "fast", "mist, tssr, exact"),
        ("objective", "length", "transmitters"),
        *(("alpha", bad, "at least 1") for bad in (0.99, math.nan, "2", None, True)),
        *(("max_length", bad, "at least 0") for bad in (-1, math.nan, "9")),
        ("time_limit", -1, "at least 0"),
        ("seed", 1.5, "integer"),
        ("any_of", [["south"], []], r"any_of\[1\] is empty"),
        ("any_of", ["south"], "collection"),
        ("any_of", [["west"]], "no node 'west'"),
        ("other_roots", ["west"], "no node 'west'"),
        ("load", {"west": 1}, "no node 'west'"),
        ("load", [1, 2, 3], "map nodes"),
        *(("load", {"south": bad}, "finite") for bad in (-1, math.inf, math.nan, "1")),
    ],
)
def test_a_bad_argument_is_named(field, value, says):
    with pytest.raises(SolveError, match=says) as caught:
        solve(**{"graph": line(), "root": "north", "terminals": ["south"], field: value})
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (copy.field, str(copy)) == (field, str(caught.value))


@pytest.mark.parametrize("weight", [0, -1, math.nan, math.inf, "2", None, True, 1j, 10**400, 1e-200, [1]])
def test_a_bad_length_names_its_link(weight):
    graph = line()
    graph["middle"]["south"]["weight"] = weight
    with pytest.raises(SolveError, match="between 'middle' and 'south'") as caught:
        solve(graph, "north", ["middle"])
    assert caught.value.field == "graph"


def test_lengths_that_no_tree_can_use_are_not_checked():
    graph = line()
    graph.add_edge("north", "south", forwards=False, weight=math.inf)
    graph.add_edge("north", "north", weight=0)
    assert solve(graph, "north", ["south"]).length == 2


def test_a_number_given_as_text_gets_a_suggestion():
    with pytest.raises(SolveError, match=r"no node '2'; did you mean 2\?"):
        solve(nx.path_graph(3), 0, ["2"])


@pytest.mark.parametrize("function", [solve, pareto])
def test_unreachable_terminals_are_named(function):
    graph = line()
    graph.add_edge("south", "faint", forwards=False)
    graph.add_node("island")
    with pytest.raises(UnreachableError, match="'faint', 'island' cannot be reached from 'north'") as caught:
        function(graph, "north", ["island", "south", "faint"])
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), copy.field, copy.nodes) == (UnreachableError, "terminals", ("faint", "island"))


def test_a_function_is_unreachable_only_if_all_its_hosts_are():
    graph = nx.union(line(), nx.path_graph(["a", "b"]))
    assert solve(graph, "north", [], any_of=[["a", "south"]]).chosen == ("south",)
    with pytest.raises(UnreachableError, match="'a' or 'b'") as caught:
        solve(graph, "north", [], any_of=[["a", "b"]])
    assert (caught.value.field, caught.value.nodes) == ("any_of", ("a", "b"))


def test_the_error_is_for_the_root_that_misses_least():
    graph = nx.union(line(), nx.empty_graph(["a", "b"]))
    with pytest.raises(UnreachableError) as caught:
        solve(graph, "a", ["middle", "south", "b"], other_roots=["north"])
    assert caught.value.nodes == ("b",)
