import networkx as nx


def mesh(text):
    """From "a-b-c b-d": each word is a path."""
    graph = nx.Graph()
    for path in text.split():
        nx.add_path(graph, path.split("-"))
    return graph


LINE = mesh("a-b-c-d")
# From a to d: by b in two hops, or by x, y and z in four.
DETOUR = mesh("a-b-d a-x-y-z-d")
GROUP, GROUP6 = "239.1.1.1", "ff05::1:3"
