import pytest

from tests.mesh.helpers import lengths

PACE = """SECTION Graph
Nodes 4
Edges 2
E 1 2 5
E 2 3 7
END

SECTION Terminals
Terminals 2
T 1
T 3
END

EOF
"""
MAGIC = '33D32945 STP File, STP Format Version 1.0\nSection Comment\nName "E 1 4 1"\nEnd\n'


def test_pace_with_a_tree_decomposition(read):
    mesh = read(
        PACE.replace("EOF", "SECTION Tree Decomposition\ns td 2 2 4\nb 1 1 2\nb 2 2 3\n1 2\nEND\nEOF")
    )
    assert (mesh.format, mesh.terminals, mesh.notes) == ("pace", ("1", "3"), ())
    assert list(mesh.graph) == ["1", "2", "3", "4"]
    assert lengths(mesh) == {"1 2": 5, "2 3": 7}


def test_steinlib_root_coordinates_and_other_sections(read):
    more = "Root 3\nEND\nSECTION Coordinates\nDD 1 10 20\nEND\nSECTION MaximumDegrees\nMD 2"
    mesh = read(MAGIC + PACE.replace("T 3", f"T 3\n{more}"))
    assert (mesh.format, mesh.terminals) == ("steinlib", ("3", "1"))
    assert mesh.graph.nodes["1"]["pos"] == (10, 20)
    assert "'maximumdegrees'" in mesh.notes[0]


def test_a_free_edge_stays_and_costs_next_to_nothing(read):
    mesh = read(PACE.replace("E 1 2 5", "E 1 2 0"))
    assert lengths(mesh) == {"1 2": pytest.approx(7e-9), "2 3": 7}
    assert "0 is read as" in mesh.notes[0]


def test_arcs(read):
    mesh = read("SECTION Graph\nNodes 3\nArcs 3\nA 1 2 1\nA 2 1 1\nA 2 3 1\nEND\n")
    assert lengths(mesh) == {"1 2": 1}


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("E 2 3 7\n", "", 3, "2 edges are declared, but 1 are listed"),
        ("T 3\nEND\n\nEOF\n", "", 9, "2 terminals are declared"),
        ("E 2 3 7", "E 2 5 7", 5, "'5' is not one of the 4 declared nodes"),
        ("E 2 3 7", "E 2 3 -7", 5, "not a positive number"),
        ("E 2 3 7", "E 2", 5, "does not belong in section Graph"),
        ("T 3", "T 0", 11, "declared nodes"),
        ("Nodes 4", "Nodes 99999999999", 2, "over the limit"),
        ("Nodes 4", "Nodes nan", 2, "whole number"),
        ("EOF", "E 1 4 1", 14, "outside any section"),
    ],
)
def test_faults_are_named_with_their_line(refusal, old, new, line, message):
    error = refusal(PACE.replace(old, new))
    assert message in error.reason
    assert error.line == line
