"""Closed neighbourhoods of a mesh.

A mesh is an undirected `networkx.Graph`. Its links may carry three attributes:

- `weight`: the length, positive, 1 by default;
- `forwards`: False for a link that only interferes, such as one heard in one direction;
- `interferes`: False for a wire, which forwards but is in nobody's neighbourhood.
"""

from collections.abc import Hashable, Iterable
from typing import TypeVar

import networkx as nx

Node = TypeVar("Node", bound=Hashable)


def closed_neighbourhood(graph: nx.Graph, nodes: Iterable[Node]) -> set[Node]:
    """N[nodes]: the nodes themselves and every node within radio range of one."""
    covered = set(nodes)
    for node in list(covered):
        covered.update(peer for peer, link in graph[node].items() if link.get("interferes", True))
    return covered
