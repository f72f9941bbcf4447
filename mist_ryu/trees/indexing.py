"""From a NetworkX graph to arrays that do not depend on the order it was built in."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from mist_ryu.trees.errors import SolveError
from mist_ryu.trees.kernels.arrays import Arrays
from mist_ryu.trees.request import as_float
from mist_ryu.trees.tree import node_order

# Sums and ratios of lengths in this range stay finite.
SHORTEST_LINK, LONGEST_LINK = 1e-100, 1e100
BUSIEST_WEIGHT, STEEPNESS = 32, 8


def number_nodes(graph: nx.Graph) -> dict[Hashable, int]:
    plain = set(map(type, graph)) in ({str}, {int})
    return {node: number for number, node in enumerate(sorted(graph, key=None if plain else node_order))}


def index_mesh(graph: nx.Graph, numbers: Mapping[Hashable, int], load: Mapping[Hashable, float]) -> Arrays:
    """Raises SolveError for a forwarding link whose length is not a positive number."""
    count = len(numbers)
    rows = dict(graph.adjacency())
    peers = [rows[node] for node in numbers]
    tail = np.repeat(np.arange(count), [len(row) for row in peers])
    head = np.array([numbers[peer] for row in peers for peer in row], np.int64)
    links = [link for row in peers for link in row.values()]
    forwards = np.array([not link.get("forwards", True) for link in links], bool) == 0
    radio = np.array([not link.get("interferes", True) for link in links], bool) == 0
    length = _floats([link.get("weight", 1) for link in links])

    arcs = np.flatnonzero(forwards & (tail != head))
    arcs = arcs[np.argsort(tail[arcs] * count + head[arcs], kind="stable")]
    for arc in arcs[~((length[arcs] >= SHORTEST_LINK) & (length[arcs] <= LONGEST_LINK))][:1]:
        nodes = list(numbers)
        bounds = f" from {SHORTEST_LINK} to {LONGEST_LINK}" if 0 < length[arc] < math.inf else ""
        raise SolveError(
            f"the link between {nodes[tail[arc]]!r} and {nodes[head[arc]]!r} has weight "
            f"{links[arc]['weight']!r}; a length must be a positive, finite int or float{bounds}",
            "graph",
        )

    audible = radio & (tail != head)
    pairs = np.sort(np.concatenate([tail[audible] * count + head[audible], np.arange(count) * (count + 1)]))
    return Arrays(
        first_arc=np.searchsorted(tail[arcs], np.arange(count + 1)),
        tail=tail[arcs],
        head=head[arcs],
        twin=np.argsort(head[arcs] * count + tail[arcs]),
        length=length[arcs],
        radio=radio[arcs],
        first_heard=np.searchsorted(pairs, np.arange(count + 1) * count),
        heard=(pairs % count).astype(np.uint32),
        weight=_weights(numbers, load),
    )


def _floats(values: list[Any]) -> np.ndarray:
    if set(map(type, values)) <= {int, float}:
        try:
            return np.array(values, float)
        except OverflowError:
            pass
    return np.array([as_float(value) for value in values])


def _weights(numbers: Mapping[Hashable, int], load: Mapping[Hashable, float]) -> np.ndarray:
    """1 for an idle node, rising steeply to BUSIEST_WEIGHT so that the busiest nodes are avoided first."""
    weight = np.ones(len(numbers), np.int64)
    if peak := max(load.values(), default=0):
        for node, airtime in load.items():
            weight[numbers[node]] += math.ceil((BUSIEST_WEIGHT - 1) * float(airtime / peak) ** STEEPNESS)
    return weight
