"""The one checker. It recomputes a plan with plain NumPy and shares no logic with the algorithms."""

from typing import NamedTuple, TypeVar

import numpy as np

from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import FREE, UNSERVED, Plan, Shares, flows
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import InvalidPlanError
from cpmp_core.util.wording import number

Capacity = TypeVar("Capacity", float, Floats)

_SHARE_TOLERANCE = 1e-9


class Score(NamedTuple):
    unserved: float  # weight
    objective: float
    transport: float  # the sum of weight × distance, which breaks ties


def usable(capacity: Capacity) -> Capacity:
    """The largest load that counts as within a capacity, allowing for rounding in sums, in any unit."""
    return capacity * (1 + 1e-13) + np.minimum(1e-10 * capacity, 1e-9)


def check_plan(problem: Problem, plan: Plan) -> float:
    """Recompute a plan from the problem alone.

    Parameters
    ----------
    problem, plan
        A plan and the problem that it was made for.

    Returns
    -------
    float
        The recomputed objective.

    Raises
    ------
    InvalidPlanError
        If a constraint is broken, the objective is misstated, or the bound exceeds it.
    """
    score = checked_score(problem, plan.sites, plan.site_xy, plan.assignment, plan.shares)
    cost, slack = score.objective, 1e-7 * max(score.objective, 1e-6)
    if not abs(plan.objective - cost) <= slack:
        raise InvalidPlanError(f"The plan states a cost of {plan.objective!r}, but costs {cost!r}.")
    if plan.lower_bound is not None and not plan.lower_bound <= cost + slack:
        raise InvalidPlanError(f"The lower bound {plan.lower_bound!r} exceeds the plan's cost {cost!r}.")
    slack = 1e-9 * problem.points.weight.sum()
    if (
        not abs(plan.unserved - score.unserved) <= slack
        or (plan.unserved_bound or 0) > score.unserved + slack
    ):
        raise InvalidPlanError(f"The plan misstates its unserved weight, which is {score.unserved!r}.")
    return cost


def checked_score(
    problem: Problem, sites: Ints, site_xy: Floats, assignment: Ints, shares: Shares | None = None
) -> Score:
    """What these sites and this assignment achieve. Raises `InvalidPlanError` for a broken constraint."""
    _check_sites(problem, sites, site_xy)
    _check_assignment(problem, len(sites), assignment, shares)
    served = flows(assignment, shares)
    _check_loads(problem, sites, served)
    travelled = flow_distances(problem, sites, site_xy, served)
    if not travelled.max(initial=0) <= problem.reach:
        farthest = int(np.argmax(travelled))
        name = problem.points.names[served.point[farthest]]
        raise InvalidPlanError(f"{name} is {number(travelled[farthest])} from its site: too far.")
    missing = unserved_shares(problem.n, served)
    if missing.any() and not problem.allow_unserved:
        raise InvalidPlanError(f"{problem.points.names[missing.argmax()]} is not served in full.")
    unserved, weight = (
        float((problem.points.weight * missing).sum()),
        problem.points.weight[served.point] * served.share,
    )
    transport = float((weight * travelled).sum())

    beyond = (
        unserved + float(weight[travelled > problem.radii[served.point]].sum())
        if problem.within is not None
        else 0.0
    )
    if (problem.goal is Goal.FEWEST_SITES or problem.has_promise) and beyond > problem.allowed_beyond:
        raise InvalidPlanError(f"A weight of {number(beyond)} is out of reach, more than the target allows.")
    if problem.goal is Goal.LONGEST:
        objective = float(travelled[weight > 0].max(initial=0))
    elif problem.goal.needs_within:
        objective = beyond if problem.goal is Goal.COVERAGE else float(len(sites))
    else:
        opening = float(problem.opening_costs[sites].sum())
        objective = opening + problem.rate * transport + (problem.unserved_cost or 0) * unserved
        objective += _further_costs(problem, sites, served)
    return Score(unserved, objective, transport)


def _further_costs(problem: Problem, sites: Ints, served: Shares) -> float:
    """Closing, handling, the inbound leg and reassigning."""
    if problem.goal is not Goal.COST:
        return 0.0
    points, servers = problem.points, sites[served.site]
    weight = points.weight[served.point] * served.share
    total = float((points.demand[served.point] * served.share) @ problem.unit_costs[servers])
    if problem.closing_cost:
        total += problem.closing_cost * len(problem.closed_by(sites))
    if problem.reassign_cost:
        before = problem.today_servers[served.point]
        stays = (before < 0) | (problem.site_of[before] == problem.site_of[servers])
        total += problem.reassign_cost * float(weight[~stays].sum())
    if problem.plants is not None and (supply := problem.supply) is not None:
        rate = problem.rate if problem.inbound_rate is None else problem.inbound_rate
        prices = supply.distances[:, sites]
        prices[np.isfinite(prices)] *= rate
        if problem.plants.unit_cost is not None:
            prices += problem.plants.unit_cost[:, None]
        cheapest = np.array([prices[makers].min(axis=0) for makers in supply.makes])
        total += float(weight @ cheapest[supply.product[served.point], served.site])
    return total


def unserved_shares(n: int, served: Shares) -> Floats:
    """The share of each point that no site serves."""
    missing = 1.0 - np.bincount(served.point, served.share, n)
    return np.where(missing > _SHARE_TOLERANCE, missing, 0.0)


def site_capacities(problem: Problem, sites: Ints) -> Floats:
    """The capacity of each open site."""
    return np.where(sites == FREE, problem.free_capacity, problem.candidates.capacity[sites])


def travelled_distances(problem: Problem, sites: Ints, site_xy: Floats, assignment: Ints) -> Floats:
    """Each point's distance to the site that serves it; NaN where none does."""
    served, travelled = flows(assignment, None), np.full(problem.n, np.nan)
    travelled[served.point] = flow_distances(problem, sites, site_xy, served)
    return travelled


def flow_distances(problem: Problem, sites: Ints, site_xy: Floats, served: Shares) -> Floats:
    if (sites == FREE).any():
        return problem.distances_to(served.point, site_xy[served.site])
    return problem.distances(served.point, sites[served.site])


def _check_assignment(problem: Problem, count: int, assignment: Ints, shares: Shares | None) -> None:
    lowest = UNSERVED if problem.allow_unserved else 0
    if assignment.shape != (problem.n,) or assignment.min() < lowest or assignment.max() >= count:
        raise InvalidPlanError("Not every point is assigned to exactly one open site.")
    if shares is None:
        return
    if not problem.divisible:
        raise InvalidPlanError("The plan divides demand, which the problem does not allow.")
    point, site, share = shares
    if not (point.shape == site.shape == share.shape == (len(point),)) or not np.all(
        (point >= 0) & (point < problem.n) & (site >= 0) & (site < count) & (share > 0)
    ):
        raise InvalidPlanError("A share names no point or no open site, or is not above 0.")
    if len(np.unique(point * count + site)) < len(point):
        raise InvalidPlanError("A point has two shares at one site.")
    if np.bincount(point, share, 1).max() > 1 + _SHARE_TOLERANCE:
        raise InvalidPlanError("A point's shares add up to more than 1.")
    assigned = np.bincount(point, share * (site == assignment[point]))
    if (share > assigned[point] + _SHARE_TOLERANCE).any():
        raise InvalidPlanError("A divided point is not assigned to the site of its largest share.")


def _check_loads(problem: Problem, sites: Ints, served: Shares) -> None:
    demand = problem.points.demand[served.point] * served.share
    load = np.bincount(served.site, demand, len(sites)).astype(np.float64)
    capacity, least = site_capacities(problem, sites), problem.min_loads[sites]
    rounding = _SHARE_TOLERANCE * load * problem.divisible  # shares are quotients, and so not exact
    if (load - rounding > usable(capacity)).any():
        site = int(np.argmax(load - capacity))
        raise InvalidPlanError(
            f"Site {site + 1} has a load of {number(load[site])} and a capacity of {number(capacity[site])}."
        )
    if (usable(load + rounding) < least).any():
        site = int(np.argmax(least - load))
        raise InvalidPlanError(
            f"Site {site + 1} has a load of {number(load[site])}, below its least of {number(least[site])}."
        )


def _check_sites(problem: Problem, sites: Ints, site_xy: Floats) -> None:
    least, most = problem.site_range
    if sites.ndim != 1 or not least <= len(sites) <= most or site_xy.shape != (len(sites), 2):
        allowed = f"{least:,}" if least == most else f"{least:,} to {most:,}"
        raise InvalidPlanError(f"The plan has {len(sites):,} sites, not {allowed}.")
    chosen = sites[sites != FREE]
    if len(chosen) < len(sites) and not problem.free_placement:
        raise InvalidPlanError("A site stands on no candidate.")
    if ((chosen < 0) | (chosen >= len(problem.candidates))).any() or len(np.unique(chosen)) < len(chosen):
        raise InvalidPlanError("The sites are not distinct candidates.")
    if not np.isfinite(site_xy).all() or not np.allclose(
        site_xy[sites != FREE], problem.positions.candidates[chosen], rtol=1e-9, atol=1e-9
    ):
        raise InvalidPlanError("A site's coordinates are not those of its candidate.")
    roles = problem.candidates.role[chosen]
    if (roles == Role.EXCLUDED).any():
        raise InvalidPlanError("An excluded candidate is open.")
    if (roles == Role.COMPETITOR).any():
        raise InvalidPlanError("A competitor's site is open.")
    if problem.candidates.site is not None and len(np.unique(problem.site_of[chosen])) < len(chosen):
        raise InvalidPlanError("A site is open in two sizes.")
    if np.count_nonzero(roles == Role.REQUIRED) < len(problem.required):
        raise InvalidPlanError("A required candidate is not open.")
    if problem.max_closures is not None and (closed := len(problem.closed_by(chosen))) > problem.max_closures:
        raise InvalidPlanError(f"{closed:,} of today's sites close, but only {problem.max_closures:,} may.")
