"""The life of switches and ports: their base rules, their probing, and what follows when they change."""

from mist_ryu.control.actions import Disconnect, Notice
from mist_ryu.control.adoption import Adoption
from mist_ryu.control.commands import Refusal
from mist_ryu.control.events import PortChanged, SwitchUp
from mist_ryu.control.intake import Intake
from mist_ryu.control.membership import Membership
from mist_ryu.control.network import Network
from mist_ryu.control.pipeline import base_rules
from mist_ryu.control.switches import Place, switch_id
from mist_ryu.control.sync import Claim


class Fabric:
    def __init__(self, network: Network, membership: Membership, adoption: Adoption, intake: Intake) -> None:
        self._network = network
        self._membership = membership
        self._adoption = adoption
        self._intake = intake
        self._claims: dict[int, Claim] = {}
        self._starting: set[int] = set()  # waiting for their base rules
        self._outdated: set[int] = set()  # whose base rules must be made again
        self.changed: set[int] = set()  # whose host ports may have changed

    def connect(self, event: SwitchUp) -> None:
        network, switch = self._network, event.switch
        self.disconnect(switch, "connected again")
        network.switches.add(switch, event.ports)
        for host in filter(None, (network.hosts.by_mac.get(port.mac) for port in event.ports)):
            network.hosts.forget(host)
        network.channels.open(switch)
        network.topology.add_switch(switch)
        network.sync.connect(switch, self._first_read)
        self._notice(switch, f"connected as {switch_id(switch)}")

    def _first_read(self, switch: int) -> None:
        self._adoption.found(switch)
        self._claims[switch] = Claim(switch)
        self._put_base_rules(switch)
        self._starting.add(switch)
        self.changed.add(switch)

    def _put_base_rules(self, switch: int) -> None:
        network = self._network
        rules = base_rules(
            network.context.settings,
            network.sync.tables[switch].found.has_meters,
            [place.port for place in network.switches.places(switch) if network.switches.is_mesh(place)],
            [(place.port, kind) for place, kind in self._intake.muted if place.switch == switch],
        )
        network.sync.put(self._claims[switch], ((switch, rule) for rule in rules))

    def disconnect(self, switch: int, why: str) -> None:
        network = self._network
        if switch not in network.switches.ports:
            return
        for place in network.switches.places(switch):
            network.discovery.stop(place)
        self._update_topology()
        network.sync.disconnect(switch, self._failure(switch, why))
        if claim := self._claims.pop(switch, None):
            network.sync.put(claim, ())
        network.topology.remove_switch(switch)
        network.channels.close(switch)
        network.switches.remove(switch)
        if not network.switches.ports:
            self._adoption.reopen()
        self._starting.discard(switch)
        self.changed.add(switch)
        self._notice(switch, why, warning=True)

    def _failure(self, switch: int, why: str) -> Refusal:
        return Refusal(504, None, f"switch {self._network.switches.name(switch)} {why}")

    def change_port(self, event: PortChanged) -> None:
        network, place = self._network, Place(event.switch, event.number)
        if event.switch not in network.switches.ports or network.switches.port(place) == event.port:
            return
        network.discovery.stop(place)
        self._update_topology()
        network.switches.set_port(place, event.port)
        if event.switch in self._claims and event.switch not in self._starting:
            self._start_probing(place)
            self._membership.greet(place)
        self._outdated.add(event.switch)
        self.changed.add(event.switch)
        state = "was removed" if event.port is None else "is up" if event.port.up else "is down"
        self._notice(event.switch, f"port {event.number} {state}")

    def _start_probing(self, place: Place) -> None:
        port = self._network.switches.port(place)
        if port and port.up and self._network.switches.may_be_mesh(place):
            self._network.discovery.start(place, port.mac)

    def advance(self) -> None:
        network = self._network
        for switch, give_up in network.channels.overdue():
            why = f"did not answer within {network.context.settings.switch_timeout:g} s"
            network.sync.warn_claims(switch, self._failure(switch, why))
            if give_up:
                network.context.emit(Disconnect(switch))
                self.disconnect(switch, why)
        for switch in [s for s in self._starting if not self._claims[s].awaited or self._claims[s].failure]:
            self._starting.remove(switch)
            self._membership.start_querying(switch)
            for place in network.switches.places(switch):
                self._start_probing(place)
        network.discovery.advance()
        self._update_topology()
        for switch in (self._outdated | self._intake.mutes_changed) & self._claims.keys():
            self._put_base_rules(switch)
        self._outdated.clear()
        self._intake.mutes_changed.clear()

    def _update_topology(self) -> None:
        network = self._network
        changes, network.discovery.changes = network.discovery.changes, []
        for place in (place for ends in changes for place in ends):
            if not network.switches.is_mesh(place):
                network.switches.mark_mesh(place)
                network.hosts.forget_at(place)
                self._outdated.add(place.switch)
                self.changed.add(place.switch)
        network.topology.update(changes)

    def _notice(self, switch: int, what: str, *, warning: bool = False) -> None:
        message = f"switch {self._network.switches.name(switch)} {what}"
        self._network.context.emit(Notice("switch", switch_id(switch), message, warning))
