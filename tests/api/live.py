"""A real controller on real Open vSwitch, reachable on loopback."""

from contextlib import contextmanager

import networkx as nx
import pytest

from mist_ryu.lab import Lab

TOKEN = "s3cret"
# From N1 to N4 both ways take three hops, but N8 and N9 overhear the way through N7.
MESH = nx.parse_edgelist(["N1 N2", "N2 N3", "N3 N4", "N1 N5", "N5 N7", "N7 N4", "N7 N8", "N7 N9", "N3 N6"])


@contextmanager
def live_controller(framework=None, **options):
    """Yields the lab and its URL. Trees this small are quicker to interpret than to compile for."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NUMBA_DISABLE_JIT", "1")
        with Lab(MESH, framework=framework, settings={"token": TOKEN}, **options) as lab:
            yield lab, lab.publish(0)
            _, fault, rest = lab.controller.log.read_text().partition("Traceback")
            assert not fault, rest[:4000]
