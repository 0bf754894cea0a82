"""A problem, and the way that it was solved, in plain words."""

import numpy as np

from cpmp_core.algorithms.registry import algorithm_names, get_algorithm
from cpmp_core.distances import Matrix, Metric
from cpmp_core.model.features import Feature
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan, StopReason
from cpmp_core.model.problem import Problem
from cpmp_core.request.question import Request
from cpmp_core.request.wording import distance_noun, format_limit, weight_noun, weight_unit, wording_of
from cpmp_core.study.names import candidate_names
from cpmp_core.util.arrays import Floats
from cpmp_core.util.wording import counted, listing, number

_ABOUT_TODAY = frozenset({"add", "close", "move", "keep_today", "only_today"})
_ENDINGS = {
    StopReason.OPTIMAL: "when it had proved the result",
    StopReason.STALLED: "when it no longer improved",
    StopReason.TIME_LIMIT: "at its time limit",
    StopReason.ITERATION_LIMIT: "at its iteration limit",
    StopReason.STOPPED: "when it was stopped by hand",
}
_DISTANCES = {
    "great-circle": "straight line",
    "euclidean": "straight line",
    "manhattan": "city blocks (Manhattan)",
    "squared": "straight line, squared",
    "floor": "straight line, rounded down",
    "matrix": "as given in a table",
    "road-distance": "by road",
    "road-time": "travel time by road",
}


def question(problem: Problem, request: Request | None) -> str:
    """What was asked, as a planner would put it. Where no request speaks of today's sites, their roles do."""
    today = len(problem.today)
    if request is None or _ABOUT_TODAY.isdisjoint(request.given()):
        request = _implied_request(problem)
    if request.is_evaluation or (problem.has_fixed_sites and not today and not request.add):
        whose = "today's" if today else "the given"
        return f"What service do {whose} sites give?"
    sites, standing = counted(problem.p or 0, "site"), f"today's {today:,}"
    if request.move:
        choice = f"If up to {request.move:,} of {standing} sites move, which should, and where to"
    elif request.close and request.add:
        choice = (
            f"Which of {standing} sites should close (up to {request.close:,}), and where should others open "
            f"(up to {request.add:,})"
        )
    elif request.close:
        choice = f"Which {request.close:,} of {standing} sites should close"
    elif request.add:
        standing = standing if today else f"the {len(problem.required):,} that are given"
        choice = f"Where should {counted(request.add, 'site')} be added to {standing}"
    elif request.only_today:
        choice = f"Which {f'{problem.p:,} ' if problem.p else ''}of {standing} sites are needed"
    elif request.keep_today:
        choice = f"Which sites should be added to {standing}"
    elif problem.p:
        choice = f"Where should {sites} stand" + (f", in place of {standing}" if today else "")
    elif today:
        choice = f"Which sites should there be in place of {standing}"
    else:
        choice = "How many sites should open, and where"
    aim = wording_of(problem.goal).aim(problem)
    if problem.has_promise:
        share, within = (
            number(round(100 * problem.target_share, 6)),
            format_limit(problem.within or 0, problem.unit),
        )
        aim += f", with at least {share} % of {weight_noun(problem, definite=True)} within {within}"
    return f"{choice}, so that {aim}?"


def _implied_request(problem: Problem) -> Request:
    """What the roles and the number of sites let happen to today's sites."""
    today, p = len(problem.today), problem.p
    if not today:
        return Request()
    keeps_all = bool(np.isin(problem.today, problem.required).all())
    adds_none = bool(problem.keeps_today[problem.allowed].all())
    if p is None:
        return Request(only_today=adds_none, keep_today=keeps_all or problem.max_closures == 0)
    if keeps_all:
        return Request(add=p - today)
    if adds_none and p < today:
        return Request(close=today - p, add=0)
    if (most := problem.max_closures) is None:
        return Request()
    return Request(move=most) if p == today else Request(close=most, add=p - today + most)


def conditions(problem: Problem, request: Request | None) -> list[str]:
    """The rules that every plan had to keep, a sentence each."""
    candidates, allowed, rules = problem.candidates, problem.allowed, []
    if problem.capacitated:
        rules.append(f"A site serves at most {_span(candidates.capacity[allowed])}.")
    if problem.capacitated and request is not None and request.load is not None:
        rules.append(f"That makes the sites {number(round(100 * request.load, 6))} % full on average.")
    if problem.min_loads[allowed].any():
        rules.append(f"An open site serves at least {_span(problem.min_loads[allowed])}.")
    if problem.max_distance is not None:
        rules.append(
            f"Nobody is served from farther than {format_limit(problem.max_distance, problem.unit)}."
        )
    if problem.goal is Goal.COST:
        rules += _prices(problem)
    if Feature.SIZES in problem.features:
        rules.append("A site opens in at most one of its sizes.")
    if Feature.COMPETITORS in problem.features:
        rivals = counted(len(problem.competitors), "competitor")
        rules.append(f"A place is reached only where its site is nearer than the {rivals}.")
    if problem.min_sites or problem.max_sites:
        rules.append("There are {:,} to {:,} sites.".format(*problem.site_range))
    required = problem.required
    if len(problem.today) and np.isin(problem.today, required).all():
        required = np.setdiff1d(required, problem.today)
        if not problem.has_fixed_sites:
            sizes = "" if candidates.site is None else ", each in its present size"
            rules.append(f"Today's sites stay open{sizes}.")
    if len(required) and not problem.has_fixed_sites:
        rules.append(
            f"Must be open: {listing(candidate_names(problem, required[:12]), len(required), most=12)}."
        )
    if problem.divisible:
        rules.append("A place may be shared between sites.")
    if problem.serves_most_first:
        rules.append("Demand stays unserved only where it cannot be served.")
    elif problem.allow_unserved and problem.unserved_cost is None:
        rules.append("Reach comes first, and demand stays unserved where no room or site is left for it.")
    elif problem.allow_unserved:
        rules.append(
            f"Each {weight_unit(problem)} that stays unserved costs {number(problem.unserved_cost or 0)}."
        )
    return rules


def _prices(problem: Problem) -> list[str]:
    allowed, each = problem.allowed, f"for each {weight_unit(problem)}"
    carried = f"{each} carried over {format_limit(1, problem.unit or 'unit of distance')}"
    prices = [
        f"A site costs {_span(problem.opening_costs[allowed])} to open.",
        f"Transport costs {number(problem.rate)} {carried}.",
    ]
    if problem.plants is not None:
        rate = problem.rate if problem.inbound_rate is None else problem.inbound_rate
        prices.append(
            f"Goods come from {counted(len(problem.plants), 'plant')}, at {number(rate)} {carried}."
        )
    if Feature.HANDLING in problem.features:
        prices.append(f"Handling costs {_span(problem.unit_costs[allowed])} for each unit of load.")
    if problem.closing_cost:
        prices.append(f"Closing one of today's sites costs {number(problem.closing_cost)}.")
    if problem.reassign_cost:
        prices.append(f"Leaving today's site costs {number(problem.reassign_cost)} {each}.")
    if problem.candidates.currency:
        prices.append(f"All costs are in {problem.candidates.currency}.")
    return prices


def basis(problem: Problem) -> list[tuple[str, str]]:
    """The size of the data, and how distance was measured."""
    among = "anywhere" if problem.free_placement else f"on {counted(len(problem.largest_sizes), 'candidate')}"
    if len(problem.largest_sizes) < len(problem.allowed):
        among += f", with {len(problem.allowed):,} sizes in all"
    data = f"{counted(problem.n, 'place')}; sites could stand {among}"
    distance = _DISTANCES.get(problem.distance_name, problem.distance_name)
    if problem.detour is not None:
        from_plants = "; from the plants, straight line" if isinstance(problem.distance, Matrix) else ""
        distance += f"{from_plants} times {number(problem.detour)}"
    return [
        ("Data", f"{problem.name}: {data}" if problem.name else data),
        ("Measured", f"{distance}, in {problem.unit}" if problem.unit else distance),
    ]


def distance_caveat(problem: Problem) -> str:
    """What stands beside a proof where the distances are not the real ones; else an empty text."""
    if isinstance(problem.distance, Matrix):
        return f"on estimated {distance_noun(problem)}s" if problem.distance.estimated else ""
    if problem.detour is not None:
        return f"in a straight line times {number(problem.detour)}"
    return "in a straight line" if problem.distance is Metric.GREAT_CIRCLE else ""


def method(plan: Plan) -> str:
    """The algorithm, its run, and the parameters that were not at their defaults."""
    if plan.algorithm not in algorithm_names():
        return (
            "The sites were placed by hand or by another program. All figures were recomputed from the data."
        )
    entry = get_algorithm(plan.algorithm)
    changed = [
        f"{spec.name.replace('_', ' ')} {plan.params[spec.name]}"
        for spec in entry.params.specs()
        if plan.params.get(spec.name, spec.default) != spec.default
    ]
    settings = f"these settings: {', '.join(changed)}" if changed else "its usual settings"
    return (
        f'The search used the method "{entry.title}" ({entry.name}) with {settings}, and the random seed '
        f"{plan.seed}. "
        f"It ended after {plan.seconds:.1f} seconds, {_ENDINGS.get(plan.stop_reason, 'by its own rule')}. "
        "All figures were then recomputed from the data, independently of the search."
    )


def _span(values: Floats) -> str:
    low, high = float(values.min()), float(values.max())
    if high == np.inf:
        return f"its own capacity, where it has one (from {number(low)})"
    return number(low) if low == high else f"{number(low)} to {number(high)} (by site)"
