"""An emulated host: a network namespace with one interface."""

import socket
from contextlib import ExitStack, closing
from typing import Any

from mist_ryu.lab.layout import Addresses, Port
from mist_ryu.lab.namespace import Namespace
from mist_ryu.lab.traffic import INTERFACE, Receiver, Sender

_MUTE_REPORTS = """
table inet quiet {
    chain output {
        type filter hook output priority 0
        meta l4proto igmp drop
        icmpv6 type { mld-listener-report, mld-listener-done, mld2-listener-report } drop
    }
}
"""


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


class Host:
    """A host whose cable ends in the interface `cable` of the namespace `outside`.

    It has a `name`, `mac`, `ip` and `ip6`, and the switch `port` that it is behind.
    """

    def __init__(self, addresses: Addresses, port: Port, outside: Namespace, cable: str) -> None:
        self.name, self.mac, self.ip, self.ip6 = addresses.name, addresses.mac, addresses.ip, addresses.ip6
        self.port = port
        self.cable = cable
        self.namespace = Namespace()
        self._sockets = ExitStack()
        self._quiet_receivers = 0
        if self.namespace.has_ipv6:  # usable at once, and silent unless asked to speak
            self.namespace.sysctl("net/ipv6/conf/default/accept_dad", 0)
            self.namespace.sysctl("net/ipv6/conf/default/router_solicitations", 0)
        peer = f"name {INTERFACE} address {self.mac} netns {self.namespace.path}"
        outside.ip([f"link add name {cable} up type veth peer {peer}"])
        self.namespace.ip([f"address add {self.ip}/16 brd + dev {INTERFACE}", f"link set {INTERFACE} up"])
        for command in setup_commands(addresses, INTERFACE, ipv6=self.namespace.has_ipv6):
            self.namespace.run(*command)

    def __repr__(self) -> str:
        return f"{self.name}@{self.port}"

    @property
    def endpoint(self) -> str:
        """Its switch and port, as REST takes them."""
        return str(self.port)

    def send(self, address: str, **options: Any) -> Sender:
        """Start a stream. The options are `Sender`'s."""
        return self._sockets.enter_context(closing(Sender(self.namespace, address, **options)))

    def listen(self, address: str, *, quiet: bool = False, **options: Any) -> Receiver:
        """Open a socket, and join if `address` is a group. The options are `Receiver`'s.

        A join alone makes the controller send the stream. While a `quiet` receiver is open, no IGMP or
        MLD leaves this host, so what arrives was brought by a REST request.
        """
        if quiet:
            if not self._quiet_receivers:
                self.namespace.run("nft", "-f", "-", stdin=_MUTE_REPORTS)
            self._quiet_receivers += 1
        receiver = Receiver(self.namespace, address, on_close=self._unmute if quiet else None, **options)
        return self._sockets.enter_context(closing(receiver))

    def _unmute(self) -> None:
        self._quiet_receivers -= 1
        if not self._quiet_receivers:
            self.namespace.run("nft", "flush table inet quiet")

    def force_versions(self, *, igmp: int = 0, mld: int = 0) -> None:
        """Speak only this version of IGMP (1 to 3) and of MLD (1 or 2). 0 is the kernel's choice."""
        self.namespace.sysctl(f"net/ipv4/conf/{INTERFACE}/force_igmp_version", igmp)
        self.namespace.sysctl(f"net/ipv6/conf/{INTERFACE}/force_mld_version", mld)

    def inject(self, *frames: bytes) -> None:
        """Send Ethernet frames exactly as given."""
        with self.namespace.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
            for frame in frames:
                raw.sendto(frame, (INTERFACE, 0))

    def announce(self) -> None:
        """Send a gratuitous ARP, as a station does when it has associated."""
        mac, ip = bytes.fromhex(self.mac.replace(":", "")), socket.inet_aton(self.ip)
        self.inject(b"\xff" * 6 + mac + bytes.fromhex("0806 0001 0800 06 04 0001") + mac + ip + bytes(6) + ip)

    def ping(self, address: str, *, size: int = 84, seconds: int = 1) -> bool:
        """Whether an IP packet of `size` bytes is echoed, trying for at most `seconds`."""
        payload = size - (48 if ":" in address else 28)
        options = f"-n -c 1 -i 0.2 -M do -w {seconds} -s {payload}".split()
        return " bytes from " in self.namespace.run("ping", *options, address, check=False)

    def close_sockets(self) -> None:
        """Stop every sender and close every receiver."""
        self._sockets.close()

    def close(self) -> None:
        self.close_sockets()
        self.namespace.close()
