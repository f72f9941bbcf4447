"""The shape of a stream's tree, and the quick mending that bridges the wait for the solver."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from mist_ryu.control.jobs import Problem
from mist_ryu.control.topology import Edges, Pair, Topology, pair_of
from mist_ryu.trees import Tree
from mist_ryu.trees.tree import measure

_LENGTH_ONLY = ("shortest", "steiner", "spt")


@dataclass(frozen=True)
class Shape:
    root: int
    edges: Edges = ()  # (parent, child), parents first
    chosen: Mapping[str, int] = field(default_factory=dict)  # each function's host

    @property
    def nodes(self) -> set[int]:
        return {self.root, *(child for _, child in self.edges)}


def shape_of(problem: Problem, tree: Tree) -> Shape:
    names = (name for name, _ in problem.functions)
    return Shape(tree.root, tuple(tree.edges), dict(zip(names, tree.chosen, strict=True)))


def hanging_from(root: int, edges: Iterable[Pair]) -> Edges:
    """The edges that lead from `root` without a gap, parents first."""
    children = defaultdict(list)
    for parent, child in sorted(edges):
        children[parent].append(child)
    ordered, reached, seen = [], [root], {root}
    for parent in reached:
        for child in children[parent]:
            if child not in seen:
                seen.add(child)
                reached.append(child)
                ordered.append((parent, child))
    return tuple(ordered)


def mend(topology: Topology, shape: Shape | None, problem: Problem) -> Shape:
    """Keep what is left of `shape`, reach the missing terminals by shortest paths, and cut idle branches."""
    if shape is None or shape.root not in problem.roots:
        shape = Shape(problem.roots[0])
    root = shape.root
    surviving = hanging_from(root, (edge for edge in shape.edges if pair_of(*edge) in topology.links))
    parents = {child: parent for parent, child in surviving}
    attached = {root, *parents}
    chosen = {
        name: shape.chosen[name] for name, hosts in problem.functions if shape.chosen.get(name) in hosts
    }
    if len(chosen) < len(problem.functions) or not attached >= {*problem.terminals, *chosen.values()}:
        distances, paths = topology.paths_from(attached)
        for name, hosts in problem.functions:
            chosen.setdefault(name, min(hosts, key=distances.__getitem__))
        for terminal in {*problem.terminals, *chosen.values()}:
            parents.update((child, parent) for parent, child in pairwise(paths[terminal]))
    needed: dict[int, int] = {}
    for node in {*problem.terminals, *chosen.values()}:
        while node != root and node not in needed:
            needed[node] = parents[node]
            node = parents[node]
    return Shape(root, hanging_from(root, ((parent, child) for child, parent in needed.items())), chosen)


def is_real_gain(topology: Topology, problem: Problem, old: Shape, new: Shape, min_gain: float) -> bool:
    """Whether `new` is better by `min_gain` on a cost that the algorithm cares about."""

    def costs(shape: Shape) -> list[float]:
        tree = measure(topology.graph, shape.root, shape.edges)
        if problem.algorithm == "spt":
            depths = {shape.root: 0.0}
            for parent, child in shape.edges:
                depths[child] = depths[parent] + topology.length([(parent, child)])
            return [depths[terminal] for terminal in sorted(problem.terminals)]
        if problem.algorithm in _LENGTH_ONLY:
            return [tree.length]
        return [
            tree.length,
            tree.interference if problem.objective == "interference" else tree.transmitter_interference,
        ]

    pairs = zip(costs(old), costs(new), strict=True)
    return any(after < before and after <= (1 - min_gain) * before + 1e-9 for before, after in pairs)
