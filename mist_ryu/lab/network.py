"""A whole emulated mesh: switches, the medium, hosts and the controller."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

import networkx as nx

from mist_ryu.lab.controller import OPENFLOW_PORT, REST_PORT, Api, Controller, Framework, settings_for
from mist_ryu.lab.host import Host
from mist_ryu.lab.layout import Addresses, Layout, LinkStyle, Port
from mist_ryu.lab.medium import Medium
from mist_ryu.lab.namespace import Namespace
from mist_ryu.lab.ovs import OpenVSwitch
from mist_ryu.lab.relay import Relay, listen_on_loopback
from mist_ryu.lab.system import PATIENCE, allow_many_files, require_machine, wait_until


class Lab:
    """`graph` as Open vSwitch bridges in a network namespace of its own. Use it in a `with` block.

    Entering builds the mesh as `Layout` describes, starts the controller and waits for discovery;
    `start_controller=False` leaves the last two to the caller. Leaving removes everything.
    `settings`, `framework` and `apps` are `Controller`'s. The `dummy` datapath has host ports but no hosts.

    Nodes are called by their switch's name, which is the graph's own where that makes a bridge's name.
    Links of both styles pass through `medium`, which cuts, impairs and counts.
    """

    def __init__(
        self,
        graph: nx.Graph,
        links: LinkStyle = "shared",
        *,
        settings: Mapping[str, object] | None = None,
        framework: Framework | None = None,
        apps: Sequence[str] = (),
        start_controller: bool = True,
        dummy: bool = False,
    ) -> None:
        self.layout = Layout(graph, links)
        self.hosts: list[Host] = []
        self._controller_options = (settings or {}, framework, apps)
        self._start_controller = start_controller
        self._dummy = dummy
        self._parts = ExitStack()
        self._ports: set[Port] = set()
        self._access_points: dict[str, Port] = {}
        self._ports_down: set[Port] = set()
        self._removed: set[str] = set()
        self._switch_of_id = {f"{dpid:016x}": switch for switch, dpid in self.layout.dpids.items()}

    def __enter__(self) -> "Lab":
        require_machine()
        allow_many_files()
        try:
            self._build()
        except BaseException:
            self._parts.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._parts.close()

    def _build(self) -> None:
        keep = self._parts.enter_context
        self.folder = Path(keep(tempfile.TemporaryDirectory(prefix="mist-lab-")))
        self.namespace = keep(closing(Namespace()))
        self.ovs = keep(closing(OpenVSwitch(self.namespace, self.folder, dummy=self._dummy)))
        settings, framework, apps = self._controller_options
        settings = {**settings_for(self.layout, self.folder), **settings}
        self.controller = Controller(self.namespace, self.folder, settings, framework, apps)
        self._parts.callback(self.controller.kill)
        if self._start_controller:
            self.controller.start(wait=False)
        self.medium = keep(closing(Medium(self.ovs)))
        self._tune_radios()
        host_ports = self.layout.host_ports.values()
        for port in () if self._dummy else host_ports:
            self._new_host(port, port.name)
        self._ports.update(host_ports, self.layout.mesh_ports)
        self._add_switches(self.layout.dpids)
        if self._start_controller:
            self.controller.wait_for_rest()
            self.wait_for_discovery()

    @property
    def api(self) -> Api:
        """The controller's REST interface: `get`, `post`, `put` and `delete`, below /mist/v1."""
        return self.controller.api

    def publish(self, port: int | None = None) -> str:
        """Open REST and the page on the machine's own loopback, and return the URL. By default on
        the usual port if that is free."""
        listener = listen_on_loopback(REST_PORT if port is None else port, or_any=port is None)
        relay = self._parts.enter_context(closing(Relay(listener, self.controller.connect)))
        return f"http://127.0.0.1:{relay.port}"

    # What the controller should know

    def switch(self, identifier: str) -> str:
        """The name of the switch that REST writes as 16 hex digits."""
        return self._switch_of_id[identifier]

    def edges(self, tree: Mapping[str, Any]) -> set[tuple[str, str]]:
        """The (parent, child) pairs of a tree in a REST answer, by name."""
        return {(self.switch(parent), self.switch(child)) for parent, child in tree["edges"]}

    def true_hearing(self) -> set[tuple[str, str]]:
        """The (speaker, listener) pairs of nodes as things stand."""
        working = {
            port.antenna: port.switch
            for port in self.layout.mesh_ports
            if port not in self._ports_down and port.switch not in self._removed
        }
        return {(working[a], working[b]) for a, b in self.medium.audible() if a in working and b in working}

    def discovered_hearing(self) -> set[tuple[str, str]]:
        """The same pairs according to the controller."""
        topology = self.api.get("/topology")
        pairs = [(link["source"], link["target"]) for link in topology["links"] + topology["one_way_links"]]
        pairs += [(link["target"], link["source"]) for link in topology["links"]]
        return {(self.switch(speaker), self.switch(listener)) for speaker, listener in pairs}

    def wait_for_discovery(self, timeout: float = PATIENCE) -> None:
        """Wait until the controller is ready and knows exactly the switches and links that work."""
        truth = self.true_hearing()

        def faults() -> str:
            self.controller.daemon.check()
            status, found = self.api.get("/status"), self.discovered_hearing()
            checks = {
                "not ready": not status["ready"],
                "switches missing": len(self.layout.dpids) - len(self._removed) - status["switches"],
                "links missing": sorted(truth - found)[:10],
                "false links": sorted(found - truth)[:10],
            }
            return ", ".join(f"{name}: {value}" for name, value in checks.items() if value)

        wait_until(lambda: not faults(), lambda: f"discovery ({faults()})", timeout)

    # Hosts

    def host(self, node: str) -> Host:
        """The host that `node` was built with, on port 1."""
        return self.hosts[self.layout.dpids[node] - 1]

    def add_hosts(self, node: str, count: int = 1) -> list[Host]:
        """More hosts, each on a new port of `node`."""
        ports = [self.layout.new_port(node) for _ in range(count)]
        hosts = [self._new_host(port, port.name) for port in ports]
        self._add_ports(ports)
        return hosts

    def access_point(self, node: str) -> Port:
        """The one port that all of a node's stations share. It is added on first use."""
        if node not in self._access_points:
            self._access_points[node] = self.layout.new_port(node)
            self.medium.add_radios([self._access_points[node]])
            self._add_ports([self._access_points[node]])
        return self._access_points[node]

    def add_station(self, node: str, *, isolated: bool = False) -> Host:
        """A host behind `node`'s access point. Unless `isolated`, it hears the other stations there."""
        station = self._new_host(self.access_point(node), f"air-h{len(self.hosts) + 1}")
        self.medium.add_antennas({station.cable: station.name})
        self._associate(station, isolated)
        return station

    def move_host(self, host: Host, node: str, *, isolated: bool = False) -> None:
        """Move a host with its sockets open. It sends nothing on arrival; see `Host.announce`.

        A station changes access point, and no port changes. A cabled host's port is deleted and made anew.
        """
        if host.cable != host.port.name:
            host.port = self.access_point(node)
            self.medium.isolate(host.cable)
            self._associate(host, isolated)
            return
        self.ovs.vsctl(["del-port", host.cable])
        self._ports.remove(host.port)
        host.port = self.layout.new_port(node)
        self.namespace.ip(
            [f"link set dev {host.cable} down", f"link set dev {host.cable} name {host.port.name} up"]
        )
        host.cable = host.port.name
        self._add_ports([host.port])

    def _new_host(self, port: Port, cable: str) -> Host:
        host = Host(Addresses(len(self.hosts) + 1), port, self.namespace, cable)
        self.hosts.append(self._parts.enter_context(closing(host)))
        return host

    def _associate(self, station: Host, isolated: bool) -> None:
        others = [host.cable for host in self.hosts if host.port == station.port and host is not station]
        peers = [station.port.antenna, *([] if isolated else others)]
        self.medium.connect(pair for peer in peers for pair in ((station.cable, peer), (peer, station.cable)))

    # Changes and faults that switches can see

    def add_link(self, a: str, b: str, **attributes: Any) -> None:
        """A new link, with `Layout`'s attributes. Ports that it needs are added to the running switches."""
        self.layout.graph.add_edge(a, b, **attributes)
        self.layout.place_link(a, b)
        self._tune_radios()
        self._add_ports(port for port in self.layout.mesh_ports if port not in self._ports)

    def set_port(self, port: Port, *, up: bool) -> None:
        """Take a port down or up. `layout.ends[a, b]` is a's port towards b."""
        self.namespace.ip([f"link set dev {port.name} {'up' if up else 'down'}"])
        (self._ports_down.discard if up else self._ports_down.add)(port)

    def remove_switch(self, node: str) -> None:
        self.ovs.vsctl(["del-br", node])
        self._removed.add(node)

    def restore_switch(self, node: str) -> None:
        """Bring a removed switch back, with empty tables."""
        self._add_switches([node])
        self._removed.remove(node)

    @contextmanager
    def silenced(self, node: str) -> Iterator[None]:
        """Hold back everything on a switch's OpenFlow connection, without closing it."""
        address, table = self._controller_address(node), f"ip silence{self.layout.dpids[node]}"
        rules = f"type filter hook input priority 0; ip saddr {address} drop; ip daddr {address} drop;"
        self.namespace.run("nft", f"table {table} {{ chain input {{ {rules} }}; }}")
        try:
            yield
        finally:
            self.namespace.run("nft", f"delete table {table}")

    def _controller_address(self, node: str) -> IPv4Address:
        """Each switch dials a loopback address of its own, which tells the connections apart."""
        return IPv4Address("127.1.0.0") + self.layout.dpids[node]

    def _tune_radios(self) -> None:
        self.medium.add_radios(self.layout.mesh_ports)
        self.medium.connect(
            (speaker.antenna, listener.antenna) for speaker, listener in self.layout.hearing()
        )

    def _port_commands(self, ports: Iterable[Port]) -> list[list[str]]:
        radios = set(self.layout.mesh_ports)
        return [
            self.ovs.port_command(
                port.switch, port.name, port.number, port.antenna if port in radios else None
            )
            for port in sorted(ports, key=lambda port: (port.dpid, port.number))
        ]

    def _add_ports(self, ports: Iterable[Port]) -> None:
        new = list(ports)
        self.ovs.vsctl(*self._port_commands(new))
        self._ports.update(new)

    def _add_switches(self, nodes: Iterable[str]) -> None:
        scheme = "ssl" if "tls_cert" in self.controller.settings else "tcp"
        dpids = {node: self.layout.dpids[node] for node in nodes}
        bridges = [
            [
                *self.ovs.bridge_command(
                    node, "protocols=OpenFlow13", f"other_config:datapath-id={dpid:016x}"
                ),
                *("--", f"--id=@c{dpid}", "create", "Controller", "max_backoff=1000"),
                f'target="{scheme}:{self._controller_address(node)}:{OPENFLOW_PORT}"',
                *("--", "set", "Bridge", node, f"controller=@c{dpid}"),
            ]
            for node, dpid in dpids.items()
        ]
        self.ovs.vsctl(*bridges, *self._port_commands(port for port in self._ports if port.switch in dpids))
