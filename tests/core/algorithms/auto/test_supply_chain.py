"""Handling, plants, sizes, closing and reassigning, promises and competitors, against a model of its own."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from cpmp_core import (
    Candidates,
    CpmpError,
    InfeasibleError,
    InputError,
    InvalidPlanError,
    Matrix,
    Plants,
    Points,
    Problem,
    Role,
    check_plan,
    solve,
)
from cpmp_core.algorithms.auto.network.proof.relaxation import new_terms
from cpmp_core.algorithms.auto.network.proof.tree import Prover
from cpmp_core.running.run import Run

FEATURES = ("handling", "plants", "sizes", "closing", "reassigning", "promise")
RULES = ("capacity", "divisible", "unserved", "min_load", "max_closures")
MIXES = [mix for count in range(1, len(FEATURES) + 1) for mix in combinations(FEATURES, count)]


def network(seed, features, goal="cost", n=12, places=4):
    """With the features named, and rules drawn at random. It may have no plan."""
    rng = np.random.default_rng(seed)
    has = {*features, *(rule for rule in RULES if rng.random() < (0.7 if rule == "capacity" else 0.3))}
    sizes = 2 if "sizes" in has else 1
    m, weight = places * sizes, rng.integers(1, 20, n)
    demand = weight if seed % 2 else rng.integers(1, 20, n)
    size = np.tile(np.arange(1, sizes + 1), places)
    capacity = np.round(demand.sum() * rng.uniform(0.25, 0.5, m) * size)
    role = np.zeros(m)
    role[-1] = Role.COMPETITOR if "competitors" in has else rng.choice(3, p=[0.7, 0.15, 0.15])
    candidates = Candidates(
        np.repeat(rng.uniform(0, 100, (places, 2)), sizes, axis=0),
        capacity=capacity if "capacity" in has else None,
        role=role,
        opening_cost=rng.uniform(300, 900, m) * size**0.7,
        min_load=0.5 * capacity if "min_load" in has else None,
        today=np.isin(np.arange(m), [0, sizes]),
        unit_cost=rng.uniform(0, 30, m) / size if "handling" in has else None,
        site=np.repeat(np.arange(places), sizes) if "sizes" in has else None,
    )
    plants = Plants(rng.uniform(0, 100, (3, 2)), product=["a", "A; b", "b"], unit_cost=rng.uniform(0, 9, 3))
    points = Points(
        rng.uniform(0, 100, (n, 2)), weight=weight, demand=demand, product=rng.choice(["a", "b"], n)
    )
    within = 1.1 * np.quantile(apart(points, candidates).min(axis=1), 0.9)
    settings = {
        "plants": {"plants": plants, "inbound_rate": rng.choice([0.2, 0.9])},
        "closing": {"closing_cost": rng.uniform(100, 1500)},
        "reassigning": {"reassign_cost": rng.uniform(1, 30)},
        "promise": {"within": within, "target_share": rng.choice([0.6, 0.75, 0.85])},
        "divisible": {"divisible": True},
        "unserved": {"allow_unserved": True},
        "max_closures": {"max_closures": 1},
    }
    options = {name: value for key in has for name, value in settings.get(key, {}).items()}
    if "unserved" in has and goal in ("average", "cost") and rng.random() < 0.6:
        options["unserved_cost"] = 60
    options |= {
        "cost": {"rate": rng.choice([1, 0.5, 0], p=[0.5, 0.4, 0.1])},
        "average": {"p": 3},
        "coverage": {"p": 3 - ("competitors" in has), "within": 40},
        "fewest-sites": {"within": 45, "target_share": 0.5},
    }[goal]
    return Problem(points, candidates=candidates, goal=goal, **options)


def apart(first, second):
    return np.linalg.norm(first.xy[:, None] - second.xy, axis=2)


def optimum(problem):
    """From the data alone: (unserved weight if that comes first, objective), or None if there is no plan."""
    points, sites, goal = problem.points, problem.candidates, problem.goal
    n, m, weight, lengths = len(points), len(sites), points.weight, apart(points, sites)
    label = np.arange(m) if sites.site is None else sites.site
    same, today = label[:, None] == label, np.flatnonzero(sites.today)
    stays, closing = same[today].any(axis=0), problem.closing_cost or 0
    is_far = lengths > (problem.within or np.inf)
    if goal in ("coverage", "fewest-sites"):
        is_far |= lengths >= lengths[:, sites.role == Role.COMPETITOR].min(1, initial=np.inf)[:, None]

    def row(serve=0.0, opened=0.0, unserved=0.0):
        return np.concatenate([np.full((n, m), serve).ravel(), np.full(m, opened), np.full(n, unserved)])

    beyond, pair = row(weight[:, None] * is_far, 0, weight), problem.rate * weight[:, None] * lengths
    if goal == "cost" and sites.unit_cost is not None:
        pair += np.outer(points.demand, sites.unit_cost)
    if plants := problem.plants:
        delivered = problem.inbound_rate * apart(plants, sites) + plants.unit_cost[:, None]
        for i, product in enumerate(points.product):
            pair[i] += weight[i] * delivered[[product in made.lower() for made in plants.product]].min(axis=0)
    pair += (problem.reassign_cost or 0) * weight[:, None] * ~same[today[lengths[:, today].argmin(axis=1)]]
    opening = sites.opening_cost * (goal == "cost") - closing * stays
    costs = {"coverage": beyond, "fewest-sites": row(0, 1)}.get(
        goal, row(pair, opening, (problem.unserved_cost or 0) * weight)
    )

    rules = [(row(0, 1), problem.p or 1, problem.p or m)]
    rules += [(row(one[:, None], 0, one), 1, 1) for one in np.eye(n)]
    for j, one in enumerate(np.eye(m)):
        load, least = np.outer(points.demand, one), 0 if sites.min_load is None else sites.min_load[j]
        rules.append((row(load, -min(sites.capacity[j], points.demand.sum()) * one), -np.inf, 0))
        rules += [(row(load, -least * one), 0, np.inf), (row(0, same[j]), 0, 1)]
    if problem.max_closures is not None:
        rules.append((row(0, stays), len(today) - problem.max_closures, np.inf))
    if problem.target_share < 1:
        rules.append((beyond, 0, weight.sum() * (1 - problem.target_share) + 1e-9))
    bounds = Bounds(row(0, sites.role == Role.REQUIRED), row(1, sites.role < 2, problem.allow_unserved))

    def least(costs):
        matrix, lower, upper = map(np.array, zip(*rules, strict=True))
        return milp(
            costs,
            constraints=LinearConstraint(matrix, lower, upper),
            integrality=row(not problem.divisible, 1),
            bounds=bounds,
            options={"mip_rel_gap": 0},
        ).fun

    unserved = 0
    if problem.serves_most_first:
        if (unserved := least(row(0, 0, weight))) is None:
            return None
        rules.append((row(0, 0, weight), 0, unserved + 1e-7))
    return None if (cost := least(costs)) is None else (unserved, cost + closing * len(today))


def assert_solves(problem, algorithm="auto"):
    iterations = 8 if algorithm == "auto" else 1000
    if (best := optimum(problem)) is None:
        with pytest.raises(CpmpError):
            solve(problem, algorithm, max_iterations=iterations, threads=1)
        return
    plan = solve(problem, algorithm, max_iterations=iterations, threads=1)
    assert (plan.unserved * problem.serves_most_first, plan.objective) == pytest.approx(best, 1e-6, 1e-4)
    assert plan.status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("mix", MIXES, ids="+".join)
def test_every_mix_of_costs_is_proven_optimal(mix):
    assert_solves(network(MIXES.index(mix), mix))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("goal", "mix"),
    [
        ("average", ("sizes", "promise")),
        ("average", ("promise",)),
        *(
            (goal, mix)
            for goal in ("coverage", "fewest-sites")
            for mix in [("competitors",), ("sizes", "competitors")]
        ),
    ],
)
def test_the_other_goals_are_proven_optimal(goal, mix):
    for seed in range(4):
        assert_solves(network(seed, mix, goal))
    assert_solves(network(4, mix, goal), "exact")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_full_model_agrees(seed):
    assert_solves(network(seed, FEATURES), "exact")


def branch_from_a_poor_plan(problem):
    """The plan's cost and the bounds. Good plans would hide a bound that cuts off too much."""
    run, bounds = Run(problem, max_iterations=1), []
    poor = solve(replace(problem, rate=9.0, opening_cost=0), max_iterations=2, threads=1)
    assert run.offer(poor.sites, poor.assignment, poor.shares)
    terms = new_terms(problem, run.best, np.zeros(len(problem.candidates)))

    def offer(layout):
        run.offer(*layout.for_offer(problem.n))

    Prover(run, terms, poor.sites, lambda: run.best_cost, bounds.append, offer, use_mip=True).advance(100)
    return run.best_cost, bounds


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(9))
def test_no_bound_exceeds_the_optimum(seed):
    problem = network(seed, FEATURES, n=20, places=7)
    problem = replace(problem, unserved_cost=60 if problem.allow_unserved else None)
    if (best := optimum(problem)) is None:
        with pytest.raises(InfeasibleError):
            solve(problem, max_iterations=2, threads=1)
        return
    cost, bounds = branch_from_a_poor_plan(problem)
    assert (cost, max(bounds)) == pytest.approx([best[1]] * 2)


def line(**options):
    """Four places, 10 apart."""
    points = Points([(x, 0) for x in (0, 10, 20, 30)], weight=[4, 3, 2, 1], product=["a", "a", "b", "b"])
    return Problem(points, **options)


@pytest.mark.parametrize("algorithm", ["auto", "exact"])
def test_a_promise_that_cannot_be_kept_gets_the_best_share(algorithm):
    with pytest.raises(InfeasibleError, match="The most that can be promised is 70 %") as refusal:
        solve(line(p=2, within=5, target_share=0.9), algorithm, max_iterations=10)
    assert refusal.value.message.ways[0].values == {"target_share": 0.7}
    assert solve(line(p=2, within=5, target_share=0.7), algorithm, max_iterations=10).objective == 40


def test_a_product_with_no_plant_is_named():
    with pytest.raises(InputError, match='No plant makes "b", which is needed by 3, 4'):
        line(goal="cost", opening_cost=1, plants=Plants([(0, 5)], product=["a"]))


def test_a_competitor_keeps_a_tie():
    sites = Candidates([(0, 0), (30, 0), (20, 0)], role=[0, 0, Role.COMPETITOR])
    plan = solve(line(p=1, candidates=sites, goal="coverage", within=50), max_iterations=3)
    assert (plan.sites.tolist(), plan.objective, plan.status) == ([0], 6, "optimal")


def test_the_checker_refuses_two_sizes_and_a_competitor():
    problem = line(p=2)
    plan = solve(problem, max_iterations=2)
    for change in ({"site": ["x"] * 4}, {"role": [Role.COMPETITOR] * 4}):
        with pytest.raises(InvalidPlanError, match=r"two sizes|competitor"):
            check_plan(replace(problem, candidates=replace(problem.candidates, **change)), plan)


def test_a_delay_is_part_of_every_trip_once():
    times = Matrix([[1, 3]] * 4, unit="min")
    problem = line(p=1, candidates=Candidates([(0, 0), (1, 0)], delay=[5, 1]), distance=times)
    assert solve(replace(problem, name="A variant"), max_iterations=2).objective == 40
    with pytest.raises(InputError, match="not travel times"):
        line(p=1, delay=2)


@pytest.mark.parametrize("goal", ["average", "cost", "longest"])
def test_a_detour_factor_lengthens_every_straight_line(goal):
    options = {"p": 2, "goal": goal, "opening_cost": 0, "plants": Plants([(0, 5)])}
    plain, longer = (solve(line(**options, detour=x), max_iterations=3).objective for x in (None, 1.5))
    assert longer == pytest.approx(1.5 * plain)
    with pytest.raises(InfeasibleError):
        solve(line(**options, detour=1.5, max_distance=12), max_iterations=3)


def test_plants_need_their_own_distances_beside_a_matrix():
    options = {"goal": "cost", "opening_cost": 0, "plants": Plants([(0, 5)])}
    table = Matrix(1 - np.eye(4))
    with pytest.raises(InputError, match="from the plants to the sites"):
        line(distance=table, **options)
    plan = solve(line(distance=replace(table, from_plants=[[2, 9, 9, 9]]), **options), max_iterations=3)
    assert plan.objective == 26
