"""Quick proofs that a problem has no plan, made before any solving."""

import math
from dataclasses import replace

import numpy as np

from cpmp_core.feasibility.reach import check_islands, check_max_distance, leave_unserved, site_limit
from cpmp_core.model.capacities import best_capacities
from cpmp_core.model.checker import usable
from cpmp_core.model.features import Feature
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats, Ints, are_whole
from cpmp_core.util.errors import CpmpError, InfeasibleError, InputError, NoPlanError, OversizedDemandError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted, listing, number, rounded_up, with_unit


class ShareOutOfReachError(InfeasibleError):
    """Even all candidates together miss the target share."""


def check_problem(problem: Problem) -> None:
    """Raise an `InputError` with the figures if the problem plainly has no plan."""
    _check_site_count(problem)
    _check_closures(problem)
    problem = without_unfit_sites(problem)
    _check_least_loads(problem)
    _check_coverage(problem)
    if problem.allow_unserved:
        return
    if problem.capacitated:
        _check_capacities(problem)
    if problem.has_forbidden_pairs and not problem.free_placement:
        _check_reach(problem)
        check_islands(problem)
    check_max_distance(problem)


def without_unfit_sites(problem: Problem) -> Problem:
    """The same problem, with the candidates excluded that cannot hold their own least loads.

    Raises an `InputError` if one of them would have to open.
    """
    least, capacity, names = problem.min_loads, problem.candidates.capacity, problem.candidates.names
    unfit = problem.allowed[least[problem.allowed] > usable(capacity[problem.allowed])]
    if not len(unfit):
        return problem
    fit = np.setdiff1d(problem.allowed, unfit)
    closes_too_many = problem.max_closures is not None and len(problem.closed_by(fit)) > problem.max_closures
    needed = np.intersect1d(
        unfit, np.union1d(problem.required, problem.today if closes_too_many else unfit[:0])
    )
    if len(needed) or len(problem.one_size_each(fit)) < problem.site_range[0]:
        wrong = needed if len(needed) else unfit
        culprits = (f"{names[j]} ({number(least[j])} against {number(capacity[j])})" for j in wrong)
        raise InputError(
            f"The least load is above the capacity at {listing(culprits, len(wrong), most=3)}. No plan "
            "can do without such a site.",
            WayOut("lower the least load", "min_load"),
            WayOut("raise the capacity", "capacity"),
        )
    role = problem.candidates.role.copy()
    role[unfit] = Role.EXCLUDED
    return replace(problem, candidates=replace(problem.candidates, role=role))


def _check_site_count(problem: Problem) -> None:
    most, noun = (problem.n, "point") if problem.free_placement else (len(problem.largest_sizes), "candidate")
    least, largest = problem.site_range
    if least > most + (len(problem.required) if problem.free_placement else 0):
        raise InputError(
            f"{least:,} sites are asked for, with only {counted(most, noun)} to choose from.",
            WayOut(f"ask for at most {counted(most, 'site')}", **{"p" if problem.p else "min_sites": most}),
            f"add {noun}s",
        )
    if len(problem.required) > largest:
        raise InputError(
            f"{len(problem.required):,} sites are required, but only {largest:,} may open.",
            _allow_sites(problem, len(problem.required)),
            "require fewer",
        )


def _allow_sites(problem: Problem, count: int) -> WayOut:
    return WayOut(f"allow {counted(count, 'site')}", **{site_limit(problem): count})


def _check_capacities(problem: Problem) -> None:
    demand, capacities = problem.points.demand, best_capacities(problem)
    count = len(capacities)
    if demand.sum() > usable(capacities).sum():
        has_more = problem.free_placement or count < len(problem.largest_sizes)
        mean = float(demand.sum() / count)
        enough = math.ceil(mean) if mean >= 10 or are_whole(demand) else rounded_up(mean)
        raise InfeasibleError(
            f"{counted(count, 'site')} can hold at most {number(capacities.sum())}, but the total "
            f"demand is {number(demand.sum())}.",
            WayOut("open more sites", site_limit(problem)) if has_more else "add candidates",
            WayOut(f"raise the capacity to an average of at least {number(enough)}", "capacity"),
            *leave_unserved(problem),
            capacity=float(capacities.sum()),
            demand=float(demand.sum()),
        )
    oversized = np.flatnonzero(demand > usable(capacities).max())
    if len(oversized) and not problem.divisible:
        oversized = oversized[np.argsort(-demand[oversized], kind="stable")]
        culprits = (f"{problem.points.names[i]} ({number(demand[i])})" for i in oversized)
        raise OversizedDemandError(
            f"The largest capacity is {number(capacities.max())}, too small for "
            f"{listing(culprits, len(oversized))}.",
            WayOut("split such points into equal parts at the same place", split=True),
            *_share_points(problem),
            WayOut("raise the capacity", "capacity"),
            points=oversized.tolist(),
            capacity=float(capacities.max()),
            demand=float(demand.max()),
        )


def _share_points(problem: Problem) -> list[WayOut]:
    if problem.divisible or problem.free_placement or not problem.goal.is_sum_of_costs:
        return []
    return [WayOut("let several sites share a point", divisible=True)]


def _check_reach(problem: Problem) -> None:
    sites = problem.required if len(problem.required) == problem.site_range[1] else problem.allowed
    shortest = problem.nearest(sites)[1][:, 0]
    stranded = np.flatnonzero(shortest > problem.reach)
    if not len(stranded):
        return
    stranded = stranded[np.argsort(-shortest[stranded], kind="stable")]
    names, unit = problem.points.names, f" {problem.unit}".rstrip()
    if np.isinf(shortest[stranded[0]]):
        stranded = stranded[np.isinf(shortest[stranded])]
        raise InfeasibleError(
            f"No possible site can be reached from {listing(names[stranded], len(stranded))}.",
            "add a candidate or a connection there",
            "leave these points out",
            *leave_unserved(problem),
            points=stranded.tolist(),
        )
    culprits = (f"{names[i]} ({shortest[i]:,.4g}{unit})" for i in stranded)
    raise InfeasibleError(
        f"No possible site lies within {number(problem.max_distance or 0)}{unit} of "
        f"{listing(culprits, len(stranded))}.",
        WayOut("raise the maximum distance", "max_distance"),
        "add candidates there",
        *leave_unserved(problem),
        points=stranded.tolist(),
    )


def _check_closures(problem: Problem) -> None:
    """Raise an `InfeasibleError` if more of today's sites must close than may."""
    if problem.max_closures is None:
        return
    today, most = problem.today, problem.site_range[1]
    limit = f"At most {problem.max_closures:,} of today's {counted(len(today), 'site')} may close"
    excluded = problem.closed_by(problem.allowed)
    if len(excluded) > problem.max_closures:
        raise InfeasibleError(
            f"{limit}, but {len(excluded):,} must, being excluded: "
            f"{listing(problem.candidates.names[excluded], len(excluded))}.",
            "exclude fewer",
            "let more close",
        )
    staying, new = len(today) - problem.max_closures, int((~problem.keeps_today[problem.required]).sum())
    if staying + new > most:
        beside = f", beside {new:,} new and required" if new else ""
        raise InfeasibleError(
            f"{limit}, so {staying:,} must stay{beside}. But only {counted(most, 'site')} may open.",
            _allow_sites(problem, staying + new),
            "let more close",
        )


def _check_least_loads(problem: Problem) -> None:
    """Raise an `InputError` if the demand cannot meet the least loads."""
    least, names = problem.min_loads, problem.candidates.names
    if not least[problem.allowed].any():
        return
    staying = 0 if problem.max_closures is None else len(problem.today) - problem.max_closures
    count, demand = max(problem.site_range[0], staying), problem.points.demand
    optional = np.sort(least[problem.candidates.role == Role.OPTIONAL])[: count - len(problem.required)]
    needed = least[problem.required].sum() + optional.sum()
    if needed > usable(demand.sum()) * (1 + 1e-9):
        fewer = [WayOut("open fewer sites", "p" if problem.p else "min_sites")] if count > 1 else []
        share = number(demand.sum() / count)
        raise InfeasibleError(
            f"The least loads of {counted(count, 'site')} add up to {number(needed)} or more, but the total "
            f"demand is {number(demand.sum())}.",
            *fewer,
            WayOut(f"lower the least load to an average of at most {share}", "min_load"),
        )
    if problem.has_forbidden_pairs and not problem.free_placement:
        for site in problem.required[least[problem.required] > 0]:
            near = demand[problem.distances(np.arange(problem.n), site) <= problem.reach].sum()
            if least[site] > usable(near) * (1 + 1e-9):
                raise InfeasibleError(
                    f"{names[site]} must open with a load of at least {number(least[site])}, but only a "
                    f"demand of {number(near)} is within its reach.",
                    WayOut("lower its least load", "min_load"),
                    "let it close",
                )


def _check_coverage(problem: Problem) -> None:
    """Raise an `InputError` if no candidate reaches anybody, or all together miss the target share."""
    weight = problem.points.weight
    if not ((problem.goal.needs_within or problem.has_promise) and weight.any()) or problem.free_placement:
        return
    shortest = problem.nearest(problem.allowed)[1][:, 0]
    missed = np.flatnonzero((weight > 0) & (shortest > np.minimum(problem.radii, problem.reach)))
    nearest = float(shortest[weight > 0].min())
    if problem.radius < nearest < math.inf:
        unit = f"in {problem.unit}" if problem.unit else "in the unit of the coordinates or the matrix"
        point = int(np.where(weight > 0, shortest, np.inf).argmin())
        within, apart = (with_unit(problem.unit, x) for x in (problem.within or 0, rounded_up(nearest)))
        raise InputError(
            f"Nobody is within {within} of any candidate. The nearest is {problem.points.names[point]}, at "
            f"{apart}. Distances here are {unit}.",
            WayOut("check the unit of the distance that counts as within reach", "within"),
        )
    if problem.goal is not Goal.COVERAGE and weight[missed].sum() > problem.allowed_beyond:
        raise _share_error(problem, shortest, missed[np.argsort(-weight[missed], kind="stable")])


def _share_error(problem: Problem, shortest: Floats, missed: Ints) -> InfeasibleError:
    weight, names, unit = problem.points.weight, problem.points.names, problem.unit
    percent = _percent_within(problem, weight[missed].sum())
    culprits = (
        f"{names[i]} ({with_unit(unit, rounded_up(shortest[i])) if shortest[i] < np.inf else 'no route'})"
        for i in missed
    )
    order = np.argsort(-shortest, kind="stable")
    spared = np.searchsorted(np.cumsum(weight[order]), problem.allowed_beyond, "right")
    enough = float(shortest[order[spared]])
    ways = [WayOut("add candidates there")]
    if percent > 0:
        ways.append(_lower_target(percent))
    has_competitors = Feature.COMPETITORS in problem.features
    if enough <= problem.reach and not has_competitors:
        within = rounded_up(enough)
        ways.append(WayOut(f"count {with_unit(unit, within)} as within reach", within=within))
    limit = min(problem.within or 0, math.inf if problem.max_distance is None else problem.max_distance)
    return ShareOutOfReachError(
        f"Even with every candidate open, only {percent:g} % would be within {with_unit(unit, limit)}"
        f"{' and nearer to ours than to a competitor' * has_competitors}, short of the target of "
        f"{100 * problem.target_share:g} %. Out of reach of all: "
        f"{listing(culprits, len(missed))}.",
        *ways,
        points=missed.tolist(),
        percent=percent,
    )


def with_best_share(error: CpmpError, problem: Problem, reaching: Plan) -> CpmpError:
    """The refusal of a promise, given a plan that has as much within reach as was found possible."""
    percent = _percent_within(problem, reaching.objective)
    if reaching.objective <= problem.allowed_beyond or error.message.figures.get("percent") == percent:
        return error
    is_proven = isinstance(error, InfeasibleError) or (reaching.lower_bound or 0) > problem.allowed_beyond
    refusal = "No plan has" if is_proven else "The search found no plan that has"
    best = "can be promised" if reaching.status == "optimal" else "was found possible"
    ways = [_lower_target(percent)] if percent > 0 else []
    if problem.site_range[1] < len(problem.largest_sizes):
        ways.append(WayOut("open more sites", site_limit(problem)))
    return (InfeasibleError if is_proven else NoPlanError)(
        f"{refusal} {100 * problem.target_share:g} % within {with_unit(problem.unit, problem.within or 0)}. "
        f"The most that {best} is {percent:g} %.",
        *ways,
        WayOut("count a longer distance as within reach", "within"),
        percent=percent,
    )


def _percent_within(problem: Problem, beyond: float) -> float:
    """Rounded down, so that it can be asked for."""
    return min(math.floor(1000 * (1 - beyond / problem.points.weight.sum()) + 1e-9) / 10, 99.9)


def _lower_target(percent: float) -> WayOut:
    return WayOut(f"lower the target share to {percent:g} %", target_share=round(percent / 100, 3))


def no_plan_exists(problem: Problem) -> InfeasibleError:
    """The error for a problem that a search has proven to have no plan."""
    sites = f" with {counted(problem.p, 'site')}" if problem.p else ""
    has_least_loads = Feature.MIN_LOAD in problem.features
    ways = []
    if problem.p or problem.min_sites or problem.max_sites:
        phrase = "open another number of sites" if has_least_loads else "open more sites"
        ways.append(WayOut(phrase, site_limit(problem)))
    if has_least_loads:
        ways.append(WayOut("lower the least load", "min_load"))
    if problem.max_closures is not None:
        ways.append(WayOut("let more of today's sites close"))
    if problem.capacitated:
        ways += [*_share_points(problem), WayOut("raise the capacity", "capacity")]
    if problem.max_distance is not None:
        ways.append(WayOut("raise the maximum distance", "max_distance"))
    if problem.target_share < 1:
        ways.append(WayOut("lower the target share", "target_share"))
    if len(problem.required):
        ways.append(WayOut("require fewer sites"))
    return InfeasibleError(
        f"No plan{sites} keeps every constraint, and that is proven.",
        *ways,
        "add candidates",
        *leave_unserved(problem),
    )
