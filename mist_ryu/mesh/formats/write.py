"""Meshes as text that `read_mesh` reads back."""

import csv
import io
import json
from collections.abc import Callable
from typing import Any

import networkx as nx


def node_link(graph: nx.Graph) -> dict[str, Any]:
    return {
        "directed": False,
        "multigraph": False,
        "graph": {},
        "nodes": [{"id": node, **attributes} for node, attributes in graph.nodes(data=True)],
        "links": [{"source": one, "target": other, **link} for one, other, link in graph.edges(data=True)],
    }


def _node_link_text(graph: nx.Graph) -> str:
    return json.dumps(node_link(graph), indent=1) + "\n"


def _edge_list(graph: nx.Graph) -> str:
    lengths = any(length != 1 for _, _, length in graph.edges(data="weight"))
    return "".join(f"{line}\n" for line in nx.generate_edgelist(graph, data=["weight"] if lengths else False))


def _csv(graph: nx.Graph) -> str:
    text = io.StringIO()
    rows = [("source", "target", "length"), *graph.edges(data="weight")]
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _with_x_and_y(graph: nx.Graph) -> nx.Graph:
    """GraphML and GML have no pairs."""
    copy = graph.copy()
    for _, attributes in copy.nodes(data=True):
        attributes["x"], attributes["y"] = attributes.pop("pos")
    return copy


def _graphml(graph: nx.Graph) -> str:
    return "".join(f"{line}\n" for line in nx.generate_graphml(_with_x_and_y(graph)))


def _gml(graph: nx.Graph) -> str:
    return "".join(f"{line}\n" for line in nx.generate_gml(_with_x_and_y(graph)))


# For generated meshes: plain names, a position on every node, and every link a two-way radio link.
WRITERS: dict[str, Callable[[nx.Graph], str]] = {
    "txt": _edge_list,
    "csv": _csv,
    "json": _node_link_text,
    "graphml": _graphml,
    "gml": _gml,
}
