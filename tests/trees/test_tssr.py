import itertools
import math
import random

import networkx as nx
import pytest

from mist_ryu import solve
from mist_ryu.mesh.generate import random_disk
from mist_ryu.mesh.lookup import forwarding_view
from mist_ryu.mesh.neighbourhood import closed_neighbourhood
from mist_ryu.mesh.samples import sample_path
from mist_ryu.trees import tssr
from tests.trees.helpers import check_tree, numbered, small_mesh

NO_CEILING = 10**9
TABLE_2_REQUESTS = ["12", "13", "14", "23", "24", "34", "123", "124", "134", "234", "1234"]


@pytest.mark.parametrize("alpha", [1, 1.25, 2, 100])
def test_stage_1_equals_brute_force(alpha):
    for seed in range(60):
        graph = small_mesh(seed, nodes=14, links=22, mixed=seed % 2 == 1)
        links = nx.Graph(forwarding_view(graph))
        finder = tssr.PathFinder(numbered(graph, 0, []).mesh, alpha)
        targets = random.Random(seed).sample(range(1, 14), 1 + seed % 4)
        found = {path.target: path for path in finder.paths(0, targets, NO_CEILING)}
        for target in targets:
            paths = [
                (len(closed_neighbourhood(graph, path)), nx.path_weight(graph, path, "weight"))
                for path in nx.all_simple_paths(links, 0, target)
            ]
            limit = alpha * min(length for _, length in paths) + 1e-9
            best = min(path for path in paths if path[1] <= limit)
            assert (found[target].cost, found[target].length) == pytest.approx(best)
        assert not finder.cap_hit


@pytest.mark.parametrize("alpha", [1, 1.3])
def test_stage_2_equals_the_spanning_tree_over_all_pairs(alpha):
    for seed in range(15):
        finder = tssr.PathFinder(numbered(random_disk(80, 6, seed), "N1", []).mesh, alpha)
        terminals = sorted(random.Random(seed).sample(range(80), 3 + seed))
        pairs = nx.Graph()
        for one, other in itertools.combinations(terminals, 2):
            (path,) = finder.paths(one, [other], NO_CEILING)
            pairs.add_edge(one, other, weight=path.cost + path.length / 1e5)
        taken = tssr.spanning_paths(finder, terminals)
        assert nx.is_tree(nx.Graph((path.source, path.target) for path in taken))
        total = sum(path.cost + path.length / 1e5 for path in taken)
        assert total == pytest.approx(nx.minimum_spanning_tree(pairs).size("weight"), abs=1e-9)


def test_table_2():
    graph = nx.read_edgelist(sample_path("table2-mesh"))
    trees = [
        solve(graph, f"N{root}", [f"N{node}" for node in rest], "tssr") for root, *rest in TABLE_2_REQUESTS
    ]
    assert [tree.length for tree in trees] == [1, 2, 3, 1, 2, 1, 2, 3, 3, 2, 3]
    # The paper has 7 for R5 and R10; docs/algorithms.md explains why no mesh gives its whole row.
    assert [tree.interference for tree in trees] == [6, 8, 8, 6, 6, 5, 8, 8, 8, 6, 8]


@pytest.mark.parametrize("alpha", [1.2, 2, math.inf])
def test_a_cut_search_says_so_and_still_keeps_to_alpha(monkeypatch, alpha):
    graph = random_disk(200, 10, 1)
    distance = nx.single_source_dijkstra_path_length(graph, "N1")
    far = max(distance, key=distance.get)
    monkeypatch.setattr(tssr, "LABEL_CAP", 1)
    tree = solve(graph, "N1", [far], "tssr", alpha)
    check_tree(tree, graph, "N1", [far])
    assert tree.label_cap_hit
    assert tree.length <= alpha * distance[far] * (1 + 1e-9)


def test_unit_lengths_at_alpha_1_never_meet_the_cap(monkeypatch):
    monkeypatch.setattr(tssr, "LABEL_CAP", 1)
    for graph in (nx.grid_2d_graph(25, 25), nx.Graph(random_disk(400, 25).edges), nx.hypercube_graph(7)):
        root, *terminals = random.Random(0).sample(list(graph), 4)
        assert not solve(graph, root, terminals, "tssr").label_cap_hit
