"""A multicast tree and its costs."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import networkx as nx

from mist_ryu.mesh.neighbourhood import closed_neighbourhood
from mist_ryu.trees.errors import SolveError

Edge = tuple[Any, Any]


@dataclass(frozen=True)
class Tree:
    """A multicast tree. docs/library.md describes every field."""

    root: Any
    edges: tuple[Edge, ...]  # (parent, child), parents first
    nodes: tuple[Any, ...]  # the root, then each edge's child
    length: float
    interference: int
    transmitter_interference: int
    transmissions: int
    chosen: tuple[Any, ...] = ()
    peak_load: float = 1
    algorithm: str = ""
    label_cap_hit: bool = False
    lower_bound: float | None = None
    proven: bool = False


def node_order(node: Hashable) -> tuple[Any, ...]:
    """A sort key for nodes of any mix of types that is the same in every process."""
    if isinstance(node, str):
        return 1, node
    if isinstance(node, int | float | Real):
        return 0, node
    if isinstance(node, tuple):
        return 2, [node_order(part) for part in node]
    if isinstance(node, frozenset):
        return 3, sorted(node_order(part) for part in node)
    # The default repr holds an address, which differs from run to run.
    return 4, type(node).__qualname__, "" if type(node).__repr__ is object.__repr__ else repr(node)


def measure(
    graph: nx.Graph,
    root: Hashable,
    edges: Iterable[Edge],
    *,
    objective: str = "interference",
    load: Mapping[Any, float] | None = None,
) -> Tree:
    """The costs of the tree made of `edges`, which may come in any order and direction.

    `objective` and `load` affect only `peak_load`. The time taken is proportional to the tree's
    neighbourhood. Raises SolveError unless the edges are forwarding links that form a tree with `root`.
    """
    if root not in graph:
        raise SolveError(f"the mesh has no node {root!r}", "root")
    oriented = _orient(root, list(edges))
    lengths = []
    transmitters = set()
    for parent, child in oriented:
        link = graph.get_edge_data(parent, child)
        if link is None or not link.get("forwards", True):
            raise SolveError(f"no link forwards from {parent!r} to {child!r}", "edges")
        lengths.append(link.get("weight", 1))
        if link.get("interferes", True):
            transmitters.add(parent)
    nodes = (root, *(child for _, child in oriented))
    around_tree = closed_neighbourhood(graph, nodes)
    around_transmitters = closed_neighbourhood(graph, transmitters)
    zone = around_transmitters if objective == "transmitters" else around_tree
    load = load or {}
    return Tree(
        root=root,
        edges=oriented,
        nodes=nodes,
        length=math.fsum(lengths),
        interference=len(around_tree),
        transmitter_interference=len(around_transmitters),
        transmissions=len(transmitters),
        peak_load=max((load.get(node, 0) + 1 for node in zone), default=0),
    )


def _orient(root: Hashable, edges: list[Edge]) -> tuple[Edge, ...]:
    peers = defaultdict(list)
    for one, other in edges:
        peers[one].append(other)
        peers[other].append(one)
    oriented = []
    queue, seen = [root], {root}
    for parent in queue:
        for child in sorted(peers[parent], key=node_order):
            if child not in seen:
                seen.add(child)
                queue.append(child)
                oriented.append((parent, child))
    if len(oriented) != len(edges):
        raise SolveError(f"the edges do not form a tree that holds {root!r}", "edges")
    return tuple(oriented)
