"""Why a request has no tree."""

from collections.abc import Hashable, Iterable
from typing import Any


class SolveError(ValueError):
    """A request that is malformed or cannot be met. `field` names the argument at fault."""

    def __init__(self, message: str, field: str) -> None:
        super().__init__(message)
        self.field = field

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.field), self.__dict__


class UnreachableError(SolveError):
    """No path of forwarding links leads from the root to `nodes`."""

    def __init__(self, message: str, field: str, nodes: Iterable[Hashable] = ()) -> None:
        super().__init__(message, field)
        self.nodes = tuple(nodes)
