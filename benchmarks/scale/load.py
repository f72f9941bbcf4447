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


def _idle(lab: Lab, seconds: float) -> dict[str, Any]:
    """The controller and its solver processes together."""
    main = psutil.Process(lab.controller.daemon.process.pid)
    processes = [main, *main.children()]
    used = -sum(sum(process.cpu_times()[:2]) for process in processes)
    time.sleep(seconds)
    used += sum(sum(process.cpu_times()[:2]) for process in processes)
    return {
        "idle cores": round(used / seconds, 2),
        "memory MB": round(sum(process.memory_info().rss for process in processes) / 1e6),
        "of it the solver's": round(sum(process.memory_info().rss for process in processes[1:]) / 1e6),
        "false link losses": int(lab.api.get("/status")["counters"]["links_lost"]),
    }


def _fail_a_link(lab: Lab) -> dict[str, Any]:
    """Silence the busiest link that has a way around it."""
    before, settled = _trees(lab), lab.api.get("/status")
    bridges = set(map(frozenset, nx.bridges(lab.layout.graph)))
    uses = Counter(link for tree in before.values() for link in tree if link not in bridges)
    link = max(uses, key=lambda link: (uses[link], sorted(link)))
    lab.medium.cut(*sorted(link))
    noticed = seconds_until(lambda: lab.api.get("/status")["links"] < settled["links"])
    solved = seconds_until(lambda: lab.api.get("/status")["groups"] == settled["groups"], 0.5)
    after, lost = _trees(lab), lab.api.get("/status")["counters"]["links_lost"]
    assert not any(link in tree for tree in after.values())
    return {
        "groups on the failed link": uses[link],
        "other groups touched": sum(after[a] != tree for a, tree in before.items() if link not in tree),
        "directed links lost (2 were cut)": int(lost - settled["counters"]["links_lost"]),
        "s to notice": round(noticed, 2),
        "s more to the last final tree": round(solved, 2),
    }


def _measure(nodes: int, groups: int, arguments: argparse.Namespace) -> dict[str, Any]:
    dice, graph = random.Random(0), mesh(nodes, 8)
    with Lab(graph, framework=arguments.framework, dummy=True, start_controller=False) as lab:
        lab.controller.start()
        discovery = seconds_until(lambda: lab.api.get("/status")["links"] == graph.number_of_edges(), 0.2)
        lab.wait_for_discovery(PATIENCE)
        wait_for_solver(lab)
        time.sleep(5)
        bodies = [request(lab, dice, number, _RECEIVERS) for number in range(groups)]
        start = time.perf_counter()
        with ThreadPoolExecutor(_CLIENTS) as clients:
            trees = list(clients.map(lambda body: lab.api.post("/groups", body)["tree"], bodies))
        creation, hops = time.perf_counter() - start, sum(len(tree["edges"]) for tree in trees)
        return {
            "links": graph.number_of_edges(),
            "discovery s": round(discovery, 1),
            "tree links in all": hops,
            "rules": lab.api.get("/status")["rules"],
            "s to create all": round(creation, 1),
            "ms per tree link": round(1000 * creation / hops, 2),
            **_idle(lab, arguments.idle),
            **_fail_a_link(lab),
        }


def run(arguments: argparse.Namespace) -> None:
    results = [
        _measure(int(size.split("x")[0]), int(size.split("x")[1]), arguments) for size in arguments.sizes
    ]
    print_table(
        ["nodes x groups", *arguments.sizes], [[name, *(r[name] for r in results)] for name in results[0]]
    )
