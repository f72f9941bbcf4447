"""What reading a file gives."""

from dataclasses import dataclass
from enum import Enum

import networkx as nx


class MeshFileError(ValueError):
    """A file that cannot be read as a mesh. `line` is None when no one line is at fault."""

    def __init__(self, reason: str, line: int | None = None, path: str | None = None) -> None:
        super().__init__(reason, line, path)
        self.reason, self.line, self.path = reason, line, path

    def __str__(self) -> str:
        line = f"line {self.line}" if self.line else None
        return ": ".join(part for part in (self.path, line, self.reason) if part)


class Reason(Enum):
    """Why something in a file is not in the mesh, or does not forward."""

    OFFLINE_NODE = "node is offline"
    REPEATED_NODE = "node is listed again; the entries are merged"
    UNPLACED_NODE = "node has no position to apply the radio range to"
    UNKNOWN_NODE = "link names a node that the file does not list"
    OFFLINE_LINK = "link ends at an offline node"
    SELF_LOOP = "link joins a node to itself"
    VPN = "link is a VPN tunnel"
    DEAD_LINK = "link has zero quality or an unusable cost"
    REPEATED_LINK = "link is listed again; the shortest is kept"
    ONE_WAY = "link works one way only; it interferes but does not forward"
    ONE_WAY_WIRE = "wire works one way only"
    REPLACED_LINK = "link is replaced by those that the radio range gives"


@dataclass(frozen=True)
class Dropped:
    reason: Reason
    items: tuple[str, ...]  # nodes as "name" or "name (label)", links as "a - b"


@dataclass(frozen=True)
class MeshFile:
    """A cleaned mesh. Nodes are text, with "pos", "label" and "functions" where the file gives them."""

    graph: nx.Graph
    format: str
    dropped: tuple[Dropped, ...]
    terminals: tuple[str, ...]  # root first; empty unless the file holds a request
    notes: tuple[str, ...]  # what had to be assumed
