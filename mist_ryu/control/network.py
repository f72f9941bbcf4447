"""The model of the network that groups and unicast are built on."""

from collections.abc import Hashable

from mist_ryu.control.alarms import Alarms
from mist_ryu.control.channels import Channels
from mist_ryu.control.context import Context
from mist_ryu.control.discovery import Discovery
from mist_ryu.control.hosts import Hosts
from mist_ryu.control.labels import Labels
from mist_ryu.control.settings import Settings
from mist_ryu.control.switches import Switches
from mist_ryu.control.sync import RuleSync
from mist_ryu.control.topology import Lengths, Topology
from mist_ryu.control.usage import Usage


class Network:
    def __init__(self, settings: Settings, probe_key: bytes, lengths: Lengths) -> None:
        self.context = Context(settings)
        self.switches = Switches(settings)
        self.channels = Channels(self.context)
        self.discovery = Discovery(self.context, self.channels, probe_key)
        self.topology = Topology(self.context, self.switches, self.discovery, self.channels, lengths)
        self.hosts = Hosts(self.context, self.switches)
        self.sync = RuleSync(self.context, self.channels, self.switches)
        self.usage = Usage(self.topology, self.discovery)
        self.labels = Labels()
        self.alarms = Alarms()

    def has_come(self, moment: float, owner: Hashable) -> bool:
        """If `moment` has not come yet, `owner` is woken when it does."""
        if self.context.now < moment:
            self.alarms.set(owner, moment)
        return self.context.now >= moment
