"""The command line of wifi.py."""

import argparse
import math
import os
import re
from collections.abc import Callable
from pathlib import Path

from .scenarios import SCENARIOS

COMPARED = ["mist", "tssr", "steiner", "spt"]
ALGORITHMS = [*COMPARED, "shortest", "exact"]
RATES = [1, 2, 6, 12, 24]  # Mb/s; every 2.4 GHz radio has these


def _number(kind: type, least: float, most: float = math.inf) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= (value := kind(text)) <= most or value == math.inf:
            bounds = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
            raise argparse.ArgumentTypeError(f"must be {bounds}")
        return value

    return number


def _names(text: str) -> list[str]:
    if not (names := [name.strip() for name in text.split(",") if name.strip()]):
        raise argparse.ArgumentTypeError("names nothing")
    return names


def _algorithms(text: str) -> list[str]:
    for name in _names(text):
        if name not in ALGORITHMS:
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(ALGORITHMS)}")
    return list(dict.fromkeys(_names(text)))


def _matching(pattern: str, example: str) -> Callable[[str], tuple[str, ...]]:
    def parts(text: str) -> tuple[str, ...]:
        if match := re.fullmatch(pattern, text):
            return match.groups()
        raise argparse.ArgumentTypeError(f"{text!r} is not like {example}")

    return parts


def _function(text: str) -> tuple[str, list[str]]:
    name, nodes = _matching(r"([\w.-]+)=(.+)", "cache=N2,N3")(text)
    return name, _names(nodes)


def _add_network_options(parser: argparse.ArgumentParser, rate: int) -> None:
    add = (
        parser.add_argument_group("the mesh (default: --grid 3x3)")
        .add_mutually_exclusive_group()
        .add_argument
    )
    add("file", nargs="?", metavar="FILE", help="any file or sample that `mist-ryu inspect` reads")
    add("--grid", type=_matching(r"(\d+)x(\d+)", "3x4"), default=("3", "3"), metavar="RxC", help="a grid")
    add("--random", type=_number(int, 2), metavar="NODES", help="a random mesh")

    add = parser.add_argument_group("reading or making it").add_argument
    add("--range", metavar="R", help="link the nodes of FILE that are at most R apart")
    add("--length", metavar="FIELD", help="the column or attribute with lengths, or 'hops'")
    add("--degree", default="5", help="mean number of neighbours for --random (default: 5)")
    add("--seed", type=int, default=0, help="for everything random (default: 0)")

    add = parser.add_argument_group("the radios").add_argument
    add("--link", choices=["mesh", "adhoc"], default="mesh", help="802.11s (default) or ad hoc")
    add("--bitrate", type=int, choices=RATES, default=rate, help=f"of multicast, in Mb/s (default: {rate})")
    add(
        "--by-distance", action="store_true", help="let positions decide who hears whom, not the file's links"
    )

    add = parser.add_argument_group("the controller (default: start one)").add_argument
    add("--mist-ryu", metavar="PATH", help="that program (default: the checkout's, else the one on PATH)")
    setting = _matching(r"(\w+)=(.*)", "link_metric=etx")
    add("--set", type=setting, action="append", default=[], metavar="NAME=VALUE", help="one of its settings")
    add("--log", type=Path, metavar="FILE", help="append its log to this file")
    add("--url", help="the REST address of a running controller, to use that instead")
    add("--token", default=os.environ.get("MIST_TOKEN"), help="its bearer token (default: MIST_TOKEN)")
    port = _number(int, 1, 65_535)
    add("--openflow-port", type=port, default=6653, metavar="PORT", help="its OpenFlow port (default: 6653)")
    parser.add_argument("-v", "--verbose", action="store_true", help="show Mininet-WiFi's own progress")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="wifi.py", description="Run a mesh under mist-ryu in Mininet-WiFi.")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary)

    prompt = command("prompt", "build the mesh and give Mininet-WiFi's prompt")
    prompt.add_argument("--stations", type=_names, metavar="NODES", help="default: one at every node")
    _add_network_options(prompt, rate=12)

    scenario = command("scenario", "run a scenario and report what was delivered")
    add = scenario.add_argument
    stories = "; ".join(f"{name}: {story.__doc__}" for name, story in SCENARIOS.items())
    add("name", choices=[*SCENARIOS, "all"], help=stories)
    add("--root", metavar="NODE", help="where the sender is (default: the first node)")
    add("--receivers", type=_names, default=[], metavar="NODES", help="default: the root and a far node")
    add(
        "--function",
        type=_function,
        action="append",
        default=[],
        metavar="NAME=NODES",
        help="a function's hosts",
    )
    add("--packets", type=_number(int, 1), default=100, help="counted in each phase (default: 100)")
    add("--json", type=Path, metavar="FILE", help="also write the reports here")
    _add_network_options(scenario, rate=12)

    experiment = command("experiment", "compare the trees of several algorithms on the air")
    add = experiment.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("results"),
        metavar="STEM",
        help="write STEM.csv and STEM.png",
    )
    add("--force", action="store_true", help="replace them if they exist")
    add(
        "--algorithms",
        type=_algorithms,
        default=COMPARED,
        metavar="NAMES",
        help=f"default: {','.join(COMPARED)}",
    )
    add("--request", type=_names, action="append", metavar="ROOT,NODES", help="instead of random requests")
    add("--requests", type=_number(int, 1), default=5, help="how many random ones (default: 5)")
    add("--receivers", type=_number(int, 1), default=3, help="in each random one (default: 3)")
    add(
        "--bystander",
        type=_matching(r"([^,]+),([^,]+)", "N1,N2"),
        metavar="A,B",
        help="default: a central link",
    )
    add("--repeats", type=_number(int, 1), default=3, help="of every trial (default: 3)")
    add("--seconds", type=_number(float, 0.5, 120), default=5.0, help="of each measurement (default: 5)")
    add("--rate", type=_number(float, 1, 1000), default=25.0, help="packets a second (default: 25)")
    add("--size", type=_number(int, 64, 1500), default=1500, help="bytes in each IP packet (default: 1500)")
    _add_network_options(experiment, rate=6)
    return parser.parse_args()
