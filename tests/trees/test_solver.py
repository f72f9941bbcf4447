"""What every algorithm promises."""

import copy
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from mist_ryu import SolveError, solve
from mist_ryu.trees import ALGORITHMS
from tests.trees.helpers import check_tree, small_mesh, small_request

pytestmark = pytest.mark.parametrize("algorithm", ALGORITHMS)


def test_trees_are_valid_and_the_graph_is_untouched(algorithm):
    for seed in range(60):
        request = small_request(seed, nodes=12, links=20)
        before = copy.deepcopy(nx.to_dict_of_dicts(request["graph"]))
        tree = solve(**request, algorithm=algorithm, alpha=(1, 1.5, 1e308, math.inf)[seed % 4])
        check_tree(tree, **request)
        assert tree.algorithm == algorithm
        assert repr(nx.to_dict_of_dicts(request["graph"])) == repr(before)


@pytest.mark.parametrize("graph", [nx.empty_graph(1), nx.star_graph(3)])
@pytest.mark.parametrize("terminals", [[], [0]])
def test_a_root_alone_is_a_tree(algorithm, graph, terminals):
    tree = solve(graph, 0, terminals, algorithm, alpha=math.inf)
    assert (tree.edges, tree.nodes, tree.length, tree.transmissions) == ((), (0,), 0, 0)
    assert tree.interference == len(graph)


def test_repeats_and_the_root_among_terminals_change_nothing(algorithm):
    graph = small_mesh(2)
    assert solve(graph, 0, iter([3, 0, 5, 3]), algorithm) == solve(graph, 0, [3, 5], algorithm)


def test_other_components_and_self_loops_change_nothing(algorithm):
    graph = small_mesh(5)
    alone = solve(graph, 0, [3, 5], algorithm)
    graph.add_edges_from([(20, 21), (3, 3)])
    assert solve(graph, 0, [3, 5], algorithm) == alone


def test_the_root_is_one_that_reaches_the_terminals(algorithm):
    graph = nx.union(nx.path_graph(6), nx.empty_graph([9]))
    assert solve(graph, 9, [4], algorithm, other_roots=[0, 5]).edges == ((5, 4),)


def test_root_and_host_may_be_best_in_another_component(algorithm):
    graph = nx.union(nx.path_graph(5), nx.path_graph([10, 11]))
    assert solve(graph, 0, [], algorithm, any_of=[[4, 11]], other_roots=[10]).edges == ((10, 11),)


def test_one_host_can_serve_several_functions(algorithm):
    graph = nx.Graph([("r", "a"), ("r", "b"), ("r", "c"), ("r", "x"), ("x", "all")])
    tree = solve(graph, "r", [], algorithm, any_of=[["a", "all"], ["b", "all"], ["c", "all"]], max_length=2)
    assert tree.chosen == ("all", "all", "all")


def test_nodes_and_lengths_may_be_of_any_type(algorithm):
    nodes = [2**64 + 1, "s2", (0, "x"), 2**64, frozenset({1}), object(), object()]
    graph = nx.cycle_graph(nodes)
    lengths = [Fraction(1, 2), np.float32(0.25), np.int64(1)]
    nx.set_edge_attributes(graph, dict(zip(nx.utils.pairwise(nodes[:4]), lengths, strict=True)), "weight")
    tree = solve(nx.freeze(graph), nodes[0], [nodes[3]], algorithm)
    assert (tree.nodes, tree.length) == (tuple(nodes[:4]), 1.75)


def test_max_length_binds_but_forgives_rounding(algorithm):
    graph = nx.Graph([(0, 1, {"weight": 0.1}), (1, 2, {"weight": 0.2})])
    assert solve(graph, 0, [2], algorithm, max_length=0.3).length > 0.3
    with pytest.raises(SolveError, match=r"length 0\.3\b") as caught:
        solve(graph, 0, [2], algorithm, max_length=0.2999)
    assert caught.value.field == "max_length"


@pytest.mark.parametrize("unit", [2.0**-200, 2.0**200])
def test_the_unit_of_length_changes_nothing(algorithm, unit):
    graph = small_mesh(8, nodes=20, links=35)
    before = solve(graph, 0, [5, 10, 15], algorithm, alpha=1.4)
    for *_, link in graph.edges(data=True):
        link["weight"] *= unit
    assert solve(graph, 0, [5, 10, 15], algorithm, alpha=1.4).edges == before.edges
