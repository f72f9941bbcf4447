import itertools

import networkx as nx
import pytest

from mist_ryu import solve
from mist_ryu.trees.vicinal import useful_nodes
from tests.trees.helpers import COST, all_trees, numbered, small_request, true_front, two_routes


def discards_safely(request):
    """Checks that the front of either objective survives, and returns how many nodes went."""
    kept = useful_nodes(numbered(**request))
    if len(kept) < len(request["graph"]):
        everywhere, within = all_trees(**request), all_trees(**request, within=kept)
        for objective in COST:
            assert true_front(within, objective) == true_front(everywhere, objective)
    return len(request["graph"]) - len(kept)


def test_safe_on_every_graph_of_up_to_five_nodes():
    graphs = [graph for graph in nx.graph_atlas_g()[2:53] if nx.is_connected(graph)]
    requests = [
        {"graph": graph, "root": root, "terminals": terminals}
        for graph in graphs
        for size in (2, 3)
        for root, *terminals in itertools.combinations(graph, size)
    ]
    assert sum(map(discards_safely, requests)) > 400


@pytest.mark.parametrize(("nodes", "links"), [(8, 11), (6, 11), (5, 9)])
def test_safe_with_lengths_wires_and_one_way_links(nodes, links):
    assert sum(discards_safely(small_request(seed, nodes=nodes, links=links)) for seed in range(120)) > 30


def test_the_preorder_alone_would_discard_the_best_relay():
    graph = two_routes()
    nx.add_path(graph, ["s", "quiet", "t"])
    assert set(graph["quiet"]) <= set(graph["hub"])
    assert solve(graph, "s", ["t"], "exact").nodes == ("s", "quiet", "t")
    problem = numbered(graph, "s", ["t"])
    assert problem.numbers["quiet"] in useful_nodes(problem)
