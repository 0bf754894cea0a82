import numpy as np
import pytest

from cpmp_core import Points, Problem, read
from cpmp_core.places import describe_spots
from cpmp_core.study.names import candidate_names, point_names


def test_a_town_keeps_its_bare_name_beside_a_village_of_the_same_name():
    problem = read("sweden:Dalarna").problem(1)
    rows = np.flatnonzero(problem.points.names == "Mora")
    village, town = point_names(problem, rows[np.argsort(problem.points.weight[rows])])
    assert town == "Mora" and village.startswith("Mora (")


def test_a_spot_is_not_named_after_a_village_that_would_be_taken_for_a_town():
    points = read("sweden:Dalarna").points
    rows = np.flatnonzero(points.names == "Mora")
    village, town = describe_spots(points.xy[rows[np.argsort(points.weight[rows])]])
    assert "Mora" in town and "Mora" not in village


@pytest.mark.parametrize("geographic", [True, False])
def test_shops_of_one_name_in_one_town_are_told_apart_by_their_ids(geographic):
    xy = [(9.490, 51.315), (9.492, 51.316)]
    problem = Problem(Points(xy, names=["Mart", "Mart"], ids=["a", "b"], geographic=geographic), 1)
    (first,), (second,) = (candidate_names(problem, np.array([row])) for row in (0, 1))
    assert first.startswith("Mart (") and first.endswith("id a)") and second.endswith("id b)")


def test_a_size_or_a_part_does_not_turn_a_name_into_a_code():
    names = ["North (10,000)", "Rome (10/12)", "P12 (1/2)"]
    problem = Problem(Points([(9.49, 51.315)] * 3, names=names, geographic=True), 1)
    assert point_names(problem, np.arange(3)) == [*names[:2], "Kassel (P12) (1/2)"]
