def lengths(mesh):
    """The links that forward, as {"a b": length}."""
    return {
        " ".join(sorted((one, other))): link["weight"]
        for one, other, link in mesh.graph.edges(data=True)
        if link.get("forwards", True)
    }


def dropped(mesh):
    return {entry.reason.name.lower(): list(entry.items) for entry in mesh.dropped}
