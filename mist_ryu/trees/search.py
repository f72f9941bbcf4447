"""Running the ruin-and-recreate search."""

import numpy as np

from mist_ryu.trees.baselines import shortest_path_tree
from mist_ryu.trees.kernels.anneal import anneal
from mist_ryu.trees.kernels.arrays import TOLERANCE
from mist_ryu.trees.kernels.distances import distances_from
from mist_ryu.trees.kernels.forest import make_forest
from mist_ryu.trees.kernels.rebuild import Draft, Needs
from mist_ryu.trees.kernels.reconnect import INTERFERENCE, LENGTH, TRANSMITTERS, make_paths
from mist_ryu.trees.problem import Problem, Solution

P = np.array([40, 0.5, 0.6, 0.3, 4, 4, 2, 2, 0.1, 2, 0.5, 1, 0.05, 4, 1.03, 1, 0.3])
E = [3000]
MOVES = [0]


def refine(problem: Problem, start: Solution, budget: float) -> Solution:
    """The cheapest tree found within the budget, else the shortest found. Never ranks below `start`."""
    objective = TRANSMITTERS if problem.transmitters else INTERFERENCE
    return _search(problem, start, objective, budget, _effort(problem))


def shorten(problem: Problem, start: Solution) -> Solution:
    """The shortest tree found, which is no longer than `start`."""
    return _search(problem, start, LENGTH, 0.0, _effort(problem) * 3)


def choose_anchors(problem: Problem) -> tuple[int, ...]:
    """A root and a host for each function that make for a short tree."""
    if all(len(need) == 1 for need in problem.needs):
        return tuple(need[0] for need in problem.needs)
    distance = distances_from(problem.mesh, problem.needs[0][0])
    nearest = [need[int(np.argmin(distance[need]))] for need in problem.needs]
    return _search(problem, shortest_path_tree(problem, nearest), LENGTH, 0.0, _effort(problem) // 3).anchors


def _effort(problem: Problem) -> int:
    return E[0] * (len(problem.mesh.head) + len(problem.names))


def _search(problem: Problem, start: Solution, objective: int, budget: float, effort: int) -> Solution:
    mesh, count = problem.mesh, len(problem.names)
    sizes = np.array([len(need) for need in problem.needs])
    needs = Needs(np.cumsum([0, *sizes]), np.concatenate(problem.needs), np.flatnonzero(sizes > 1))
    if not start.arcs and not len(needs.flexible):
        return start
    best, current, trial = (
        Draft(np.zeros(count, np.int64), np.array([len(start.arcs)]), np.array(start.anchors))
        for _ in range(3)
    )
    best.arcs[: len(start.arcs)] = start.arcs
    forest, paths = make_forest(count, problem.request.seed), make_paths(count, len(mesh.head))
    link = start.length / len(start.arcs) if start.arcs else float(mesh.length.max(initial=1.0))
    node_weight = float(mesh.weight[[start.anchors[0], *mesh.head[list(start.arcs)]]].mean())
    limit = min(budget, float(mesh.length.sum())) * TOLERANCE
    MOVES[0] = anneal(
        mesh, needs, forest, paths, best, current, trial, objective, limit, effort, link, node_weight, P
    )
    found = problem.solution(best.arcs[: best.size[0]].tolist(), best.anchors.tolist())
    return min(start, found, key=lambda solution: solution.rank(budget))
