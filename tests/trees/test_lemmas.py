"""The paper's Lemmas 1 and 2: |N[.]| is monotone and submodular over nodes and over edges."""

from hypothesis import given, settings
from hypothesis import strategies as st

from mist_ryu.mesh.neighbourhood import closed_neighbourhood
from tests.trees.helpers import small_mesh

meshes = st.builds(
    small_mesh, st.integers(0, 1000), nodes=st.just(12), links=st.just(18), mixed=st.booleans()
)
seeded = settings(derandomize=True, deadline=None, database=None)


def check_monotone_submodular(size, items, data):
    subsets = st.sets(st.sampled_from(items), max_size=3)
    small, extra = data.draw(subsets), data.draw(subsets)
    large = small | data.draw(subsets)
    assert size(small) <= size(large)
    assert size(small | extra) - size(small) >= size(large | extra) - size(large)


@seeded
@given(meshes, st.data())
def test_lemma_1(graph, data):
    check_monotone_submodular(lambda nodes: len(closed_neighbourhood(graph, nodes)), list(graph), data)


@seeded
@given(meshes, st.data())
def test_lemma_2(graph, data):
    def size(edges):
        return len(closed_neighbourhood(graph, (node for edge in edges for node in edge)))

    check_monotone_submodular(size, list(graph.edges), data)
