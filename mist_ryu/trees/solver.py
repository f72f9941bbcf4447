"""The public entry points. They load NumPy and the kernels on first use, so that importing stays cheap."""

import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import networkx as nx

from mist_ryu.trees.request import ALGORITHMS, check_at_least, check_choice, make_request
from mist_ryu.trees.tree import Tree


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
    """A multicast tree from `root` to every terminal. The graph is not changed.

    Args:
        graph: An undirected mesh. Links may have `weight` (their length, 1 by default),
            `forwards=False` (they only interfere) or `interferes=False` (they are wires).
        algorithm: "mist" searches for the least interference within the budget; at alpha = 1 it is never
            worse than NetworkX's Mehlhorn tree on either cost. "exact" solves the same problem by
            integer program. "tssr" is the paper's algorithm, "shortest" minimises length alone, and
            "steiner" and "spt" are NetworkX's tree and the shortest-path tree.
        alpha: At least 1. For "tssr", how many times longer than the shortest each path may be. For
            "mist" and "exact", the default budget as a multiple of the length of NetworkX's tree.
        max_length: The budget. It binds every algorithm.
        any_of: Collections of nodes, such as a function's hosts. The tree reaches one node of each.
        other_roots: Further candidates for the root.
        objective: "interference" counts the nodes around the whole tree, "transmitters" only those
            around the nodes that send.
        load: The airtime that other groups use at each node. The tree steers away from busy nodes.
        seed: Seeds the search. The same arguments give the same tree.
        time_limit: Seconds after which "exact" returns its best tree and bound so far.

    Raises:
        UnreachableError: No root has a path to every terminal.
        SolveError: An argument is wrong, or no tree within `max_length` was found.
    """
    check_choice(algorithm, ALGORITHMS, "algorithm")
    alpha = check_at_least(alpha, 1, "alpha")
    if max_length is not None:
        max_length = check_at_least(max_length, 0, "max_length")
    deadline = time.monotonic() + check_at_least(time_limit, 0, "time_limit")
    request = make_request(graph, root, terminals, any_of, other_roots, objective, load, seed)

    from mist_ryu.trees.algorithms import Run
    from mist_ryu.trees.problem import Problem

    return Run(Problem(request), alpha, max_length, deadline).result(algorithm)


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
    """Trees that trade length for interference: shortest first, each quieter than the one before.

    The front comes from the search behind "mist", so it is not proven. `progress(done, total)` is
    called as the work advances. The other arguments and the errors are those of `solve`.
    """
    request = make_request(graph, root, terminals, any_of, other_roots, objective, None, seed)

    from mist_ryu.trees.front import pareto_front
    from mist_ryu.trees.problem import Problem

    problem = Problem(request)
    front = pareto_front(problem, progress or (lambda done, total: None))
    return [problem.tree(solution, "mist") for solution in front]


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that no later call waits for that."""
    solve(nx.cycle_graph(5), 0, [2])
