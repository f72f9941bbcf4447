"""Relays that no best tree needs, found through the vicinal preorder.

The paper writes v ≲ u when N(v) ⊆ N[u]. That alone does not make v dispensable: u can take over v's
links, but may disturb more nodes or have longer links. It does when the swap provably costs nothing.
"""

from mist_ryu.trees.problem import Problem

Links = dict[int, tuple[float, bool]]  # peer -> (length, radio)


def useful_nodes(problem: Problem) -> set[int]:
    """The nodes left once dispensable relays are discarded, one at a time. Some best tree uses only these."""
    mesh = problem.mesh
    heads, lengths, radios = mesh.head.tolist(), mesh.length.tolist(), mesh.radio.tolist()
    links = {
        node: {heads[arc]: (lengths[arc], radios[arc]) for arc in problem.arcs_from(node)}
        for node in problem.reached.nonzero()[0].tolist()
    }
    needed = {node for need in problem.needs for node in need}
    pending = sorted(links.keys() - needed)
    while pending:
        relay = pending.pop()
        if relay in links and (_bypassed(links, relay) or _has_quieter_twin(problem, links, relay)):
            for peer in links.pop(relay):
                del links[peer][relay]
                if peer not in needed:
                    pending.append(peer)
    return set(links)


def _stands_in(links: dict[int, Links], other: int, relay: int) -> bool:
    """Whether relay ≲ other, with each of the other's links of the same kind and no longer."""
    theirs = links[other]
    return all(
        peer == other or (peer in theirs and theirs[peer][0] <= length and theirs[peer][1] == radio)
        for peer, (length, radio) in links[relay].items()
    )


def _bypassed(links: dict[int, Links], relay: int) -> bool:
    """Whether whichever neighbour is the relay's parent could adopt its children."""
    # A parent that fed the relay by wire might have to start transmitting.
    kinds = {radio for _, radio in links[relay].values()}
    return len(kinds) <= 1 and all(_stands_in(links, peer, relay) for peer in links[relay])


def _has_quieter_twin(problem: Problem, links: dict[int, Links], relay: int) -> bool:
    zone = set(problem.zone(relay))
    return any(
        other != relay
        and other in links
        and _stands_in(links, other, relay)
        and zone.issuperset(problem.zone(other))
        for other in zone
    )
