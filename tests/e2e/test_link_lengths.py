"""Each kind of link length steers the tree off a direct link that is bad by its measure."""

import pytest

from mist_ryu.lab import wait_until
from tests.e2e.checks import assert_exactly_once, requested_stream, wait_for_stream, wait_for_tree
from tests.e2e.meshes import TRIANGLE, path


def costs(lab):
    found = lab.api.get("/topology")["links"]
    return {
        "".join(sorted(lab.switch(link[end]) for end in ("source", "target"))): link["cost"] for link in found
    }


@pytest.mark.parametrize(("metric", "fault"), [("etx", {"loss": 0.45}), ("latency", {"delay": 0.08})])
def test_measured_lengths(open_lab, group, metric, fault):
    lab = open_lab(TRIANGLE, settings={"link_metric": metric, "probe_interval": 0.2}, private=True)
    sender, receivers = requested_stream(lab, group, "A", "C")
    lab.medium.impair("A", "C", **fault)
    wait_for_tree(lab, group, path("ABC"))
    assert_exactly_once(sender, *receivers, since=wait_for_stream(sender, *receivers))
    wait_until(lambda: max(costs(lab).items(), key=lambda item: item[1])[0] == "AC", "AC to cost most")


def test_configured_lengths(open_lab, group):
    graph = TRIANGLE.copy()
    graph.add_weighted_edges_from([("A", "C", 7.5), ("A", "B", 2.25)])
    lab = open_lab(graph, private=True)
    assert costs(lab) == {"AB": 2.25, "BC": 1, "AC": 7.5}
    sender, receivers = requested_stream(lab, group, "A", "C")
    assert wait_for_tree(lab, group, path("ABC"))["tree"]["length"] == 3.25
    assert_exactly_once(sender, *receivers)
