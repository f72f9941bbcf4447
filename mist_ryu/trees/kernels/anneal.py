"""Annealing over ruin-and-recreate moves."""

from typing import NamedTuple

from mist_ryu.trees.kernels.arrays import TOLERANCE, Arrays
from mist_ryu.trees.kernels.forest import (
    COVERED,
    WORK,
    Forest,
    clear,
    cover_around,
    prune,
    take_tree,
    uncover_all,
    uniform,
)
from mist_ryu.trees.kernels.jit import helper, kernel
from mist_ryu.trees.kernels.rebuild import Draft, Needs, recreate, ruin
from mist_ryu.trees.kernels.reconnect import LENGTH, TRANSMITTERS, Paths, Tariff

ROUNDS = 2  # each cools from the best tree so far
MOVE_WORK = 200
MOST_NOISE = 0.35
HEAT = 3.0  # the greatest rise accepted, in typical node weights
LENGTH_HEAT = 1.0  # the same when only length counts, in typical links
# Prices of length, in typical node weights per typical link:
BASE_PRICE = 0.15
LEAST_PENALTY, FIRST_PENALTY, MOST_PENALTY = 0.5, 2.0, 1000.0  # on length beyond the budget
PENALTY_STEP = 1.1


class Task(NamedTuple):
    objective: int
    budget: float
    effort: int  # in units of work, each about one array access
    link: float  # a typical link's length
    node_weight: float  # a typical node's weight


@kernel
def anneal(
    mesh: Arrays,
    needs: Needs,
    forest: Forest,
    paths: Paths,
    task: Task,
    best: Draft,
    current: Draft,
    trial: Draft,
) -> None:
    """Improve `best` in place.

    The walk may exceed the budget. The penalty for that rises while it does and falls while it does not,
    which keeps the walk near the boundary, where the best trees are.
    """
    counters, objective, budget = forest.counters, task.objective, task.budget
    best_cost, best_length = _costs(mesh, forest, best, objective)
    rate = task.node_weight / task.link
    penalty = FIRST_PENALTY
    for _ in range(ROUNDS):
        _copy(best, current)
        cost, length = best_cost, best_length
        counters[WORK] = 0
        while counters[WORK] * ROUNDS < task.effort:
            heat = uniform(counters) * (1 - counters[WORK] * ROUNDS / task.effort)
            share = uniform(counters)
            price = 2 * rate * share * (BASE_PRICE + penalty * share)
            tariff = Tariff(objective, price, MOST_NOISE * uniform(counters))
            if not _move(mesh, needs, forest, paths, tariff, current, trial):
                continue
            new_cost, new_length = _costs(mesh, forest, trial, objective)
            if _better(new_cost, new_length, best_cost, best_length, budget):
                _copy(trial, best)
                best_cost, best_length = new_cost, new_length
            if objective == LENGTH:
                accepted = new_length - length <= heat * LENGTH_HEAT * task.link
            else:
                excess = max(new_length, budget) - max(length, budget)
                rise = new_cost - cost + rate * (BASE_PRICE * (new_length - length) + penalty * excess)
                accepted = rise <= heat * HEAT * task.node_weight
            if accepted:
                current, trial = trial, current
                cost, length = new_cost, new_length
            penalty *= PENALTY_STEP if length > budget else 1 / PENALTY_STEP
            penalty = min(max(penalty, LEAST_PENALTY), MOST_PENALTY)


@helper
def _move(
    mesh: Arrays, needs: Needs, forest: Forest, paths: Paths, tariff: Tariff, tree: Draft, trial: Draft
) -> bool:
    """Write a variation of `tree` to `trial`. False if this move leads to no tree."""
    forest.counters[WORK] += MOVE_WORK
    ruin(mesh, needs, forest, paths, tree, trial.anchors)
    whole = recreate(mesh, needs, forest, paths, tariff, trial.anchors)
    if whole:
        prune(mesh, forest, True)
        trial.size[0] = take_tree(mesh, forest, trial.anchors[0], trial.arcs)
    clear(forest)
    return whole


@helper
def _better(cost: int, length: float, old_cost: int, old_length: float, budget: float) -> bool:
    """Within the budget cost comes first; beyond it, length."""
    if max(length, old_length) <= budget:
        return cost < old_cost or (cost == old_cost and length * TOLERANCE < old_length)
    if length <= budget or old_length <= budget:
        return length <= budget
    return length * TOLERANCE < old_length or (length <= old_length * TOLERANCE and cost < old_cost)


@helper
def _costs(mesh: Arrays, forest: Forest, tree: Draft, objective: int) -> tuple[int, float]:
    uncover_all(forest.counters)
    stamp = forest.counters[COVERED]
    cost = 0 if objective == TRANSMITTERS else cover_around(mesh, forest, tree.anchors[0], stamp)
    length = 0.0
    for index in range(tree.size[0]):
        arc = tree.arcs[index]
        length += mesh.length[arc]
        if objective != TRANSMITTERS:
            cost += cover_around(mesh, forest, mesh.head[arc], stamp)
        elif mesh.radio[arc]:
            cost += cover_around(mesh, forest, mesh.tail[arc], stamp)
    return cost, length


@helper
def _copy(source: Draft, target: Draft) -> None:
    target.size[0] = source.size[0]
    for index in range(source.size[0]):
        target.arcs[index] = source.arcs[index]
    for need in range(len(source.anchors)):
        target.anchors[need] = source.anchors[need]
