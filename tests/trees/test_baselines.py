import random

import networkx as nx
import pytest

from mist_ryu import solve
from mist_ryu.mesh.generate import random_disk
from tests.trees.helpers import hop_mesh, shuffled


@pytest.mark.parametrize("clutter", [False, True])
def test_steiner_is_the_tree_networkx_gives_the_caller(clutter):
    distinct = set()
    for seed in range(12):
        graph = shuffled(hop_mesh(80, 0), seed)
        terminals = random.Random(seed).sample([f"N{number}" for number in range(1, 8)], 7)
        theirs = nx.approximation.steiner_tree(graph, terminals, method="mehlhorn")
        if clutter:
            graph.add_edge("x", "y")
            graph.add_edges_from(sorted(nx.non_edges(graph.subgraph(terminals))), forwards=False)
        links = frozenset(map(frozenset, solve(graph, terminals[0], terminals[1:], "steiner").edges))
        assert links == set(map(frozenset, theirs.edges))
        distinct.add(links)
    assert len(distinct) > 1  # or these meshes would not test ties


def test_spt_reaches_each_terminal_by_a_shortest_path():
    for seed in range(10):
        graph = random_disk(60, 8, seed)
        tree = solve(graph, "N1", list(graph)[::7], "spt")
        along_tree = nx.single_source_dijkstra_path_length(graph.edge_subgraph(tree.edges), "N1")
        shortest = nx.single_source_dijkstra_path_length(graph, "N1")
        assert along_tree == pytest.approx({node: shortest[node] for node in tree.nodes})
