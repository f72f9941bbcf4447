"""Annealing over ruin-and-recreate moves."""

import numpy as np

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


@kernel
def anneal(
    mesh: Arrays,
    needs: Needs,
    forest: Forest,
    paths: Paths,
    best: Draft,
    current: Draft,
    trial: Draft,
    objective: int,
    budget: float,
    effort: int,
    link: float,
    node_weight: float,
    P,
) -> int:
    """Improve `best` for `effort` units of work."""
    counters = forest.counters
    best_cost, best_length = _costs(mesh, forest, best, objective)
    rate = node_weight / link
    penalty = rate * P[6]
    moves = 0
    rounds = int(P[7])
    for _ in range(rounds):
        _copy(best, current)
        cost, length = best_cost, best_length
        counters[WORK] = 0
        while counters[WORK] * rounds < effort:
            moves += 1
            heat = uniform(counters) * (1 - counters[WORK] * rounds / effort * P[15])
            share = uniform(counters)
            price = rate * P[8] + penalty * P[9] * share * share
            tariff = Tariff(objective, price, P[10] * uniform(counters))
            ruin(mesh, needs, forest, paths, current, trial.anchors, P)
            counters[WORK] += 200
            if not recreate(mesh, needs, forest, paths, tariff, trial.anchors, P):
                clear(forest)
                continue
            prune(mesh, forest, True)
            trial.size[0] = take_tree(mesh, forest, trial.anchors[0], trial.arcs)
            clear(forest)
            new_cost, new_length = _costs(mesh, forest, trial, objective)
            if _better(new_cost, new_length, best_cost, best_length, 0.0 if objective == LENGTH else budget):
                _copy(trial, best)
                best_cost, best_length = new_cost, new_length
            if objective == LENGTH:
                accepted = new_length - length <= heat * link * P[11]
            else:
                excess = max(new_length, budget) - max(length, budget)
                rise = new_cost - cost + rate * P[12] * (new_length - length) + penalty * excess
                accepted = rise <= heat * node_weight * P[13]
            if accepted:
                current, trial = trial, current
                cost, length = new_cost, new_length
            penalty = (
                min(penalty * P[14], rate * 1000) if length > budget else max(penalty / P[14], rate * P[16])
            )
    return moves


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
