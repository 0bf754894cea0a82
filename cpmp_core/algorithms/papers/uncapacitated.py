"""What the methods of Rebreyend, Lemarchand and Euler (2015) share.

Without capacities every point goes to its nearest open site, so a plan is just a set of sites. The methods
number the allowed candidates from 0, the required ones first, and never move the sites at those positions.

The lists of each point's cheapest candidates only save time. Where one is too short to answer a question,
the kernels look at every candidate.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.entry import Support
from cpmp_core.distances import Matrix
from cpmp_core.distances.geometry import Geometry, distance
from cpmp_core.model.features import DISCRETE_MEDIAN, Feature
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot, inline, inner

PAPER = (
    "Rebreyend, Lemarchand and Euler (2015), A computational comparison of different algorithms for very "
    "large p-median problems"
)
SUPPORT = Support(DISCRETE_MEDIAN - {Feature.CAPACITIES})

_SAMPLE = 400  # points and candidates among which the longest distance is looked for

_MAX_LISTED = 8_000_000
_BLOCK_WORK = 20_000_000  # costs that are looked at, at worst, between two looks at the clock
_SORTING_WORK = 60  # the work of listing one neighbour, in the same unit

_TRIES = 50
_COVER_SAMPLE = 300  # of the points out of reach, and of the candidates that could take one in


class Costs(NamedTuple):
    """Weight × distance, or `penalty` for a pair that is out of reach. No cost exceeds the penalty."""

    geometry: Geometry
    weight: Floats
    candidates: Ints  # the problem's candidate behind each number
    required: int
    reach: float
    penalty: float


def costs_of(problem: Problem) -> Costs:
    """The penalty exceeds the cost of any sensible plan, so that searches leave infeasible ones first."""
    candidates = np.concatenate([problem.required, np.setdiff1d(problem.allowed, problem.required)])
    points = np.arange(0, problem.n, 1 + problem.n // _SAMPLE)
    sample = problem.distances(points[:, None], candidates[:: 1 + len(candidates) // _SAMPLE])
    longest = sample[sample <= problem.reach].max(initial=0.0) or problem.max_distance or 1.0
    penalty = float(4 * longest * problem.points.weight.sum()) or 1.0
    return Costs(
        problem.geometry, problem.points.weight, candidates, len(problem.required), problem.reach, penalty
    )


@inline
def cost(costs: Costs, point: int, site: int) -> float:
    length = distance(costs.geometry, point, costs.candidates[site])
    return min(costs.weight[point] * length, costs.penalty) if length <= costs.reach else costs.penalty


def nearest_costs(problem: Problem, costs: Costs, points: Ints, sites: Ints, k: int) -> tuple[Ints, Floats]:
    """For each of `points`, its k cheapest of `sites`: positions in `sites`, and costs."""
    found, lengths = problem.nearest(costs.candidates[sites], k, points=points)
    within = lengths <= costs.reach
    weighted = costs.weight[points, None] * np.where(within, lengths, 0.0)
    return found, np.where(within, np.minimum(weighted, costs.penalty), costs.penalty)


def random_sites(costs: Costs, p: int, rng: np.random.Generator) -> Ints:
    """The required candidates, and others drawn with equal chances."""
    drawn = rng.choice(len(costs.candidates) - costs.required, p - costs.required, replace=False)
    return np.concatenate([np.arange(costs.required), costs.required + drawn])


class RunInterruptedError(Exception):
    """The user or the clock has ended the run in the middle of a pass over the points."""


class Neighbours(NamedTuple):
    """One row a point."""

    site: Ints
    cost: Floats


def blocks(run: Run, work_per_point: int) -> Iterator[tuple[int, int]]:
    """Ranges that cover the points, each a short piece of work. Raises `RunInterruptedError`."""
    n, size = run.problem.n, max(1, _BLOCK_WORK // work_per_point)
    for first in range(0, n, size):
        if run.interrupted():
            raise RunInterruptedError
        yield first, min(first + size, n)


def list_neighbours(run: Run, costs: Costs) -> Neighbours:
    """Lists so long that nearly every one holds an open site, as far as memory allows."""
    problem, everywhere = run.problem, np.arange(len(costs.candidates))
    m = len(everywhere)
    length = min(m, 6 * m // problem.site_count + 16, max(_MAX_LISTED // problem.n, 8))
    lists = Neighbours(np.empty((problem.n, length), np.int32), np.empty((problem.n, length)))
    work = length * _SORTING_WORK + (3 * m if isinstance(problem.distance, Matrix) else 0)
    for first, last in blocks(run, work):
        found = nearest_costs(problem, costs, np.arange(first, last), everywhere, length)
        lists.site[first:last], lists.cost[first:last] = found
    return lists


@inline
def cheapest(costs: Costs, lists: Neighbours, point: int, sites: Ints, is_open: Bools) -> float:
    """What a point pays at the cheapest of `sites` that is open."""
    if len(sites) ** 2 * 3 > len(is_open):  # else it is quicker to try every site
        for rank in range(lists.site.shape[1]):
            if is_open[lists.site[point, rank]]:
                return lists.cost[point, rank]
    least = costs.penalty
    for site in sites:
        if is_open[site]:
            least = min(least, cost(costs, point, site))
    return least


@inner
def add_savings(
    costs: Costs, lists: Neighbours, point: int, price: float, sign: float, savings: Floats
) -> None:
    """Add to each candidate, or take from it, what it would save a point that now pays `price`."""
    if is_listed(lists, point, price, len(savings)):
        for rank in range(lists.site.shape[1]):
            if lists.cost[point, rank] >= price:
                break
            savings[lists.site[point, rank]] += sign * (price - lists.cost[point, rank])
    else:
        for site in range(len(savings)):
            savings[site] += sign * max(price - cost(costs, point, site), 0.0)


@inline
def is_listed(lists: Neighbours, point: int, price: float, candidates: int) -> bool:
    """Whether a point's list holds every candidate that costs less than `price`."""
    length = lists.site.shape[1]
    return length == candidates or price <= lists.cost[point, length - 1]


def plan_costs(run: Run, costs: Costs, lists: Neighbours, plans: Ints) -> Floats:
    """The cost of each row of sites."""
    totals, is_open = np.zeros(len(plans)), np.zeros(len(costs.candidates), np.bool_)
    for first, last in blocks(run, 1 + len(plans) * (plans.shape[1] + lists.site.shape[1])):
        _add_plan_costs(costs, lists, plans, is_open, first, last, totals)
    return totals


@hot
def _add_plan_costs(
    costs: Costs, lists: Neighbours, plans: Ints, is_open: Bools, first: int, last: int, totals: Floats
) -> None:
    for row in range(len(plans)):
        sites, total = plans[row], totals[row]
        for site in sites:
            is_open[site] = True
        for point in range(first, last):
            total += cheapest(costs, lists, point, sites, is_open)
        for site in sites:
            is_open[site] = False
        totals[row] = total


def report(
    run: Run,
    costs: Costs,
    sites: Ints,
    stage: str,
    label: str,
    *,
    facts: Mapping[str, float] | None = None,
    marks: Mapping[str, Floats | Ints] | None = None,
) -> None:
    """Offer the plan that opens these sites, and record it as a step with the best cost so far."""
    problem, opened = run.problem, costs.candidates[sites]
    found, lengths = problem.nearest(opened)
    feasible = lengths.max() <= problem.reach
    objective = float(np.sum(problem.points.weight * lengths[:, 0])) if feasible else None
    if objective is not None and objective < run.best_cost:
        run.offer(opened, found[:, 0])
    if run.best is not None:
        facts = {**(facts or {}), "best_cost": run.best_cost}
    run.step(
        stage, label, sites=opened, assignment=found[:, 0], objective=objective, facts=facts, marks=marks
    )


def ensure_plan(run: Run, costs: Costs) -> None:
    """If the method has found no plan, offer sites that reach every point, whatever they cost."""
    if run.best is not None:
        return
    for _ in range(_TRIES):
        if (sites := _covering_sites(run, costs)) is not None:
            label = "The method has found no plan, so these sites are chosen just to reach every point."
            report(run, costs, sites, "Last resort", label)
            return
        if run.interrupted():
            return


def _covering_sites(run: Run, costs: Costs) -> Ints | None:
    """The required sites, those that a greedy cover adds, and random ones up to p; None if p are too few."""
    problem, sites = run.problem, list(range(costs.required))
    unreached = np.arange(problem.n if problem.has_forbidden_pairs else 0)
    if sites and len(unreached):
        unreached = unreached[problem.nearest(problem.required)[1][:, 0] > costs.reach]
    while len(unreached):
        if len(sites) == problem.p or run.interrupted():
            return None
        sites.append(_widest_site(run, costs, unreached))
        unreached = unreached[problem.distances(unreached, costs.candidates[sites[-1:]]) > costs.reach]
    drawn = random_sites(costs, problem.site_count, run.rng)
    return np.concatenate([np.array(sites, np.int64), drawn[~np.isin(drawn, sites)]])[: problem.p]


def _widest_site(run: Run, costs: Costs, unreached: Ints) -> int:
    """Of the candidates that reach a random one of these points, the one that reaches most of them."""
    problem, points = run.problem, run.rng.permutation(unreached)[:_COVER_SAMPLE]
    able = np.flatnonzero(problem.distances(points[:1], costs.candidates) <= costs.reach)
    able = run.rng.permutation(able)[:_COVER_SAMPLE]
    reached = problem.distances(points[:, None], costs.candidates[able]) <= costs.reach
    return int(able[reached.sum(axis=0).argmax()])
