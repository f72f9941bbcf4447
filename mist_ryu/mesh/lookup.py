"""Finding nodes and functions in a mesh by the names that people type."""

import difflib
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import networkx as nx

from mist_ryu.mesh.formats import MeshFile, Reason
from mist_ryu.mesh.formats.values import plain_name, shown

_SUGGESTIONS = 3
_MAX_COMPARED = 2000  # names; comparing is slow, so only those that share most letters are tried


def forwarding_view(graph: nx.Graph) -> nx.Graph:
    """The mesh without its one-way links."""
    one_way = [(one, other) for one, other, forwards in graph.edges(data="forwards") if forwards is False]
    return nx.restricted_view(graph, [], one_way) if one_way else graph


def function_hosts(graph: nx.Graph) -> dict[str, list[str]]:
    hosts = defaultdict(list)
    for node, functions in graph.nodes(data="functions", default=()):
        for function in functions:
            hosts[function].append(node)
    return dict(hosts)


def describe(graph: nx.Graph, node: str) -> str:
    label = graph.nodes[node].get("label")
    return f"{node} ({label})" if label else node


def suggestion(name: str, known: Collection[str]) -> str:
    """The end of a message that offers the known names nearest to `name`; empty if none is near."""
    wanted = name.casefold()
    by_folded = {candidate.casefold(): candidate for candidate in known}
    if wanted in by_folded:
        close = [wanted]
    else:
        letters = set(wanted)
        likely = sorted(by_folded, key=lambda other: len(letters.symmetric_difference(other)))[:_MAX_COMPARED]
        close = difflib.get_close_matches(wanted, likely, _SUGGESTIONS, cutoff=0.5)
    return f"; did you mean {' or '.join(by_folded[match] for match in close)}?" if close else ""


class Directory:
    """Resolves names against one mesh. Its methods raise ValueError with a message for the user."""

    def __init__(self, mesh: MeshFile) -> None:
        self._mesh = mesh
        self._hosts = function_hosts(mesh.graph)
        self._labelled: dict[str, list[str]] = defaultdict(list)
        for node, label in nx.get_node_attributes(mesh.graph, "label").items():
            self._labelled[label].append(node)

    def knows(self, name: str) -> bool:
        return plain_name(name) in self._mesh.graph or plain_name(name) in self._labelled

    def node(self, name: str) -> str:
        """The node with this name, else the only one with this label."""
        name = plain_name(name)
        if name in self._mesh.graph:
            return name
        if nodes := self._labelled.get(name):
            if len(nodes) > 1:
                raise ValueError(f"{len(nodes)} nodes are labelled {shown(name)}: {', '.join(nodes[:10])}")
            return nodes[0]
        for dropped in self._mesh.dropped:
            if dropped.reason in (Reason.OFFLINE_NODE, Reason.UNPLACED_NODE) and any(
                name == item or item.startswith(f"{name} (") or item.endswith(f" ({name})")
                for item in dropped.items
            ):
                raise ValueError(f"{shown(name)} was dropped from the mesh: {dropped.reason.value}")
        close = suggestion(name, [*self._mesh.graph, *self._labelled])
        examples = ", ".join(list(self._mesh.graph)[:_SUGGESTIONS])
        raise ValueError(f"there is no node {shown(name)}{close or f'; nodes have names like {examples}'}")

    def place_functions(self, hosts: Mapping[str, Sequence[str]]) -> None:
        """Put functions on other nodes than the file does."""
        self._hosts.update({name: [self.node(host) for host in nodes] for name, nodes in hosts.items()})

    def hosts(self, function: str) -> list[str]:
        """The nodes declared to host `function`; failing that, Fi is at Ni, as in the paper."""
        if function in self._hosts:
            return self._hosts[function]
        if (numbered := re.fullmatch(r"F(\d+)", function)) and self.knows(f"N{numbered[1]}"):
            return [self.node(f"N{numbered[1]}")]
        close = suggestion(function, self._hosts) or f"; place it with --host {function}=NODE"
        raise ValueError(f"no node hosts the function {shown(function)}{close}")
