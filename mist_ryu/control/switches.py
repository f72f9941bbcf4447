"""The connected switches, their ports and what each port is for."""

from collections import Counter
from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

from mist_ryu.control.events import Port
from mist_ryu.control.rules import LOCAL
from mist_ryu.control.settings import Settings


class Place(NamedTuple):
    switch: int
    port: int

    def __str__(self) -> str:
        return f"{switch_id(self.switch)}:{'LOCAL' if self.port == LOCAL else self.port}"


@lru_cache(maxsize=1 << 14)
def switch_id(switch: int) -> str:
    return f"{switch:016x}"


class Switches:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.ports: dict[int, dict[int, Port]] = {}
        # Names and mesh ports outlive a connection: a radio with no neighbour left is still no host port.
        self.names: dict[int, str] = {}
        self._mesh: dict[Place, str] = {}
        self._macs: Counter[str] = Counter()

    def add(self, switch: int, ports: Iterable[Port]) -> None:
        ports = tuple(ports)
        self.ports[switch] = {}
        self.names[switch] = next((port.name for port in ports if port.number == LOCAL), switch_id(switch))
        for port in ports:
            self.set_port(Place(switch, port.number), port)

    def remove(self, switch: int) -> None:
        self._macs -= Counter(port.mac for port in self.ports.pop(switch).values())

    def set_port(self, place: Place, port: Port | None) -> None:
        if old := self.ports[place.switch].pop(place.port, None):
            self._macs -= Counter([old.mac])
        if port is None or self._mesh.get(place) != port.name:
            self._mesh.pop(place, None)
        if port is not None:
            self.ports[place.switch][place.port] = port
            self._macs[port.mac] += 1
            if self._matches(place, self._settings.mesh_ports) and self.may_be_mesh(place):
                self.mark_mesh(place)

    def port(self, place: Place) -> Port | None:
        return self.ports.get(place.switch, {}).get(place.port)

    def mac(self, place: Place) -> str:
        return self.ports[place.switch][place.port].mac

    def name(self, switch: int) -> str:
        return self.names.get(switch) or switch_id(switch)

    def label(self, place: Place) -> str:
        return f"{self.name(place.switch)}:{place.port}"

    def owns_mac(self, mac: str) -> bool:
        return mac in self._macs

    def mark_mesh(self, place: Place) -> None:
        self._mesh[place] = self.ports[place.switch][place.port].name

    def is_mesh(self, place: Place) -> bool:
        return place in self._mesh

    def may_be_mesh(self, place: Place) -> bool:
        return place.port != LOCAL and not self._matches(place, self._settings.host_ports)

    def is_wired(self, place: Place) -> bool:
        return self._matches(place, self._settings.wired_ports)

    def is_isolated(self, place: Place) -> bool:
        return self._matches(place, self._settings.isolated_ports)

    def serves_hosts(self, place: Place) -> bool:
        port = self.port(place)
        return port is not None and port.up and place not in self._mesh

    def places(self, switch: int) -> list[Place]:
        return [Place(switch, number) for number in sorted(self.ports.get(switch, ()))]

    def host_places(self, switch: int) -> list[Place]:
        """The switch's own LOCAL port counts only where a request names it."""
        return [place for place in self.places(switch) if place.port != LOCAL and self.serves_hosts(place)]

    def _matches(self, place: Place, patterns: tuple[str, ...]) -> bool:
        if not patterns or (port := self.port(place)) is None:
            return False
        spellings = port.name, str(place), self.label(place), f"{self.name(place.switch)}:{port.name}"
        return any(fnmatchcase(spelling, pattern) for pattern in patterns for spelling in spellings)
