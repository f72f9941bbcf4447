"""Stage 1 of TSSR: the paths from one source with the lightest closed neighbourhoods.

A label is a path from the source. It keeps its cost, its length and its *fringe*: the part of its
neighbourhood that a continuation could still cover. Labels leave the heap by cost, then length, so the
first to settle at a target is the best. A label is dropped when one settled at the same node is no
longer, and would be no dearer even if it had to pay for the rest of this label's fringe.
"""

from typing import NamedTuple

import numpy as np

from mist_ryu.trees.kernels.arrays import NONE, TOLERANCE, Arrays
from mist_ryu.trees.kernels.heap import drop_least, push
from mist_ryu.trees.kernels.jit import helper, kernel

FULL, COMPLETE, CAPPED = range(3)
FRINGE_ROOM = 8  # fringe entries per label
ROUNDING = 1 + 1e-13  # far inside TOLERANCE, so that a label that stands in for another stays feasible


class Cap(NamedTuple):
    """How many labels a node settles. As many again may follow if each is clearly shorter than the rest."""

    labels: int
    hurried: int  # the cap once patience has run out
    patience: np.ndarray  # one entry: the steps of comparing labels that are left
    detour: float  # the share of a path's allowed length that it can spend on detours


class Labels(NamedTuple):
    node: np.ndarray
    arc: np.ndarray  # the path's last arc
    parent: np.ndarray  # the label of the path without that arc
    cost: np.ndarray
    rival: np.ndarray  # the label settled before this one at the same node
    fringe_start: np.ndarray
    fringe_end: np.ndarray
    items: np.ndarray
    keys: np.ndarray
    length: np.ndarray
    fringes: np.ndarray
    # By node:
    latest: np.ndarray  # the last label settled there
    settled: np.ndarray  # how many were
    answer: np.ndarray  # the best label of a target
    mark: np.ndarray  # the last label whose fringe held the node
    shortest: np.ndarray  # the least length settled there
    horizon: np.ndarray  # the greatest length at which a path can cover the node


def make_labels(nodes: int, room: int) -> Labels:
    by_label = (*np.empty((8, room), np.int64), *np.empty((2, room)))
    by_node = (*np.empty((4, nodes), np.int64), *np.empty((2, nodes)))
    return Labels._make((*by_label, np.empty(room * FRINGE_ROOM, np.uint32), *by_node))


@kernel
def settle_labels(
    mesh: Arrays, labels: Labels, source: int, allowed: np.ndarray, slack: np.ndarray, ceiling: int, cap: Cap
) -> int:
    """Fill `labels.answer` for each target that a path costing at most `ceiling` reaches.

    `allowed` is the greatest length of a path to each target, and negative for other nodes. `slack` is
    the greatest length with which a path can pass through each node and still serve a target.
    Returns FULL if `labels` is too small, CAPPED if the cap cut a label, else COMPLETE.
    """
    longest, waiting = _prepare(mesh, labels, allowed, slack)
    labels.node[0], labels.parent[0], labels.length[0] = source, NONE, 0.0
    labels.cost[0] = _unmarked_weight(mesh, labels, source, 0)
    labels.keys[0], labels.items[0] = 0.0, 0
    size, made, stored, outcome = 1, 1, 0, COMPLETE
    while size and waiting:
        label = labels.items[0]
        size = drop_least(labels.keys, labels.items, size)
        node, length = labels.node[label], labels.length[label]
        links = mesh.first_arc[node + 1] - mesh.first_arc[node]
        if made + links > len(labels.node) or stored + len(slack) > len(labels.fringes):
            return FULL
        limit = cap.labels if cap.patience[0] > 0 else cap.hurried
        if cap.detour == 0:
            limit += links  # with unit lengths, one label per link is always enough
        shorter = length * TOLERANCE < labels.shortest[node] - cap.detour * longest / limit
        if labels.settled[node] >= limit and not shorter:
            outcome = CAPPED
            continue
        fringe_weight = _write_fringe(mesh, labels, label, stored)
        cap.patience[0] -= labels.settled[node] * (labels.fringe_end[label] - stored)
        if _dominated(mesh, labels, label, fringe_weight):
            continue
        stored = labels.fringe_end[label]
        labels.rival[label], labels.latest[node] = labels.latest[node], label
        labels.settled[node] += 1
        labels.shortest[node] = min(labels.shortest[node], length)
        if labels.answer[node] == NONE and length <= allowed[node]:
            labels.answer[node] = label
            waiting -= 1
        for arc in range(mesh.first_arc[node], mesh.first_arc[node + 1]):
            peer, further = mesh.head[arc], length + mesh.length[arc]
            dead_end = mesh.first_arc[peer + 1] - mesh.first_arc[peer] == 1 and allowed[peer] < 0
            if dead_end or further > slack[peer]:
                continue
            cost = labels.cost[label] + _unmarked_weight(mesh, labels, peer, label)
            if cost <= ceiling:
                labels.node[made], labels.arc[made], labels.parent[made] = peer, arc, label
                labels.cost[made], labels.length[made] = cost, further
                # Costs are whole numbers, so a fraction orders equal costs by length.
                size = push(labels.keys, labels.items, size, cost + further / longest / 2, made)
                made += 1
    return outcome


@helper
def _prepare(mesh: Arrays, labels: Labels, allowed: np.ndarray, slack: np.ndarray) -> tuple[float, int]:
    """Reset the per-node arrays. Returns the greatest allowed length and the number of targets."""
    longest, targets = 0.0, 0
    for node in range(len(slack)):
        labels.latest[node] = labels.answer[node] = labels.mark[node] = NONE
        labels.settled[node], labels.shortest[node] = 0, np.inf
        horizon = -np.inf
        for slot in range(mesh.first_heard[node], mesh.first_heard[node + 1]):
            horizon = max(horizon, slack[mesh.heard[slot]])
        labels.horizon[node] = horizon
        if allowed[node] >= 0:
            longest, targets = max(longest, allowed[node]), targets + 1
    return longest, targets


@helper
def _unmarked_weight(mesh: Arrays, labels: Labels, node: int, label: int) -> int:
    """The weight of the part of N[node] outside the label's fringe."""
    weight = 0
    for slot in range(mesh.first_heard[node], mesh.first_heard[node + 1]):
        weight += mesh.weight[mesh.heard[slot]] * (labels.mark[mesh.heard[slot]] != label)
    return weight


@helper
def _write_fringe(mesh: Arrays, labels: Labels, label: int, end: int) -> int:
    """Store the label's fringe from `end` on, mark its nodes and return its weight."""
    node, parent = labels.node[label], labels.parent[label]
    step = np.inf
    for arc in range(mesh.first_arc[node], mesh.first_arc[node + 1]):
        step = min(step, mesh.length[arc])
    next_length = labels.length[label] + step
    labels.fringe_start[label] = end
    weight = 0
    inherited = 0 if parent == NONE else labels.fringe_end[parent] - labels.fringe_start[parent]
    for index in range(inherited + mesh.first_heard[node + 1] - mesh.first_heard[node]):
        if index < inherited:
            hearer = labels.fringes[labels.fringe_start[parent] + index]
        else:
            hearer = mesh.heard[mesh.first_heard[node] + index - inherited]
        if labels.mark[hearer] != label and next_length <= labels.horizon[hearer]:
            labels.mark[hearer] = label
            labels.fringes[end] = hearer
            end += 1
            weight += mesh.weight[hearer]
    labels.fringe_end[label] = end
    return weight


@helper
def _dominated(mesh: Arrays, labels: Labels, label: int, fringe_weight: int) -> bool:
    rival = labels.latest[labels.node[label]]
    while rival != NONE:
        if labels.length[rival] <= labels.length[label] * ROUNDING:
            worst = labels.cost[rival] + fringe_weight
            for slot in range(labels.fringe_start[rival], labels.fringe_end[rival]):
                hearer = labels.fringes[slot]
                worst -= mesh.weight[hearer] * (labels.mark[hearer] == label)
            if worst <= labels.cost[label]:
                return True
        rival = labels.rival[rival]
    return False
