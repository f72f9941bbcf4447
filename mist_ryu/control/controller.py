"""The core's one entry point: `handle` each event, then `advance` to get the actions.

Every change takes one way through: event -> model -> tree -> desired rules -> difference -> batches.
"""

from collections.abc import Iterable, Mapping
from itertools import islice

from mist_ryu.control import events
from mist_ryu.control.actions import Action, Notice
from mist_ryu.control.adoption import Adoption
from mist_ryu.control.commands import GroupSpec
from mist_ryu.control.context import Every
from mist_ryu.control.fabric import Fabric
from mist_ryu.control.groups import Group, Groups
from mist_ryu.control.intake import Intake
from mist_ryu.control.membership import Membership
from mist_ryu.control.network import Network
from mist_ryu.control.relay import Relay
from mist_ryu.control.reports import Reports
from mist_ryu.control.requests import Requests
from mist_ryu.control.search import HostSearch
from mist_ryu.control.settings import Settings
from mist_ryu.control.solving import Solving
from mist_ryu.control.topology import Lengths
from mist_ryu.control.unicast import Conversation, Unicast

# Better trees are sought once the mesh has been still this long, or has been changing this long.
_STILL_TIME, _RESTLESS_TIME = 1.0, 10.0
_OWNERS_A_TURN = 12


class Controller:
    """`advance` must also run every 10 ms or so when nothing happens, and again at once while `busy`."""

    def __init__(
        self,
        settings: Settings,
        probe_key: bytes,
        *,
        specs: Iterable[GroupSpec] = (),
        functions: Mapping[str, tuple[str, ...]] | None = None,
        lengths: Lengths | None = None,
        framework: str = "none",
    ) -> None:
        network = self._network = Network(settings, probe_key, lengths or {})
        self._context = network.context
        self._solving = Solving(self._context)
        self._membership = Membership(self._context, network.switches)
        self._adoption = Adoption(network)
        self._groups = Groups(network, self._membership, self._solving, self._adoption, functions or {})
        self._unicast = Unicast(network)
        self._relay = Relay(network)
        self._search = HostSearch(network, self._groups, self._relay)
        self._intake = Intake(network, self._membership, self._groups, self._unicast, self._relay)
        self._fabric = Fabric(network, self._membership, self._adoption, self._intake)
        self._reports = Reports(
            network, self._groups, self._membership, self._adoption, self._solving, framework
        )
        self._requests = Requests(
            network, self._groups, self._solving, self._adoption, self._relay, self._reports
        )
        self._counting = Every(self._context, 1.0)
        self._adopting = Every(self._context, 0.1)
        self._gains = 0
        self._congested = False
        self._review: tuple[float, float] | None = None  # when the mesh first and last gained something
        for spec in specs:
            self._groups.set_spec(spec.address, spec)

    def handle(self, event: events.Event, now: float) -> None:
        self._context.set_clock(now)
        match event:
            case events.PacketIn():
                self._intake.receive(event)
            case events.Confirmed():
                self._network.channels.confirm(event)
            case events.SwitchUp():
                self._fabric.connect(event)
            case events.SwitchDown():
                self._fabric.disconnect(event.switch, "disconnected")
            case events.PortChanged():
                self._fabric.change_port(event)
            case events.SwitchRejected():
                if self._reports.reject(event.address):
                    message = f"the switch at {event.address} does not offer OpenFlow 1.3"
                    self._context.emit(Notice("switch", event.address, message, warning=True))
            case events.Solved():
                self._solving.finish(event)
            case events.SolverWarm():
                self._solving.warm = True
            case events.Asked():
                self._requests.ask(event)
            case events.Saved():
                self._requests.saved(event)

    @property
    def busy(self) -> bool:
        work = self._groups.busy or self._unicast.busy
        return bool(self._network.sync.woken) or (work and not self._congested)

    def advance(self, now: float) -> list[Action]:
        self._context.set_clock(now)
        self._intake.advance()
        self._relay.advance()
        self._fabric.advance()
        self._membership.advance()
        self._spread_changes()
        self._keep_house()
        self._wake_owners()
        self._requests.advance()
        self._congested = self._network.sync.is_congested()
        if not self._congested:
            self._groups.advance()
            self._unicast.advance()
        self._solving.advance()
        self._adoption.sweep()
        self._network.sync.flush()
        if not (self._congested or self._groups.busy):  # reading rules back would slow a repair
            self._network.sync.audit()
        actions, self._context.actions = self._context.actions, []
        return actions

    def _spread_changes(self) -> None:
        """Mark the groups and conversations that the model's changes touch, and no others."""
        topology, hosts, switches = self._network.topology, self._network.hosts, self._fabric.changed
        self._groups.touch_addresses(self._membership.changed)
        if switches or hosts.changed_addresses:
            self._groups.touch_anchored({*switches, *hosts.changed_addresses})
        if switches:
            self._unicast.touch(switches=switches, macs=set())
            self._search.start_over()
        if topology.weakened:
            self._groups.repair(topology.weakened)
            self._unicast.repair(topology.weakened)
        for changes in (self._membership.changed, switches, hosts.changed_addresses, topology.weakened):
            changes.clear()
        if topology.gains != self._gains:
            self._gains = topology.gains
            self._groups.touch_incomplete()
            self._review = self._review[0] if self._review else self._context.now, self._context.now

    def _keep_house(self) -> None:
        now = self._context.now
        if self._review and now >= min(self._review[0] + _RESTLESS_TIME, self._review[1] + _STILL_TIME):
            self._review = None
            self._groups.review()
            self._unicast.review()
        if self._adoption.expire() or self._adopting.due():
            self._groups.touch_addresses(self._adoption.pending)
        if self._counting.due():
            self._groups.count_traffic()
            self._unicast.count_traffic()
        self._search.advance()

    def _wake_owners(self) -> None:
        woken = self._network.sync.woken
        for owner in list(islice(woken, _OWNERS_A_TURN)):
            del woken[owner]
            if isinstance(owner, Group):
                self._groups.roll(owner)
            elif isinstance(owner, Conversation):
                self._unicast.roll(owner)
        for owner in list(self._network.alarms.due(self._context.now)):
            if isinstance(owner, Group):
                self._groups.touch(owner)
            elif isinstance(owner, Conversation):
                self._unicast.roll(owner)
