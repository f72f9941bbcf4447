"""Sorts the frames that switches send us, and mutes a port that sends too many of one kind."""

from mist_ryu.control.context import Allowance
from mist_ryu.control.events import PacketIn
from mist_ryu.control.groups import Groups
from mist_ryu.control.hosts import Host
from mist_ryu.control.membership import Membership
from mist_ryu.control.network import Network
from mist_ryu.control.pipeline import Kind
from mist_ryu.control.relay import Relay
from mist_ryu.control.rules import LOCAL
from mist_ryu.control.switches import Place
from mist_ryu.control.unicast import Unicast
from mist_ryu.packets.frames import (
    CONTROLLER_MAC,
    LLDP,
    Frame,
    MalformedFrame,
    is_group_mac,
    is_routable_group,
    parse_frame,
)
from mist_ryu.packets.membership import is_membership, parse_records
from mist_ryu.packets.resolution import Resolution, parse_resolution

_LLDP_TYPE = LLDP.to_bytes(2, "big")
_MUTE_TIME = 1.0
# A host that has not answered for this long may have moved, so the next question goes to every port.
_ANSWER_TIME = 0.5
# Relayed messages, or membership records, that cost a port as much as one packet-in.
_WORK_PER_PACKET = 10


def _kind(frame: Frame) -> Kind:
    if is_membership(frame):
        return Kind.MEMBERSHIP
    return Kind.NEW_SOURCE if frame.ip_destination and is_routable_group(frame.ip_destination) else Kind.OTHER


class Intake:
    def __init__(
        self, network: Network, membership: Membership, groups: Groups, unicast: Unicast, relay: Relay
    ) -> None:
        self._network = network
        self._membership = membership
        self._groups = groups
        self._unicast = unicast
        self._relay = relay
        self._allowances: dict[tuple[Place, Kind], Allowance] = {}
        self.muted: dict[tuple[Place, Kind], float] = {}
        self.mutes_changed: set[int] = set()

    def advance(self) -> None:
        for place, kind in [key for key, until in self.muted.items() if until <= self._network.context.now]:
            del self.muted[place, kind]
            self.mutes_changed.add(place.switch)

    def _admit(self, place: Place, kind: Kind, cost: float = 1.0) -> bool:
        context, key = self._network.context, (place, kind)
        rate = context.settings.packet_in_rate
        if key not in self._allowances:
            self._allowances[key] = Allowance(context, rate, 2 * rate)
        if self._allowances[key].spend(cost):
            return True
        context.counters["packets_dropped"] += 1
        if key not in self.muted:
            self.muted[key] = context.now + _MUTE_TIME
            self.mutes_changed.add(place.switch)
            context.refuse("packet_in_rate", f"a flood of frames from {self._network.switches.label(place)}")
        return False

    def receive(self, event: PacketIn) -> None:
        network, place = self._network, Place(event.switch, event.port)
        network.context.counters["packets_in"] += 1
        network.channels.heard_from(event.switch)
        if event.frame[12:14] == _LLDP_TYPE:
            if not network.discovery.hear(place, event.frame) and network.switches.serves_hosts(place):
                self._admit(place, Kind.PROBE)
        elif (
            place.port != LOCAL
            and network.switches.serves_hosts(place)
            and network.sync.is_read(place.switch)
        ):
            try:
                self._from_host(place, event)
            except MalformedFrame:
                network.context.counters["packets_dropped"] += 1
                for kind in (Kind.MEMBERSHIP, Kind.NEW_SOURCE, Kind.OTHER):
                    self._admit(place, kind)

    def _from_host(self, place: Place, event: PacketIn) -> None:
        network, frame = self._network, parse_frame(event.frame)
        kind = _kind(frame)
        if event.ours and not self._admit(place, kind):
            return
        own = frame.source == CONTROLLER_MAC or network.switches.owns_mac(frame.source)
        if own or is_group_mac(frame.source) or self._relay.is_echo(event.frame, place):
            return
        resolution = parse_resolution(frame)
        records = parse_records(frame) if kind == Kind.MEMBERSHIP and event.ours else []
        host = network.hosts.see(frame.source, place)
        if host is None:
            return
        if resolution:
            network.hosts.bind(host, resolution.claims, claimed=True)
        elif frame.ip_source:
            network.hosts.bind(host, frame.ip_source, claimed=kind == Kind.MEMBERSHIP)
        while network.hosts.moves:
            moved, left = network.hosts.moves.pop()
            self._membership.move(moved.mac, left, moved.place)
            self._groups.forget_sources(left, moved.addresses)
            self._unicast.touch(switches=set(), macs={moved.mac})
        work = len(records)
        for record in records:
            self._membership.report(host.mac, place, record)
        if event.ours and kind == Kind.NEW_SOURCE:
            places = self._groups.learn(str(frame.ip_destination), str(frame.ip_source), place)
            work = self._relay.deliver(event.frame, place, places)
        elif event.ours and kind == Kind.OTHER and network.context.settings.unicast:
            work = self._bridge(host, frame, event.frame, resolution)
        if work > _WORK_PER_PACKET:
            self._admit(place, kind, work / _WORK_PER_PACKET)

    def _bridge(self, sender: Host, frame: Frame, data: bytes, resolution: Resolution | None) -> int:
        hosts, now = self._network.hosts, self._network.context.now
        # Bridges never pass on what is addressed to a bridge, such as spanning tree.
        if frame.destination == CONTROLLER_MAC or frame.destination.startswith("01:80:c2:00:00:0"):
            return 0
        if resolution and resolution.seeks and is_group_mac(frame.destination):
            owner = hosts.with_address(resolution.seeks)
            if owner and owner is not sender:
                owner.asked_at = owner.asked_at or now
                if now - owner.asked_at < _ANSWER_TIME:
                    return self._relay.deliver(data, sender.place, [owner.place])
        elif destination := hosts.with_mac(frame.destination):
            if resolution is None:
                self._unicast.open(sender.mac, destination.mac)
            return self._relay.deliver(data, sender.place, [destination.place])
        return self._relay.flood(data, sender.place)
