"""Plans whose sites a person has chosen. Only the assignment is left to compute."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpmp_core.distances import Matrix
from cpmp_core.model.attributes import stacked
from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.checker import checked_score, site_capacities
from cpmp_core.model.features import Feature
from cpmp_core.model.goals import Goal
from cpmp_core.model.objective import SITE_COSTS
from cpmp_core.model.plan import FREE, UNSERVED, Plan, Shares
from cpmp_core.model.points import Candidates, Points, Role
from cpmp_core.model.problem import Problem
from cpmp_core.solve import solve
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import CpmpError, InputError
from cpmp_core.util.wording import counted, listing

BY_HAND = "by hand"  # in `Plan.algorithm`
ADDED_PREFIX = "added:"  # of the id of a candidate that a person has placed; such candidates come last
_GAP = 0.001
_POINTS_A_SECOND = 10_000


def given_count(places: Points | Candidates) -> int:
    """The number of places that came with the data, and were not added by hand."""
    count = len(places)
    while count > 1 and places.ids[count - 1].startswith(ADDED_PREFIX):
        count -= 1
    return count


def appended(candidates: Candidates, more: Candidates) -> Candidates:
    """Both, in this order, with the columns of the first.

    Where `more` lacks one it gets blanks, but the median cost for each unit and the median delay.
    """

    def added(name: str, own: NDArray[Any]) -> NDArray[Any]:
        if (new := more.columns[name]) is not None:
            return new
        blank = "" if own.dtype == object else np.median(own) if name in ("unit_cost", "delay") else 0
        return np.full(len(more), blank)

    columns: dict[str, Any] = {
        name: np.concatenate([own, added(name, own)])
        for name, own in candidates.columns.items()
        if own is not None
    }
    table = stacked((candidates.table, len(candidates)), (more.table, len(more)))
    return replace(candidates, **columns, table=table)


def serves_nearest(problem: Problem) -> bool:
    """Whether it is best for everyone to go to the nearest open site."""
    serves_at_a_loss = problem.has_promise and problem.unserved_cost is not None
    return not (loads_bind(problem) or problem.features & SITE_COSTS or serves_at_a_loss)


def farthest_served(problem: Problem) -> float:
    """The distance beyond which serving a point is forbidden, or dearer than leaving it unserved."""
    if problem.unserved_cost is None or problem.rate == 0:
        return problem.reach
    return min(problem.reach, problem.unserved_cost / problem.rate)


def plan_by_hand(problem: Problem, sites: Ints, site_xy: Floats | None = None) -> tuple[Problem, Plan]:
    """The plan with exactly these sites, in this order.

    Where loads or the sites' own costs matter, a search of about a second shares out the points.

    Parameters
    ----------
    problem
        What the plan is for.
    sites
        Positions among the candidates, or -1 for a freely placed site.
    site_xy
        The coordinates of all the sites. Needed only if one is freely placed.

    Returns
    -------
    tuple of Problem and Plan
        The plan has passed the checker, and has no bound. The problem is the given one, unless the sites
        break its roles, its limit on closures or its target share. Then it is a variant without those rules,
        whose provenance says so.

    Raises
    ------
    InputError
        If the sites cannot serve everyone who must be served.
    NoPlanError
        If the search finds no assignment.
    InvalidPlanError
        If the number of sites is wrong, or a candidate is given twice.
    """
    site_xy = problem.positions.candidates[sites] if site_xy is None else site_xy
    problem = _admitting(problem, sites)
    fixed = on_sites_alone(problem, sites, site_xy)
    assignment, shares = _assigned(fixed)
    if problem.has_promise:
        try:
            assignment, shares = _assigned(promised := replace(fixed, target_share=problem.target_share))
            checked_score(promised, np.arange(len(sites)), site_xy, assignment, shares)
        except CpmpError:
            problem = _noted(replace(problem, target_share=1.0), "These sites miss the target share.")
    if problem.goal is Goal.FEWEST_SITES:
        beyond = checked_score(fixed, np.arange(len(sites)), site_xy, assignment, shares).objective
        if beyond > problem.allowed_beyond:
            note = "These sites miss the target share, so they are judged by the share within reach."
            problem = _noted(replace(problem, goal=Goal.COVERAGE, p=len(sites), target_share=1.0), note)
    score = checked_score(problem, sites, site_xy, assignment, shares)
    plan = Plan(sites, site_xy, assignment, score.objective, shares=shares, unserved=score.unserved)
    return problem, replace(plan, algorithm=BY_HAND)


def _admitting(problem: Problem, sites: Ints) -> Problem:
    """The problem without the rules that these sites break."""
    chosen, names = sites[sites != FREE], problem.candidates.names
    if len(problem.one_size_each(chosen)) < len(np.unique(chosen)):
        raise InputError("That would open one site in two sizes.", "choose another spot")
    for broken, words in [
        (np.setdiff1d(problem.required, chosen), "Closed by hand, though it was to stay open"),
        (chosen[~problem.candidates.may_open[chosen]], "Opened by hand, though it was to stay closed"),
    ]:
        if len(broken):
            role = problem.candidates.role.copy()
            role[broken] = Role.OPTIONAL
            problem = replace(problem, candidates=replace(problem.candidates, role=role))
            problem = _noted(problem, f"{words}: {listing(names[broken], len(broken))}.")
    closures = len(problem.closed_by(chosen))
    if problem.max_closures is not None and closures > problem.max_closures:
        note = f"Of today's sites {closures:,} close, though the limit was {problem.max_closures:,}."
        problem = _noted(replace(problem, max_closures=closures), note)
    return problem


def _noted(problem: Problem, warning: str) -> Problem:
    provenance = problem.provenance
    return replace(problem, provenance=replace(provenance, warnings=(*provenance.warnings, warning)))


def on_sites_alone(problem: Problem, sites: Ints, site_xy: Floats) -> Problem:
    """The problem whose first candidates are these sites, all required. No other may open.

    Competitors follow them, and so do today's sites where leaving those has a cost.
    """
    others = problem.competitors if Feature.COMPETITORS in problem.features else sites[:0]
    if problem.closing_cost or problem.reassign_cost:
        others = np.setdiff1d(np.append(problem.today, problem.served_by), np.append(sites, -1))
    kept = np.append(sites, others)
    role = np.append(
        np.full(len(sites), Role.REQUIRED), np.maximum(problem.candidates.role[others], Role.EXCLUDED)
    )
    candidates = problem.candidates.take(kept)
    if (sites == FREE).any():
        names = np.where(sites == FREE, [f"Site {site + 1}" for site in range(len(sites))], candidates.names)
        capacity = site_capacities(problem, sites)
        candidates = Candidates(site_xy, capacity=capacity, names=names, geographic=candidates.geographic)
    distance = problem.distance
    return replace(
        problem,
        candidates=replace(candidates, role=role),
        distance=distance.take(np.arange(problem.n), kept) if isinstance(distance, Matrix) else distance,
        goal=Goal.COVERAGE if problem.goal is Goal.FEWEST_SITES else problem.goal,
        p=len(sites),
        target_share=1.0,
        min_sites=None,
        max_sites=None,
        max_closures=None,
        free_placement=False,
    )


def _assigned(fixed: Problem) -> tuple[Ints, Shares | None]:
    return (_to_nearest(fixed), None) if serves_nearest(fixed) else _shared_out(fixed)


def _to_nearest(fixed: Problem) -> Ints:
    nearest = fixed.nearest(fixed.allowed)[0][:, 0].astype(np.int64)
    too_far = ~(fixed.distances(np.arange(fixed.n), nearest) <= farthest_served(fixed))
    if too_far.any() and not fixed.allow_unserved:
        count = int(too_far.sum())
        raise InputError(
            f"That leaves {counted(count, 'place')} too far from every site: "
            f"{listing(fixed.points.names[too_far], count)}. Choose another spot, or allow unserved demand."
        )
    return np.where(too_far, UNSERVED, nearest)


def quick_search(fixed: Problem) -> dict[str, Any]:
    """The limits of `solve` where only the assignment is left to find."""
    return {"params": {"gap": _GAP}, "time_limit": 1 + fixed.n / _POINTS_A_SECOND}


def _shared_out(fixed: Problem) -> tuple[Ints, Shares | None]:
    found = solve(fixed, threads=1, **quick_search(fixed))
    assignment = np.where(found.assignment == UNSERVED, UNSERVED, found.sites[found.assignment])
    return assignment, found.shares and found.shares._replace(site=found.sites[found.shares.site])
