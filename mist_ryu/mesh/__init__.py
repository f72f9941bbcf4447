"""The graph, closed neighbourhoods and file formats."""
