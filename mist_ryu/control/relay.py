"""Frames that the controller carries straight to host ports. Never crossing the mesh, they cannot loop."""

from collections import defaultdict
from collections.abc import Iterable

from mist_ryu.control.actions import SendFrame
from mist_ryu.control.context import Allowance, Every
from mist_ryu.control.network import Network
from mist_ryu.control.switches import Place
from mist_ryu.packets.resolution import who_has

_MESSAGES_A_SECOND = 2500


class Relay:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._allowance = Allowance(network.context, _MESSAGES_A_SECOND, 2 * _MESSAGES_A_SECOND)
        self._recent: tuple[dict[bytes, Place], dict[bytes, Place]] = {}, {}
        self._ageing = Every(network.context, 0.1)

    def is_echo(self, frame: bytes, place: Place) -> bool:
        """Whether we have just relayed `frame` from elsewhere: it came back over an undiscovered link."""
        return any(recent.get(frame, place) != place for recent in self._recent)

    def advance(self) -> None:
        if self._ageing.due():
            self._recent = {}, self._recent[0]

    def deliver(self, frame: bytes, origin: Place, places: Iterable[Place]) -> int:
        """Send to those of `places` that the mesh could reach from `origin`. Returns the messages it took."""
        switches, component = self._network.switches, self._network.topology.component
        self._recent[0][frame] = origin
        reachable = (place for place in places if component(place.switch) == component(origin.switch))
        return self._send(
            frame, (place for place in reachable if place != origin or switches.is_isolated(origin))
        )

    def flood(self, frame: bytes, origin: Place) -> int:
        return self.deliver(frame, origin, self._host_places())

    def ask_for(self, address: str) -> None:
        self._send(who_has(address), self._host_places())

    def _host_places(self) -> Iterable[Place]:
        switches = self._network.switches
        return (place for switch in switches.ports for place in switches.host_places(switch))

    def _send(self, frame: bytes, places: Iterable[Place]) -> int:
        ports = defaultdict(list)
        for place in places:
            ports[place.switch].append(place.port)
        # Floods alone are rationed here, so that a storm leaves ARP answers and first packets alone.
        if len(ports) > 1 and not self._allowance.spend(len(ports)):
            self._network.context.counters["packets_dropped"] += 1
        else:
            for switch, numbers in ports.items():
                self._network.context.emit(SendFrame(switch, tuple(sorted(numbers)), frame))
        return len(ports)
