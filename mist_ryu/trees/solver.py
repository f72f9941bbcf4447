"""The public entry points."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import networkx as nx

from mist_ryu.trees.errors import SolveError, UnreachableError
from mist_ryu.trees.request import ALGORITHMS, check_at_least, check_choice, make_request
from mist_ryu.trees.tree import Tree, measure


def solve(
    graph: nx.Graph,
    root: Hashable,
    terminals: Iterable[Hashable],
    algorithm: str = "mist",
    alpha: float = 1.0,
    max_length: float | None = None,
    *,
    any_of: Iterable[Iterable[Hashable]] = (),
    other_roots: Iterable[Hashable] = (),
    objective: str = "interference",
    load: Mapping[Any, float] | None = None,
    seed: int = 0,
    time_limit: float = 60.0,
) -> Tree:
    """For now every algorithm gives NetworkX's tree."""
    check_choice(algorithm, ALGORITHMS, "algorithm")
    check_at_least(alpha, 1, "alpha")
    request = make_request(graph, root, terminals, any_of, other_roots, objective, load, seed)
    usable = nx.subgraph_view(graph, filter_edge=lambda u, v: graph[u][v].get("forwards", True))
    distance = nx.single_source_dijkstra_path_length(usable, root)
    chosen = tuple(min(hosts, key=lambda host: distance.get(host, float("inf"))) for hosts in request.any_of)
    wanted = [root, *request.terminals, *chosen]
    if missing := [node for node in wanted if node not in distance]:
        raise UnreachableError(f"no path from {root!r} to {missing}", "terminals", missing)
    edges = nx.approximation.steiner_tree(usable.subgraph(distance).copy(), wanted).edges
    tree = measure(graph, root, edges, objective=objective, load=load)
    if max_length is not None and tree.length > max_length:
        raise SolveError(f"the shortest tree found has length {tree.length}", "max_length")
    return replace(tree, chosen=chosen, algorithm=algorithm)


def pareto(
    graph: nx.Graph,
    root: Hashable,
    terminals: Iterable[Hashable],
    *,
    any_of: Iterable[Iterable[Hashable]] = (),
    other_roots: Iterable[Hashable] = (),
    objective: str = "interference",
    seed: int = 0,
    progress: Callable[[int, int], object] | None = None,
) -> list[Tree]:
    """For now the front has one point."""
    return [solve(graph, root, terminals, any_of=any_of, other_roots=other_roots, objective=objective)]


def warm_up() -> None:
    """Compile every kernel, or load it from the cache."""
    solve(nx.cycle_graph(5), 0, [2])
