import json
from dataclasses import replace

import numpy as np
import pytest

from cpmp_core import (
    Candidates,
    Dataset,
    Edit,
    InputError,
    OversizedDemandError,
    Points,
    Request,
    Role,
    read_plan,
    solve,
    write_plan,
)
from cpmp_core.feasibility import check_problem
from cpmp_core.readers import Source, read
from cpmp_core.request import Place, locate, with_edits

TOWNS = Dataset(
    name="Towns", points=Points([(x, 0) for x in range(5)], weight=[60, 10, 10, 10, 10], ids=list("ABCDE"))
)
TODAY = tuple(Edit(site, today=True) for site in "ABC")


@pytest.mark.parametrize(
    ("question", "p", "required", "allowed"),
    [
        ({"p": 1}, 1, 0, 5),
        ({"move": 1}, 3, 0, 5),
        ({"add": 1}, 4, 3, 5),
        ({"add": 0}, 3, 3, 5),
        ({"close": 1}, 2, 0, 3),
        ({"p": 2, "only_today": True}, 2, 0, 3),
    ],
)
def test_questions_about_todays_sites(question, p, required, allowed):
    problem = Request(edits=TODAY, **question).problem(TOWNS)
    assert (problem.p, len(problem.required), len(problem.allowed)) == (p, required, allowed)


def test_a_target_load_counts_the_added_sites_and_yields_to_a_sites_own_capacity():
    request = Request(add=1, load=0.5, edits=(*TODAY, Edit("E", capacity=70)))
    assert request.problem(TOWNS).candidates.capacity.tolist() == [50, 50, 50, 50, 70]


def test_an_oversized_place_is_named_and_can_be_split():
    with pytest.raises(OversizedDemandError) as refusal:
        check_problem(TOWNS.problem(3, capacity=40))
    assert refusal.value.points == (0,) and TOWNS.problem(3, capacity=40, split=True).n == 6


def test_a_sweep_below_todays_sites_closes_some():
    request = Request(add=2, edits=TODAY)
    assert request.with_sites(2, TOWNS).problem(TOWNS).allowed.tolist() == [0, 1, 2]
    assert request.with_sites(4, TOWNS).problem(TOWNS).required.tolist() == [0, 1, 2]


def test_a_required_site_is_protected_from_closing():
    request = Request(close=2, edits=(Edit("B", Role.REQUIRED), *TODAY))
    assert request.problem(TOWNS).required.tolist() == [1]
    with pytest.raises(InputError, match="0 to 2 can close"):
        replace(request, close=3).problem(TOWNS)
    required = Request(close=1, edits=[Edit(site, Role.REQUIRED) for site in "AB"])
    with pytest.raises(InputError, match="none can close"):
        required.problem(TOWNS)
    assert required.released(TOWNS).problem(TOWNS).allowed.tolist() == [0, 1]


def test_closing_opens_no_further_site_in_a_split_place():
    problem = Request(close=1, capacity=55, split=True, edits=TODAY).problem(TOWNS)
    assert problem.n == 6 and problem.allowed.tolist() == problem.today.tolist()


def test_adding_as_many_as_needed_takes_a_required_new_site():
    edits = (Edit("E", Role.REQUIRED), *TODAY)
    problem = TOWNS.problem(goal="fewest-sites", within=1, keep_today=True, edits=edits)
    assert problem.p is None and problem.required.tolist() == [0, 1, 2, 4]
    assert dict(problem.provenance.facts)["Changed by hand"] == "E required; A, B, C marked as today's"


def test_a_split_place_gets_its_candidates_beside_a_file_of_todays_sites():
    dataset = read(TOWNS, today=Source("today.csv", b"name,x,y\nDepot,2.5,0\n"))
    problem = dataset.problem(3, capacity=40, split=True)
    assert problem.candidates.names[:4].tolist() == ["Depot", "A (1/2)", "A (2/2)", "B"]
    assert problem.today.tolist() == [0] and problem.candidates.xy[:4, 0].tolist() == [2.5, 0, 0, 1]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"p": 2, "add": 1}, "do not go together"),
        ({"p": 2, "capacity": 9, "load": 0.5}, "do not go together"),
        ({"p": 2, "opening_cost": 9}, "no use for the opening cost"),
        ({"p": 2, "edits": [Edit("A", Role.REQUIRED), Edit("a", Role.EXCLUDED)]}, "contradict"),
        ({"p": 2, "edits": [Edit(Place("9", "Gone", (9, 9)), Role.REQUIRED)]}, "no candidate Gone"),
    ],
)
def test_nothing_that_is_asked_is_ignored(settings, words):
    with pytest.raises(InputError, match=words):
        Request(**settings).problem(TOWNS)


def test_a_role_that_is_set_back_is_no_change():
    edits = with_edits(TOWNS.sites, (), [0], role=Role.REQUIRED)
    assert edits == (Edit(Place("A", "A", (0, 0)), Role.REQUIRED),)
    assert with_edits(TOWNS.sites, edits, [0], role=Role.OPTIONAL) == ()


@pytest.mark.parametrize(
    ("before", "after", "position"),
    [
        (("2", "Ulm", (10, 48.4)), [("1", "Ulm", (10, 48.4)), ("2", "Kiel", (10.1, 54))], 0),  # sorted
        (("2", "Ulm", (10, 48.4)), [("1", "Ulm", (10.001, 48.4)), ("2", "Ulm", (8, 48.7))], 0),  # a namesake
        (("D7", "Ulm", (10, 48.4)), [("D1", "Kiel", (10.1, 54)), ("D7", "Ulm", (11, 48))], 1),  # corrected
        (("D7", "Ulm", (10, 48.4)), [("D7", "Ulm Süd", (10, 48.4))], 0),  # renamed
        (("2", "2", (10, 48.4)), [("1", "1", (10, 48.4)), ("2", "2", (10.1, 54))], 0),  # no names
        (("2", "2", (10, 48.4)), [("1", "1", (9, 49)), ("2", "2", (10.1, 54))], None),
        (("2", "Ulm", (10, 48.4)), [("1", "Bonn", (7, 50.7)), ("2", "Kiel", (10.1, 54))], None),
        (("3", "Ulm", (10, 48.4)), [("1", "Ulm", (10, 48.4)), ("2", "Ulm", (10, 48.4))], None),
    ],
)
def test_a_place_is_known_again_but_never_by_its_row_alone(before, after, position):
    ids, names, xy = zip(*after, strict=True)
    assert locate(Candidates(xy, ids=ids, names=names, geographic=True), [Place(*before)]) == [position]


def sized(rows):
    names = [f"{site} ({size})" for site, size in rows]
    xy, today = [(ord(site) - 65, 0) for site, _ in rows], [row in ("AS", "BS") for row in rows]
    return replace(TOWNS, candidates=Candidates(xy, names=names, site=[row[0] for row in rows], today=today))


SIZES = sized(["AS", "AL", "BS", "CS", "CL"])


def test_a_required_size_enlarges_todays_site_and_is_no_new_one():
    request = Request(add=1, edits=[Edit("A (L)", Role.REQUIRED)])
    problem = request.problem(SIZES)
    assert (problem.p, problem.required.tolist(), request.site_counts(SIZES).allowed) == (3, [1, 2], 3)
    assert replace(request, add=None, close=1).problem(SIZES).required.tolist() == [1]
    assert request.released(SIZES).problem(SIZES).today.tolist() == [0, 2]
    with pytest.raises(InputError, match="with 1 candidate"):
        Request(add=2).problem(SIZES)


@pytest.mark.parametrize("goal", ["average", "longest"])
@pytest.mark.parametrize("question", [{"add": 1}, {"keep_today": True, "p": 3}])
def test_a_site_that_stays_takes_the_best_size(question, goal):
    dataset = replace(SIZES, candidates=replace(SIZES.candidates, capacity=[10, 60, 10, 10, 30]))
    plan = solve(Request(goal=goal, **question).problem(dataset), max_iterations=5, threads=1)
    assert (sorted(plan.sites.tolist()), plan.status) == ([1, 2, 4], "optimal")


def test_keeping_a_site_with_sizes_lets_only_the_excluded_close():
    dataset = replace(SIZES, candidates=replace(SIZES.candidates, capacity=[10, 100, 10, 100, 100]))
    request = Request(goal="cost", opening_cost=1e6, keep_today=True)
    for edits, sites in [((), [1, 2]), ((Edit("B (S)", Role.EXCLUDED),), [1])]:
        plan = solve(replace(request, edits=edits).problem(dataset), max_iterations=5, threads=1)
        assert sorted(plan.sites.tolist()) == sites
    assert Request(add=0).problem(dataset).required.tolist() == [0, 2]


def test_an_edit_does_not_pass_to_the_size_that_takes_its_row():
    small, large = Place.at(SIZES.sites, 3), Place.at(SIZES.sites, 4)
    assert locate(sized(["AS", "AL", "BS", "CL"]).sites, [small, large]) == [None, 3]


def test_a_site_marked_as_a_competitor_is_not_one_of_todays():
    assert Request(add=0, edits=[Edit("B (S)", Role.COMPETITOR)]).problem(SIZES).today.tolist() == [0]


def test_a_limit_on_closures_holds_beside_a_change():
    assert Request(add=2, close=2, max_closures=1, edits=TODAY).problem(TOWNS).max_closures == 1


def test_an_unlimited_site_is_saved_as_valid_json():
    request = Request(p=1, edits=[Edit("A", capacity=np.inf)])
    assert Request.from_saved(json.loads(json.dumps(request.to_saved(), allow_nan=False))) == request


def test_miles_convert_each_quantity_by_its_kind():
    request = Request(goal="cost", rate=2, within=16.09344, allow_unserved=True, unserved_cost=7).in_miles()
    assert (request.rate, request.within, request.unserved_cost) == pytest.approx((3.218688, 10, 7))
    assert Request(unserved_cost=1.609344).in_miles().unserved_cost == pytest.approx(1)
    assert request.with_goal("average").unserved_cost is None


def test_a_plan_and_its_file_keep_the_request_but_a_variant_does_not(tmp_path):
    request = Request(add=1, capacity=np.inf, edits=with_edits(TOWNS.sites, TODAY))
    plan = solve(problem := request.problem(TOWNS), max_iterations=1)
    write_plan(tmp_path / "plan.json", problem, plan)
    assert plan.request == read_plan(tmp_path / "plan.json").request == request
    assert json.loads((tmp_path / "plan.json").read_text())["request"]["add"] == 1
    assert replace(problem, p=5).request is None
