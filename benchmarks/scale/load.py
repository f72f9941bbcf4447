"""Time, memory, idle CPU and repair with many nodes and groups."""

import argparse
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import networkx as nx
import psutil

from benchmarks.scale.common import PATIENCE, mesh, request, seconds_until, wait_for_solver
from mist_ryu.cli.terminal import print_table
from mist_ryu.lab import Lab

_RECEIVERS = 10
_CLIENTS = 8


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sizes", nargs="+", default=["50x100", "200x400", "500x1000"], metavar="NODESxGROUPS"
    )
    parser.add_argument("--idle", type=float, default=60, help="seconds to watch the idle controller")


def _trees(lab: Lab) -> dict[str, set[frozenset[str]]]:
    return {
        group["address"]: set(map(frozenset, lab.edges(group["tree"]))) for group in lab.api.get("/groups")
    }


class _Clocks:
    """Processor time so far, in seconds, of each part. One ovs-vswitchd stands in for all the switches."""

    def __init__(self, lab: Lab) -> None:
        self.core = psutil.Process(lab.controller.daemon.process.pid)
        self._switches = psutil.Process(lab.ovs.switch_daemon.process.pid)
        self._last: dict[str, float] = {}

    def lap(self) -> dict[str, float]:
        parts = {"controller": [self.core], "solver": self.core.children(), "switches": [self._switches]}
        now = {part: sum(sum(each.cpu_times()[:2]) for each in found) for part, found in parts.items()}
        lap = {part: now[part] - self._last.get(part, 0) for part in now}
        self._last = now
        return lap

    def memory(self) -> tuple[int, int]:
        """Resident megabytes of the controller with its solver, and of the solver."""
        solver = sum(child.memory_info().rss for child in self.core.children())
        return round((self.core.memory_info().rss + solver) / 1e6), round(solver / 1e6)


def _idle(lab: Lab, clocks: _Clocks, seconds: float) -> dict[str, Any]:
    clocks.lap()
    time.sleep(seconds)
    used = clocks.lap()
    return {
        "idle cores": round((used["controller"] + used["solver"]) / seconds, 2),
        "memory MB": "{} (solver {})".format(*clocks.memory()),
        "false link losses": int(lab.api.get("/status")["counters"]["links_lost"]),
    }


def _fail_a_link(lab: Lab, clocks: _Clocks) -> dict[str, Any]:
    """Silence the busiest link that has a way around it."""
    before, settled = _trees(lab), lab.api.get("/status")
    bridges = set(map(frozenset, nx.bridges(lab.layout.graph)))
    uses = Counter(link for tree in before.values() for link in tree if link not in bridges)
    link = max(uses, key=lambda link: (uses[link], sorted(link)))
    lab.medium.cut(*sorted(link))
    noticed = seconds_until(lambda: lab.api.get("/status")["links"] < settled["links"], 0.05)
    repaired = seconds_until(lambda: not lab.api.get("/status")["interrupted_groups"])
    solved = seconds_until(lambda: lab.api.get("/status")["groups"] == settled["groups"], 0.5)
    after, counters = _trees(lab), lab.api.get("/status")["counters"]
    assert not any(link in tree for tree in after.values())
    return {
        "groups on the failed link": uses[link],
        "other groups touched": sum(after[a] != tree for a, tree in before.items() if link not in tree),
        "directed links lost (2 were cut)": int(counters["links_lost"] - settled["counters"]["links_lost"]),
        "s to notice": round(noticed, 2),
        "s from then to the last repair": round(repaired, 2),
        "s from then to the last final tree": round(repaired + solved, 2),
        "rule changes": int(counters["rules_sent"] - settled["counters"]["rules_sent"]),
        "memory MB afterwards": clocks.memory()[0],
    }


def _each(lap: dict[str, float], what: str, count: int) -> dict[str, float]:
    return {f"  {part} CPU ms per {what}": round(1000 * seconds / count, 2) for part, seconds in lap.items()}


def _measure(nodes: int, groups: int, arguments: argparse.Namespace) -> dict[str, Any]:
    dice, graph = random.Random(0), mesh(nodes, 8)
    with Lab(graph, framework=arguments.framework, dummy=True, start_controller=False) as lab:
        lab.controller.start(wait=False)
        clocks, links = _Clocks(lab), graph.number_of_edges()
        lab.controller.wait_for_rest()
        clocks.lap()
        discovery = seconds_until(lambda: lab.api.get("/status")["links"] == links, 0.2)
        discovering = clocks.lap()
        del discovering["solver"]  # it only loads
        lab.wait_for_discovery(PATIENCE)
        wait_for_solver(lab)
        time.sleep(5)
        bodies = [request(lab, dice, number, _RECEIVERS) for number in range(groups)]
        clocks.lap()
        start = time.perf_counter()
        with ThreadPoolExecutor(_CLIENTS) as clients:
            trees = list(clients.map(lambda body: lab.api.post("/groups", body)["tree"], bodies))
        creation, hops = time.perf_counter() - start, sum(len(tree["edges"]) for tree in trees)
        return {
            "links": links,
            "discovery s": round(discovery, 1),
            **_each(discovering, "link", links),
            "tree links in all": hops,
            "s to create all": round(creation, 1),
            "ms per tree link": round(1000 * creation / hops, 2),
            **_each(clocks.lap(), "tree link", hops),
            "rules": lab.api.get("/status")["rules"],
            **_idle(lab, clocks, arguments.idle),
            **_fail_a_link(lab, clocks),
        }


def run(arguments: argparse.Namespace) -> None:
    results = [
        _measure(int(size.split("x")[0]), int(size.split("x")[1]), arguments) for size in arguments.sizes
    ]
    print_table(
        ["nodes x groups", *arguments.sizes], [[name, *(r[name] for r in results)] for name in results[0]]
    )
