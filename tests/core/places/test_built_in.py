"""The built-in countries hold everyone once, and plans on them state what is true."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

from cpmp_core import check_plan, read, read_plan, solve, write_plan
from cpmp_core.distances.metric import EARTH_RADIUS_KM, unit_vectors
from cpmp_core.places import countries
from cpmp_core.places.gazetteer import Kind
from cpmp_core.readers import Source
from cpmp_core.study import plan_by_hand
from data.counting import count_once
from data.gazetteer_towns import Town
from tests.support import shared

OLD_PLANS = Path(__file__).parents[2] / "released" / "built_in_0_2"


@pytest.mark.parametrize(
    ("name", "official"),
    [
        ("sweden", 10_560_818),
        ("sweden:Gotland", 61_000),
        ("germany", 84_669_326),
        ("germany:Berlin", 3_782_202),
    ],
)
def test_the_totals_are_the_official_ones(name, official):
    assert read(name).points.weight.sum() == pytest.approx(official, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "official", "tolerances"),
    [
        ("sweden", "sweden/population_grid_1km.csv", (0.1, 0.05)),
        ("germany", "germany/AuszugGV_2023-12-31_user_edited.xlsx", (0.03, 0.03)),
    ],
)
def test_a_plans_figures_hold_on_the_official_list(name, official, tolerances):
    def figures(points, plan):
        km = EARTH_RADIUS_KM * KDTree(unit_vectors(plan.site_xy)).query(unit_vectors(points.xy))[0]
        return np.array([np.average(km, weights=points.weight), points.weight[km > 30].sum()])

    dataset, truth = read(name), read(shared(f"data/{official}"), accept=True).points
    for p in (20, 100):
        plan = solve(dataset.problem(p), max_iterations=5, threads=1, bound=False)
        assert (abs(figures(dataset.points, plan) / figures(truth, plan) - 1) < tolerances).all()


def test_the_countryside_is_named_as_modelled_and_is_no_candidate_unless_asked():
    dataset, towns = read("sweden:Dalarna"), read("sweden:Dalarna", weight="none").points
    assert list(dataset.candidates.ids) == list(towns.ids)
    assert dict(zip(towns.names, towns.ids, strict=True))["Falun"] == "2715459"
    assert all(name.endswith("(modelled)") for name in dataset.points.names[len(towns) :])
    assert "modelled" in dataset.problem(3).provenance.text
    assert len(read("sweden:Dalarna", keep_points=True).sites) == len(dataset.points) > 2 * len(towns)


def test_a_split_town_holds_several_sites_beside_the_countryside():
    dataset = read("sweden:Dalarna")
    problem = dataset.problem(20, capacity=25_000, split=True)
    assert {"Falun (1/2)", "Falun (2/2)"} <= set(problem.candidates.names)
    assert len(problem.candidates) - len(dataset.candidates) == problem.n - len(dataset.points)


@pytest.mark.parametrize(
    ("file", "source", "names"),
    [
        ("dalarna", "sweden:Dalarna", ["Borlänge", "Falun", "Ludvika"]),
        ("saarland", "germany:Saarland", ["Saarbrücken", "Neunkirchen", "Homburg"]),
    ],
)
def test_an_old_plan_opens_with_its_sites_and_todays_cost(file, source, names):
    problem = read(source).problem(3)
    plan = read_plan(OLD_PLANS / f"{file}.json", problem)
    assert list(problem.candidates.names[plan.sites]) == names
    assert check_plan(problem, plan) == pytest.approx(plan.objective)


def test_an_old_plan_opens_with_split_or_free_sites_and_under_rules_that_it_now_breaks():
    stockholm = read("sweden:Stockholm").problem(6, max_distance=20)
    assert len(set(read_plan(OLD_PLANS / "split.json", stockholm).sites)) == 6
    gotland = read("sweden:Gotland").problem(2, free_placement=True)
    plan = read_plan(OLD_PLANS / "free.json", gotland)
    assert np.array_equal(plan.site_xy, read_plan(OLD_PLANS / "free.json").site_xy)
    assert check_plan(gotland, plan) == pytest.approx(plan.objective)


def test_an_export_credits_those_whose_points_or_names_it_uses(tmp_path):
    def credit_of(dataset):
        problem = dataset.problem(1)
        write_plan(tmp_path / "plan.json", problem, plan_by_hand(problem, np.array([0]))[1])
        return json.loads((tmp_path / "plan.json").read_bytes())["credit"]

    def own(*rows):
        return read(Source("own.csv", "\n".join(rows).encode()))

    assert credit_of(read("sweden:Gotland")).count("GeoNames") == 1
    assert "GeoNames" in credit_of(own("lon,lat", "15.6,60.6", "15.7,60.7"))  # a site is named after a town
    assert not credit_of(own("name,lon,lat", "Home,15.6,60.6", "Work,15.7,60.7"))
    assert "OpenStreetMap" in credit_of(own("osm_id,name,lon,lat", "7,Home,15.6,60.6", "9,Work,15.7,60.7"))


def test_no_country_has_more_people_than_its_population():
    assert not [each.code for each in countries().values() if each.population > each.national_population > 0]


def test_a_list_of_towns_says_so_with_its_share():
    india = read("india")
    assert india.points.unit == "people in towns"
    assert "about 22 % of the country's people" in india.problem(5).provenance.text


def test_districts_and_figures_of_provinces_are_gone_and_neighbouring_towns_stay():
    names = {name for country in ("PL", "BE", "PH", "JP") for name in read(country).points.names}
    assert {"Warsaw", "Brussels", "Pruszków", "Pasig City", "Hachiōji"} <= names
    assert not {"Mokotów", "Anderlecht", "Deurne", "Budta"} & names


def test_the_build_marks_a_district_and_refuses_a_list_far_above_its_population():
    rows = [("City", 0.0, 900_000, "a"), ("Ward", 0.03, 90_000, "a"), ("Suburb", 0.06, 40_000, "b")]
    listed = [Town(name, lon, 0, Kind.TOWN, "", n, units=("", unit, "", "")) for name, lon, n, unit in rows]
    later = {0: {"name": "City", "population": 900_000}}
    count_once(listed, 2_000_000, later)
    assert [town.kind for town in listed] == [Kind.TOWN, Kind.DISTRICT, Kind.TOWN]
    far_apart = [Town("City", lon, 0, Kind.TOWN, "", 900_000, units=("",) * 4) for lon in (0, 5)]
    with pytest.raises(ValueError, match="exceed the population by 20%"):
        count_once(far_apart, 1_500_000, later)
