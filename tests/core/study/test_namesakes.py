import numpy as np

from cpmp_core import read
from cpmp_core.places import describe_spots
from cpmp_core.study.names import point_names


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
