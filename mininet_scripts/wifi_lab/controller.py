"""The controller and the `mist-ryu` command, both of which live in another interpreter."""

import json
import os
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mist_ryu.api.client import ApiError, Client
from mist_ryu.lab.namespace import Daemon, Namespace
from mist_ryu.lab.relay import listen_on_loopback
from mist_ryu.lab.system import LabError, wait_until

from . import CHECKOUT
from .plan import Plan

PATIENCE = 240.0  # enough for a guest with an emulated processor
REST_PORT, OPENFLOW_PORT = 8080, 6653
_OWN_SETTINGS = ("state", "rest_host", "rest_port", "openflow_host", "openflow_port")


def find_command(given: str | None) -> str:
    """The `mist-ryu` program: the one given, else the checkout's, else the one on PATH."""
    for candidate in [given] if given else [str(CHECKOUT / ".venv/bin/mist-ryu"), "mist-ryu"]:
        if found := shutil.which(candidate):
            return os.path.abspath(found)
    advice = f"Run ./run --version in {CHECKOUT} to install it, or give its path with --mist-ryu"
    raise LabError(f"cannot find the program {given or 'mist-ryu'}. {advice}")


def _output(
    command: Sequence[str], stdin: bytes | None = None, env: Mapping[str, str] | None = None
) -> bytes:
    done = subprocess.run(command, input=stdin, capture_output=True, env=env)
    if done.returncode:
        raise LabError(done.stderr.decode(errors="replace").strip())
    return done.stdout


def read_plan(command: str, source: str | Sequence[str], options: Sequence[str]) -> Plan:
    """`source` is a file or a sample's name, or the arguments of `mist-ryu generate`."""
    inspect = [command, "inspect", "--node-link", *options, "--"]
    if isinstance(source, str):
        return Plan(json.loads(_output([*inspect, source])))
    generated = _output([command, "generate", *source, "--format", "json"])
    return Plan(json.loads(_output([*inspect, "-"], generated)))


def settings_for(plan: Plan, folder: Path) -> dict[str, str]:
    """What discovery cannot find out about this network, as the controller's variables."""
    settings = {"MIST_ISOLATED_PORTS": "ap*-wlan1"}
    if any(link.wired for link in plan.links):
        settings["MIST_WIRED_PORTS"] = "ap*-eth*"
    if any(link.length != 1 for link in plan.links):
        lengths = folder / "link-lengths.txt"
        lengths.write_text("".join(f"{link.a} {link.b} {link.length!r}\n" for link in plan.links))
        settings |= {"MIST_LINK_METRIC": "configured", "MIST_LINK_LENGTHS": str(lengths)}
    return settings


def checked_settings(
    command: str, given: Sequence[tuple[str, str]], base: Mapping[str, str]
) -> dict[str, str]:
    """`base` with the user's settings, which are refused now rather than after the network is built."""
    if ours := [name for name, _ in given if name.lower() in _OWN_SETTINGS]:
        raise LabError(
            f"this script sets {ours[0]}; to choose it, start the controller yourself and give --url"
        )
    settings = {**base, **{f"MIST_{name.upper()}": value for name, value in given}}
    if settings.get("MIST_LINK_METRIC") != "configured" and "link_lengths" not in dict(given):
        settings.pop("MIST_LINK_LENGTHS", None)
    if given:
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("MIST_")}
        _output([command, "run", "--check"], env=inherited | settings)
    return settings


def _free_port(preferred: int) -> int:
    with listen_on_loopback(preferred, or_any=True) as listener:
        return int(listener.getsockname()[1])


class Controller:
    """A controller's REST interface `api` and its OpenFlow address. Switches are called by bridge name."""

    def __init__(self, api: Client, host: str, port: int, daemon: Daemon | None = None) -> None:
        self.api, self.host, self.port = api, host, port
        self.daemon = daemon
        self._names: dict[str, str] = {}

    @classmethod
    def start(cls, command: str, settings: Mapping[str, str], folder: Path, log: Path | None) -> "Controller":
        """A controller of our own, on loopback and with an empty database. It starts in the background."""
        rest, openflow = _free_port(REST_PORT), _free_port(OPENFLOW_PORT)
        variables = {
            **settings,
            "MIST_STATE": str(folder / "state.sqlite"),
            "MIST_REST_PORT": str(rest),
            "MIST_OPENFLOW_HOST": "127.0.0.1",
            "MIST_OPENFLOW_PORT": str(openflow),
        }
        daemon = Namespace(of=os.getpid()).spawn(
            [command, "run"], log or folder / "controller.log", variables
        )
        api = Client(f"http://127.0.0.1:{rest}", settings.get("MIST_TOKEN"))
        return cls(api, "127.0.0.1", openflow, daemon)

    def close(self) -> None:
        if self.daemon:
            self.daemon.kill()

    def name(self, switch: str) -> str:
        """The bridge's name for a datapath id in a REST answer."""
        return self._names[switch]

    def edges(self, tree: Mapping[str, Any]) -> list[tuple[str, str]]:
        return [(self.name(parent), self.name(child)) for parent, child in tree["edges"]]

    def hearing(self) -> set[tuple[str, str]]:
        """The (speaker, listener) pairs that it has discovered."""
        topology = self.api.get("/topology")
        self._names |= {node["id"]: node["label"] for node in topology["nodes"]}
        pairs = [(link["source"], link["target"]) for link in topology["links"] + topology["one_way_links"]]
        pairs += [(link["target"], link["source"]) for link in topology["links"]]
        return {(self.name(speaker), self.name(listener)) for speaker, listener in pairs}

    def wait_for_discovery(self, plan: Plan, *, exact: bool) -> None:
        """Until it is ready and knows the plan's links; if `exact`, no others among these access points."""

        def faults() -> str:
            if self.daemon:
                self.daemon.check()
            try:
                ready, found = self.api.get("/status")["ready"], self.hearing()
            except ApiError as error:
                return str(error)
            extra = {pair for pair in found - plan.hearing() if exact and pair[0] in plan.neighbours}
            checks = {
                "not ready": not ready,
                "not connected": sorted(set(plan.aps) - set(self._names.values()))[:5],
                "links missing": sorted(plan.hearing() - found)[:5],
                "false links": sorted(extra)[:5],
            }
            return ", ".join(f"{name}: {value}" for name, value in checks.items() if value)

        wait_until(lambda: not faults(), lambda: f"discovery ({faults()})", PATIENCE)
