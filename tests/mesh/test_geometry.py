import math
import random
from itertools import combinations

import pytest

from mist_ryu.mesh import geometry


@pytest.mark.parametrize("dimensions", [2, 3])
def test_pairs_equal_brute_force(dimensions):
    dice = random.Random(0)
    points = {str(name): tuple(dice.uniform(-5, 5) for _ in range(dimensions)) for name in range(150)}
    expected = {pair for pair in combinations(points, 2) if math.dist(*map(points.get, pair)) <= 1.7}
    assert {(one, other) for one, other, _ in geometry.pairs_within(points, 1.7)} == expected


def test_rounding_does_not_break_a_link_exactly_at_range():
    assert len(geometry.pairs_within({str(n): (n / 10, 0) for n in range(50)}, 0.1)) == 49


def test_too_many_pairs_are_refused_even_without_a_crowd(monkeypatch):
    monkeypatch.setattr(geometry, "MAX_LINKS", 10)
    with pytest.raises(ValueError, match="over 10 links"):
        geometry.pairs_within({str(n): (n, 0) for n in range(12)}, 1)


def test_flattening_keeps_distances_across_the_date_line():
    places = {"a": (179.999, 60), "b": (-179.999, 60), "c": (179.999, 60.001)}
    flat = geometry.flatten(places)
    assert math.dist(flat["a"], flat["b"]) == pytest.approx(111.2, abs=0.1)
    assert math.dist(flat["a"], flat["c"]) == pytest.approx(111.2, abs=0.1)
