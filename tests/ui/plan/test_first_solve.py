import pytest

from cpmp_core import Points, solve
from cpmp_core.readers import read
from cpmp_ui.plan.adoption import packable_count


def test_equal_villages_get_a_number_of_sites_that_holds_them():
    villages = Points([(x, 0) for x in range(11)], weight=100)
    assert packable_count(villages, 10, 0.8) == 6
    assert packable_count(villages, 10, 0.5) == 10


@pytest.mark.parametrize("name", ["Liechtenstein", "FO:Eysturoy", "TZ:Manyara", "Vatican City"])
def test_a_small_country_solves_from_the_defaults(name):
    dataset = read(name)
    p = packable_count(dataset.points, min(10, len(dataset.points)), 0.8)
    assert len(solve(dataset.problem(p, load=0.8, split=True), time_limit=5).sites) == p
