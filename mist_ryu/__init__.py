"""Interference-aware multicast trees for wireless mesh networks."""

from mist_ryu.trees import SolveError, Tree, pareto, solve

__all__ = ["SolveError", "Tree", "pareto", "solve"]
