"""An emulated host: a network namespace with one interface."""

from mist_ryu.lab.layout import Addresses, Port
from mist_ryu.lab.namespace import Namespace
from mist_ryu.lab.peer import Peer


def setup_commands(addresses: Addresses, interface: str, *, ipv6: bool) -> list[list[str]]:
    """What a host needs, beyond its IPv4 address, for multicast through a userspace switch."""
    commands = [
        # Nothing on the way would fill in an offloaded checksum, and the receiver would drop the packet.
        ["ethtool", "-K", interface, "tx", "off"],
        ["ip", "route", "add", "224.0.0.0/4", "dev", interface],
    ]
    if ipv6:
        commands.append(["ip", "address", "add", f"{addresses.ip6}/64", "dev", interface, "nodad"])
    return commands


class Host(Peer):
    """A host whose cable ends in the interface `cable` of the namespace `outside`.

    It has a `name`, `mac`, `ip` and `ip6`, and the switch `port` that it is behind.
    """

    def __init__(self, addresses: Addresses, port: Port, outside: Namespace, cable: str) -> None:
        super().__init__(Namespace(), addresses.name, addresses.mac, addresses.ip)
        self.ip6 = addresses.ip6
        self.port = port
        self.cable = cable
        if self.namespace.has_ipv6:  # usable at once, and silent unless asked to speak
            self.namespace.sysctl("net/ipv6/conf/default/accept_dad", 0)
            self.namespace.sysctl("net/ipv6/conf/default/router_solicitations", 0)
        interface = self.namespace.interface
        peer = f"name {interface} address {self.mac} netns {self.namespace.path}"
        outside.ip([f"link add name {cable} up type veth peer {peer}"])
        self.namespace.ip([f"address add {self.ip}/16 brd + dev {interface}", f"link set {interface} up"])
        for command in setup_commands(addresses, interface, ipv6=self.namespace.has_ipv6):
            self.namespace.run(*command)

    def __repr__(self) -> str:
        return f"{self.name}@{self.port}"

    @property
    def endpoint(self) -> str:
        """Its switch and port, as REST takes them."""
        return str(self.port)
