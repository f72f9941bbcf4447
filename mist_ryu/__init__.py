"""Interference-aware multicast trees for wireless mesh networks."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mist_ryu.trees import SolveError, Tree, pareto, solve

__all__ = ["SolveError", "Tree", "pareto", "solve"]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that commands which only call the REST API do not wait for NetworkX.
    if name in __all__:
        return getattr(import_module("mist_ryu.trees"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
