"""What a user can ask of the controller. Each command's docstring names its answer in `views`."""

from dataclasses import dataclass
from typing import Literal

Algorithm = Literal["mist", "tssr", "exact", "shortest", "steiner", "spt"]
Objective = Literal["interference", "transmitters"]
Delivery = Literal["multicast", "unicast"]


class Refusal(ValueError):
    """A command that changed nothing, with the HTTP status that describes why.

    404 unknown group, function or receiver; 409 conflict; 422 bad value or past a limit; 429 too many
    waiting requests; 500 our fault; 502 a switch refused; 503 not possible now; 504 a switch was silent.
    """

    def __init__(self, status: int, field: str | None, detail: str) -> None:
        super().__init__(f"{field}: {detail}" if field else detail)
        self.status = status
        self.field = field
        self.detail = detail

    def __reduce__(self) -> tuple[type, tuple[int, str | None, str]]:
        return type(self), (self.status, self.field, self.detail)


@dataclass(frozen=True)
class GroupSpec:
    """A group as requested. The core checks what addresses and endpoints mean."""

    address: str  # empty in a plan that names none
    roots: tuple[str, ...]  # candidates; the solver picks one
    receivers: tuple[str, ...] = ()
    functions: tuple[str, ...] = ()
    source: str | None = None
    algorithm: Algorithm | None = None  # None: the setting
    alpha: float | None = None  # None: the setting
    max_length: float | None = None
    objective: Objective = "interference"
    delivery: Delivery = "multicast"
    balance: bool = False  # steer away from the airtime of other groups


@dataclass(frozen=True)
class CreateGroup:
    """`GroupView`, once every switch has confirmed."""

    spec: GroupSpec


@dataclass(frozen=True)
class ReplaceGroup:
    """`GroupView`. Refused with 404 if nobody has requested the group or joined it."""

    spec: GroupSpec


@dataclass(frozen=True)
class DeleteGroup:
    """None, once its rules are gone."""

    address: str


@dataclass(frozen=True)
class AddReceivers:
    """`GroupView`. Receivers that are already there are accepted."""

    address: str
    endpoints: tuple[str, ...]


@dataclass(frozen=True)
class RemoveReceiver:
    """`GroupView`."""

    address: str
    endpoint: str


@dataclass(frozen=True)
class PutFunction:
    """`FunctionView`."""

    name: str
    endpoints: tuple[str, ...]


@dataclass(frozen=True)
class DeleteFunction:
    """None. Refused with 409 while a group asks for the function."""

    name: str


@dataclass(frozen=True)
class Plan:
    """`PlanView`."""

    spec: GroupSpec


@dataclass(frozen=True)
class PlanFront:
    """`FrontView`."""

    spec: GroupSpec


@dataclass(frozen=True)
class GetGroup:
    """`GroupView`."""

    address: str


@dataclass(frozen=True)
class Read:
    """`TopologyView`, a list of `GroupView`, `FunctionView` or `HostView`, or `StatusView`."""

    what: Literal["topology", "groups", "functions", "hosts", "status"]


Change = (
    CreateGroup | ReplaceGroup | DeleteGroup | AddReceivers | RemoveReceiver | PutFunction | DeleteFunction
)
Command = Change | Plan | PlanFront | GetGroup | Read
