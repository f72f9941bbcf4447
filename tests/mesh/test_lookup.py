import pytest

from mist_ryu.mesh.lookup import Directory


@pytest.fixture
def directory(read):
    nodes = [
        {"id": "N1", "label": "church", "functions": ["F2", "cache"]},
        {"id": "N2", "label": "roof", "functions": "cache, nat"},
        {"id": "N3", "label": "roof"},
        {"id": "N4", "label": "mill", "online": False},
        {"id": "Köln", "label": "N1"},
    ]
    return Directory(read({"nodes": nodes, "links": []}))


def test_a_name_wins_over_a_label(directory):
    assert [directory.node(name) for name in ("N1", "church", " Ko\u0308ln")] == ["N1", "N1", "Köln"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("n2", r"did you mean N2\?"),
        ("chruch", r"did you mean church\?"),
        ("roof", "2 nodes are labelled 'roof': N2, N3"),
        ("N4", "dropped from the mesh: node is offline"),
        ("mill", "dropped from the mesh: node is offline"),
        ("zzz", "nodes have names like N1"),
    ],
)
def test_unusable_names_are_explained(directory, name, message):
    with pytest.raises(ValueError, match=message):
        directory.node(name)


def test_functions_come_from_the_option_then_the_file_then_the_papers_rule(directory):
    assert [directory.hosts(name) for name in ("cache", "F2", "F3")] == [["N1", "N2"], ["N1"], ["N3"]]
    directory.place_functions({"cache": ["church"]})
    assert directory.hosts("cache") == ["N1"]
    with pytest.raises(ValueError, match="did you mean cache"):
        directory.hosts("cahce")
    with pytest.raises(ValueError, match="--host dpi=NODE"):
        directory.hosts("dpi")
