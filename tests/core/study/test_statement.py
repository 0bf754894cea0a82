import io
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpmp_core import Candidates, Dataset, InputError, Matrix, Points, Problem, Provenance, Request, solve
from cpmp_core.study import Decision, Tables, rate_against_best
from cpmp_core.study.alternatives import site_options
from cpmp_core.study.names import name_list
from cpmp_core.what_if import change_sites, with_roles
from cpmp_core.writers import EXPORTS, export
from cpmp_ui.report import html_report
from tests.plans import plan_on
from tests.support import random_problem

QUICK = {"max_iterations": 20, "threads": 1}


def network(**options):
    """Towns on a line. Today's sites are at A, B and D, and a second one at D serves nobody."""
    towns = Points(
        [(x, 0) for x in (0, 1, 10, 11, 30)], weight=[5, 4, 3, 6, 1], names=list("ABCDE"), unit="tonnes"
    )
    sites = Candidates(
        [(x, 0) for x in (0, 1, 11, 11, 30)], names=["A", "B", "D", "D2", "E"], today=[1, 1, 1, 1, 0]
    )
    return Problem(towns, 4, candidates=sites, **options)


def decided(problem):
    return Decision(problem, solve(problem, **QUICK), within=2)


def test_closing_spares_a_protected_site_and_is_compared_with_today():
    decision = decided(change_sites(with_roles(network(), require=[1, 2]), close=2))
    assert decision.question.startswith("Which 2 of today's 4 sites should close, so that the average")
    assert decision.names_by_change == {"Closes": ["A", "D2"], "Opens": [], "Stays": ["B", "D"]}
    assert decision.answer.startswith("Close A and D2. Average distance 1.42")
    assert [figure[2:] for figure in decision.figures] == [
        (4, 2),
        pytest.approx((22 / 19, 27 / 19)),
        (19, 19),
        pytest.approx((18 / 19, 18 / 19)),
    ]
    assert Tables(decision).losers[0].values == ["A"]
    assert "Worse off: 26.3 % (5 tonnes)" in decision.winners_and_losers


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"add": 0}, "What service do today's sites give?"),
        ({"add": 1}, "Where should 1 site be added to today's 4, so"),
        ({"move": 1}, "If up to 1 of today's 4 sites move"),
        ({"close": 2, "add": 1}, "should close (up to 2), and where should others open (up to 1)"),
        ({"p": 3}, "Where should 3 sites stand, in place of today's 4"),
    ],
)
def test_the_question_is_the_same_from_the_request_and_from_the_roles(asked, words):
    request = Request(**asked)
    problem = request.problem(Dataset(name="", points=network().points, candidates=network().candidates))
    plan = plan_on(problem, list(range(problem.p)))
    assert words in Decision(problem, plan).question
    assert words in Decision(problem, replace(plan, request=request)).question


def test_the_cells_of_one_town_lose_together():
    xy = [(15.75, 60.348), (15.752, 60.349), (15.748, 60.347), (15.437, 60.486)]
    cells = Points(xy, weight=[5, 3, 2, 50], names=[f"541000669{k}000" for k in range(4)], geographic=True)
    sites = Candidates([xy[0], xy[3]], names=["East", "West"], today=[1, 1], geographic=True)
    problem = change_sites(Problem(cells, 2, candidates=sites), close=1)
    decision = Decision(problem, plan_on(problem, [1]))
    place, people, _, away, site = (list(column.values) for column in Tables(decision).losers)
    assert (place, people, site) == (["Around Säter"], [10], ["West"])
    assert away == pytest.approx([decision.metrics.distances[:3] @ [0.5, 0.3, 0.2]])
    place, people, _, away = (list(column.values) for column in Tables(decision).worst_served)
    assert (place[0], people[0], away[0]) == ("Around Säter", 10, decision.metrics.longest)


def test_an_alternative_with_the_sites_own_name_is_not_offered():
    towns = Points([(0, 0), (0, 0), (1, 0), (50, 0)], names=["City (1/2)", "City (2/2)", "Suburb", "Far"])
    problem = Problem(towns, 2)
    assert Tables(Decision(problem, plan_on(problem, [0, 3]))).options[-1].values[0].startswith("Suburb")


def test_estimated_distances_are_named_beside_the_proof():
    problem = Problem(
        Points(None, weight=[1, 2]), 1, distance=Matrix([[0, 3], [3, 0]], unit="min", estimated=True)
    )
    assert "measured on estimated travel times" in Decision(problem, plan_on(problem, [1])).answer


def test_names_with_commas_are_listed_with_semicolons():
    assert name_list(["Boda, Dalarnas län", "Björbo", "Mora"], 2) == "Boda, Dalarnas län; Björbo and 1 more"
    assert name_list(["Björbo", "Mora"], 2) == "Björbo, Mora"


def test_a_long_name_gets_a_higher_row_in_the_workbook():
    problem = network()
    names = ["A clinic with a very long name, " * 4, "B", "D", "D2", "E"]
    problem = replace(problem, candidates=replace(problem.candidates, names=names))
    book = openpyxl.load_workbook(io.BytesIO(export("xlsx", problem, plan_on(problem, [0, 1, 2, 3]))))
    assert book["Sites"]["B2"].alignment.wrap_text and book["Sites"].row_dimensions[2].height >= 45


def test_a_tie_is_called_a_tie():
    (tie,) = decided(change_sites(network(), close=1)).ties
    assert "tie" in tie and "D2" in tie


def test_an_evaluation_claims_no_proof_and_is_measured_against_the_best():
    problem = change_sites(network())
    plan = solve(problem, **QUICK)
    rated, best = rate_against_best(problem, plan, network(), **QUICK)
    decision = Decision(rated, plan)
    assert best.objective == 3
    assert "proven to be the best" not in decision.answer
    assert "choice of 4 gives average distance 0.158; these sites are 633.3 % above that" in decision.answer
    assert "serves nobody" in decision.ties[0]


def test_today_is_stated_even_where_its_capacities_fall_short():
    problem = change_sites(replace(network(), capacity=[1, 1, 1, 1, 30]), add=1)
    assert "ignore the capacities" in dict(decided(problem).rests_on)["Today"]


@pytest.mark.parametrize(
    ("roles", "numbers", "words"),
    [
        ({"require": [0, 1]}, {"close": 3}, "0 to 2 can close"),
        ({"exclude": [0]}, {"add": 1}, "must close, being excluded: A"),
        ({"require": [4]}, {"close": 1}, "must open, being required: E"),
        ({}, {"add": 2}, "1 candidate beside"),
    ],
)
def test_roles_that_do_not_fit_the_question_are_named(roles, numbers, words):
    with pytest.raises(InputError, match=words):
        change_sites(with_roles(network(), **roles), **numbers)


@given(st.integers(0, 10_000))
def test_the_effects_equal_plans_made_that_way(seed):
    problem = random_problem(12, 3, seed=seed)
    sites = np.arange(3)

    def average(chosen):
        return problem.distances(np.arange(12)[:, None], np.array(chosen)).min(axis=1).mean()

    plan = plan_on(problem, sites)
    for site, option in zip(sites, site_options(problem, plan), strict=True):
        rest = [other for other in sites if other != site]
        assert option.closing.average == pytest.approx(average(rest) - average(sites))
        best = min(average([*rest, other]) for other in range(3, 12))
        assert option.alternatives[0][1].average == pytest.approx(best - average(sites))


@pytest.mark.parametrize("key", [*EXPORTS, "html"])
def test_every_export_carries_what_the_plan_rests_on(key):
    problem = change_sites(
        network(provenance=Provenance((("Weight", "column Menge"),), ("Two rows were odd.",))), close=1
    )
    problem = replace(
        problem,
        points=replace(problem.points, geographic=True),
        candidates=replace(problem.candidates, geographic=True),
    )
    plan = solve(problem, **QUICK)
    content = html_report(problem, plan) if key == "html" else export(key, problem, plan, title="=Board")
    if key == "xlsx":
        book = openpyxl.load_workbook(io.BytesIO(content))
        assert (book["Overview"]["A1"].value, book["Overview"]["A1"].data_type) == ("=Board", "s")
        columns = [column for sheet in book.worksheets[1:] for column in zip(*sheet.values, strict=True)]
        assert all(set(column[1:]) != {None} for column in columns)
        content = str(list(book["Overview"].values)).encode()
    assert b"column Menge" in content and b"Two rows were odd." in content


def exactly(problem):
    return Decision(problem, solve(problem, "exact", threads=1))


def test_a_plan_that_serves_nobody_claims_no_distance_and_no_nearer_site():
    sites = Candidates([(5, 0)])
    decision = exactly(Problem(Points([(0, 0)]), 1, candidates=sites, max_distance=1, allow_unserved=True))
    assert decision.answer.startswith("Nobody is served") and "another site" not in decision.ties[0]
    assert html_report(decision.problem, decision.plan)
    assert export("xlsx", decision.problem, decision.plan)


def test_the_worst_served_part_of_a_divided_place_is_listed_with_its_own_distance():
    towns = Points([(0, 0), (9, 0)], weight=[10, 1], names=["City", "Village"])
    decision = exactly(Problem(towns, 2, capacity=8, divisible=True))
    first_row = [column.values[0] for column in Tables(decision).worst_served]
    assert first_row == ["City", pytest.approx(2), "Village", 9]


def test_those_who_lose_all_service_are_counted():
    """E is out of reach today as well. C and D lose their site, and A goes one further."""
    decision = exactly(
        change_sites(with_roles(network(max_distance=2, allow_unserved=True), require=[1]), close=3)
    )
    assert "No longer served at all: 47.4 % (9 tonnes)" in decision.winners_and_losers
    figures = {label: sides for label, _, *sides in decision.figures}
    assert figures["Unserved"] == [1, 10]
    assert figures["Average distance of all who are served"] == pytest.approx([3 / 18, 5 / 9])
    assert figures["Average distance of those served in both"] == pytest.approx([0, 5 / 9])


def test_a_rating_says_that_it_kept_the_required_sites():
    free = with_roles(network(), require=[3])
    evaluated = change_sites(free)
    rated, _ = rate_against_best(evaluated, plan := exactly(evaluated).plan, free, **QUICK)
    assert "choice of 4 that keeps the required sites" in Decision(rated, plan).answer


def test_a_tie_between_closures_is_found_though_a_further_change_would_gain_more():
    problem = network()
    far = Points([*problem.points.xy, (60, 0)], weight=[*problem.points.weight, 9])
    sites = Candidates(
        [*problem.candidates.xy, (60, 0)], names=[*problem.candidates.names, "F"], today=[1, 1, 1, 1, 0, 0]
    )
    decision = decided(change_sites(Problem(far, 4, candidates=sites), close=1, add=1))
    assert "closing D" in decision.ties[0]
    assert "the question rules out" in Tables(decision).options_note
