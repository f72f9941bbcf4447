"""Reads what users write for addresses and endpoints, and finds where an endpoint is now.

An endpoint is kept as canonical text: a host's IP address, or a switch's 16 hex digits with an optional port.
A port given by name is kept by name, since its number may change when it is added again.
"""

import re
from difflib import get_close_matches
from functools import lru_cache
from ipaddress import ip_address
from typing import NamedTuple

from mist_ryu.control.commands import Refusal
from mist_ryu.control.network import Network
from mist_ryu.control.rules import LOCAL
from mist_ryu.control.switches import Place, Switches, switch_id
from mist_ryu.packets.frames import is_routable_group

_NUMBER = re.compile(r"[0-9]{1,20}")
_SWITCH_NUMBERS = ((re.compile(r"[0-9a-fA-F]{16}|0x[0-9a-fA-F]{1,16}"), 16), (_NUMBER, 10))


class Location(NamedTuple):
    switch: int
    places: tuple[Place, ...]


@lru_cache(maxsize=16_384)
def as_ip(text: str) -> str | None:
    try:
        return None if "%" in text else str(ip_address(text))
    except ValueError:
        return None


def group_address(text: str) -> str:
    address = as_ip(text)
    if address is None or not ip_address(address).is_multicast:
        raise Refusal(422, "address", f"{text!r} is not a multicast address, such as 239.1.1.1 or ff05::1:1")
    if not is_routable_group(address):
        raise Refusal(422, "address", f"{address} is link-local: such groups are broadcast and have no tree")
    return address


def source_address(text: str, group: str) -> str:
    source = as_ip(text)
    if source is None or ip_address(source).is_multicast or ip_address(source).is_unspecified:
        raise Refusal(422, "source", f"{text!r} is not a host's IP address")
    if group and ip_address(source).version != ip_address(group).version:
        raise Refusal(422, "source", f"{source} and {group} are not of the same IP version")
    return source


def _find_switch(switches: Switches, text: str, field: str) -> int:
    named = [switch for switch, name in switches.names.items() if name == text]
    named = [switch for switch in named if switch in switches.ports] or named[-1:]
    if len(named) > 1:
        raise Refusal(
            422, field, f"{text!r} names several switches; use one of {', '.join(map(switch_id, named))}"
        )
    numbered = [int(text, base) for pattern, base in _SWITCH_NUMBERS if pattern.fullmatch(text)]
    for switch in named + [number for number in numbered if number in switches.names]:
        return switch
    similar = get_close_matches(text[:64], [switches.name(switch) for switch in switches.ports], 1)
    hint = f"; did you mean {similar[0]!r}?" if similar else ""
    raise Refusal(422, field, f"no switch {text!r} is connected{hint}")


def _find_place(switches: Switches, switch: int, text: str) -> Place | None:
    ports = switches.ports.get(switch, {})
    if _NUMBER.fullmatch(text) or text == "LOCAL":
        number: int | None = LOCAL if text == "LOCAL" else int(text)
    else:
        number = next((port.number for port in ports.values() if port.name == text), None)
    return Place(switch, number) if number is not None and number in ports else None


def spell(network: Network, text: str, field: str) -> str:
    """The canonical text of an endpoint whose switch has been seen, though it may be away now."""
    if address := as_ip(text):
        return address
    name, colon, port = text.partition(":")
    switch = _find_switch(network.switches, name, field)
    return switch_id(switch) + colon + (str(int(port)) if _NUMBER.fullmatch(port) else port)


def check(network: Network, text: str, field: str) -> str:
    """The canonical text of an endpoint that exists now."""
    endpoint, switches = spell(network, text, field), network.switches
    if as_ip(endpoint):
        if network.hosts.with_address(endpoint) is None:
            raise Refusal(422, field, f"no host with the address {endpoint} is known or answers")
        return endpoint
    switch, (_, colon, port) = int(endpoint[:16], 16), endpoint.partition(":")
    if switch not in switches.ports:
        raise Refusal(422, field, f"switch {switches.name(switch)} is not connected")
    if colon:
        place = _find_place(switches, switch, port)
        if place is None:
            known = ", ".join(str(place.port) for place in switches.host_places(switch)[:16]) or "none"
            raise Refusal(
                422, field, f"{switches.name(switch)} has no port {port!r}; its host ports: {known}"
            )
        if switches.is_mesh(place):
            raise Refusal(422, field, f"{switches.label(place)} is a mesh port, not a host port")
    return endpoint


def anchor(endpoint: str) -> int | str:
    """The switch or host address whose changes can move `endpoint`."""
    return as_ip(endpoint) or int(endpoint[:16], 16)


def locate(network: Network, endpoint: str) -> Location | None:
    """None while the endpoint cannot be served. A whole switch is served even if it has no host port."""
    switch = anchor(endpoint)
    if isinstance(switch, str):
        host = network.hosts.with_address(switch)
        return Location(host.place.switch, (host.place,)) if host else None
    if not network.sync.is_read(switch):
        return None
    if ":" not in endpoint:
        return Location(switch, tuple(network.switches.host_places(switch)))
    place = _find_place(network.switches, switch, endpoint[17:])
    return Location(switch, (place,)) if place and network.switches.serves_hosts(place) else None


def identity(network: Network, endpoint: str) -> str:
    """The same for a port's name and its number."""
    switch = anchor(endpoint)
    if isinstance(switch, str) or ":" not in endpoint:
        return endpoint
    return str(_find_place(network.switches, switch, endpoint[17:]) or endpoint)
