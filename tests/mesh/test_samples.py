from pathlib import Path

import networkx as nx
import pytest

from mist_ryu.mesh.formats import read_mesh
from mist_ryu.mesh.samples import file_or_sample, sample_path


@pytest.mark.parametrize(("name", "nodes"), [("table2-mesh", 13), ("grid-4x4.txt", 16), ("random-30", 30)])
def test_samples_are_plain_connected_edge_lists(name, nodes):
    rows = [line.split() for line in sample_path(name).read_text().splitlines()]
    assert {len(row) for row in rows} in ({2}, {3})
    mesh = read_mesh(sample_path(name))
    assert (len(mesh.graph), mesh.graph.number_of_edges()) == (nodes, len(rows))
    assert nx.is_connected(mesh.graph)
    assert mesh.dropped == mesh.notes == ()


def test_a_real_file_wins_over_a_sample(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert file_or_sample("grid-4x4") == file_or_sample("topologies/grid-4x4.txt") == sample_path("grid-4x4")
    assert file_or_sample("elsewhere/grid-4x4.txt") == Path("elsewhere/grid-4x4.txt")
    Path("grid-4x4").touch()
    assert file_or_sample("grid-4x4") == Path("grid-4x4")


def test_only_samples_are_found():
    with pytest.raises(FileNotFoundError, match="table2-mesh"):
        sample_path("../README.md")
