"""Figures in the planner's words."""

import math
from dataclasses import replace

from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan, StopReason
from cpmp_core.model.problem import Problem
from cpmp_core.study.figures import measure
from cpmp_core.util.wording import counted, number, upper_first, with_unit

NO_PROOF = "with no proof of how near the best possible it is"
_SMALLER_UNITS = {"km": ("m", 1000), "mi": ("ft", 5280), "min": ("s", 60)}
_WIDEST_USEFUL_GAP = 0.5  # during a search, a wider one mostly tells of a bound that has yet to rise


def summary_sentence(problem: Problem, plan: Plan) -> str:
    """Such as "Average distance 18.4 km, at most 0.3 % above the best possible"."""
    sentence = f"{result_phrase(problem, plan)}, {proof_phrase(problem, plan)}"
    return f"{sentence}; {unserved_phrase(problem, plan)}" if plan.unserved else sentence


def result_phrase(problem: Problem, plan: Plan) -> str:
    """What the plan achieves, in its goal's own words."""
    metrics, noun, sites = measure(problem, plan), distance_noun(problem), counted(len(plan.sites), "site")
    if problem.goal.needs_within:
        assert problem.within is not None
        share = format_share(metrics.share_within(problem.within))
        reached = f"{share} within {format_limit(problem.within, problem.unit)}"
        return reached if problem.goal is Goal.COVERAGE else f"{sites} for {reached}"
    if problem.goal is Goal.COST:
        return f"Total cost {format_money(plan.objective)} with {sites}"
    if plan.unserved and not metrics.site_weights.any():
        return "Nobody is served"
    if problem.goal is Goal.LONGEST:
        return f"Longest {noun} {format_distance(metrics.longest, problem.unit)}"
    return f"Average {noun} {format_distance(metrics.average, problem.unit)}"


def proof_phrase(problem: Problem, plan: Plan) -> str:
    """What is proven about the plan, in its goal's own words. Figures are rounded so that it stays true."""
    bound = plan.lower_bound
    if problem.has_fixed_sites:  # any proof is of the assignment alone
        room = "" if not plan.gap else f", and an assignment at most {format_gap(plan.gap)} above the best"
        return f"with the sites as given{room}"
    if problem.goal is Goal.FEWEST_SITES and bound is not None and (least := math.ceil(bound - 1e-9)) > 1:
        return f"and {least - 1:,} cannot do it"
    if bound is None or plan.gap == 0 or problem.goal.is_sum_of_costs:
        return gap_phrase(plan)
    no_plan = "no plan that serves as much" if plan.unserved and problem.serves_most_first else "no plan"
    if problem.goal is Goal.COVERAGE and (most := most_within_reach(problem, bound)) < 1:
        return f"and {no_plan} reaches more than {format_share(most)}"
    if problem.goal is Goal.LONGEST and bound > 0:
        step = 10.0 ** -_decimals(bound)
        return f"and {no_plan} gets below {format_limit(math.floor(bound / step) * step, problem.unit)}"
    return gap_phrase(replace(plan, lower_bound=None))


def most_within_reach(problem: Problem, bound: float) -> float:
    """The share that a lower bound under the goal coverage lets no plan exceed, rounded up to 0.1 %."""
    return math.ceil(1000 * (1 - bound / (float(problem.points.weight.sum()) or 1.0)) - 1e-9) / 1000


def unserved_phrase(problem: Problem, plan: Plan) -> str:
    share = format_share(plan.unserved / problem.points.weight.sum())
    phrase = f"unserved: {format_weight(plan.unserved, problem)} ({share})"
    if plan.unserved_bound is None:
        return phrase
    if plan.serves_most:
        return f"{phrase}, the least possible"
    return (
        f"{phrase}, and no plan leaves less than {format_weight(math.floor(plan.unserved_bound), problem)}"
        if plan.unserved_bound >= 1
        else f"{phrase}, not proven to be the least"
    )


def gap_phrase(plan: Plan) -> str:
    """What is proven about the plan's quality."""
    if plan.stop_reason is StopReason.RUNNING and not has_useful_bound(plan):
        return "with the proof of its quality still being worked out"
    if plan.gap is None:
        return NO_PROOF
    best = "the best possible" if plan.serves_most else "the best that serves as much"
    return f"proven to be {best}" if plan.gap == 0 else f"at most {format_gap(plan.gap)} above {best}"


def has_useful_bound(plan: Plan) -> bool:
    """Whether the plan's lower bound is near enough to say something about the plan."""
    return plan.gap is not None and plan.gap <= _WIDEST_USEFUL_GAP


def format_gap(gap: float) -> str:
    """A proven gap in per cent. It is rounded up, so that "at most" stays true."""
    percent = 100 * gap
    decimals = 2 if percent < 0.1 else 1 if percent < 10 else 0
    scale = 10**decimals
    return f"{math.ceil(percent * scale * (1 - 1e-12)) / scale:,.{decimals}f} %"


def distance_noun(problem: Problem) -> str:
    return "travel time" if problem.unit == "min" else "distance"


def format_distance(value: float, unit: str = "") -> str:
    """At least three significant digits, and the unit if there is one. Tiny ones get a smaller unit."""
    if unit in _SMALLER_UNITS and 0 < abs(value) < 0.1:
        unit, factor = _SMALLER_UNITS[unit]
        return f"{value * factor:.0f} {unit}" if abs(value * factor) >= 1 else f"under 1 {unit}"
    return f"{value:,.{_decimals(value)}f} {unit}".rstrip()


def format_limit(value: float, unit: str = "") -> str:
    """A distance that the user gave, as it was given."""
    return with_unit(unit, value)


def format_money(value: float) -> str:
    return f"{value:,.0f}" if value >= 10_000 or value % 1 == 0 else f"{value:,.2f}"


def format_weight(value: float, problem: Problem) -> str:
    """An amount in the data's own unit."""
    return f"{format_amount(value)} {problem.points.unit}".rstrip()


def format_amount(value: float) -> str:
    return number(round(value) if value >= 100 else round(value, 2) or value)


def weight_noun(problem: Problem, *, definite: bool = False) -> str:
    """What shares are shares of: "people", "tonnes", "places", or "demand" where it is unknown."""
    weight = problem.points.weight
    noun = problem.points.unit or ("places" if (weight == weight[0]).all() else "demand")
    return f"the {noun}" if definite else noun


def weight_heading(noun: str) -> str:
    """A `weight_noun` as a heading. A symbol, such as "t" or "kWh", keeps its case."""
    return upper_first(noun) if len(noun) > 2 and noun.islower() else f"Amount ({noun})"


def weight_unit(problem: Problem) -> str:
    """What a price is for: a "person", a "tonne", or a "unit" where it is unknown."""
    unit = problem.points.unit
    return {"people": "person", "": "unit"}.get(unit, unit.removesuffix("s"))


def served_noun(problem: Problem, plan: Plan) -> str:
    """Whom a plan's distances are of: "the people" or, if some are left out, "the served people"."""
    return f"the {'served ' if plan.unserved else ''}{weight_noun(problem)}"


def _decimals(value: float) -> int:
    return (
        0
        if value == 0 or not math.isfinite(value)
        else min(max(0, 2 - math.floor(math.log10(abs(value)))), 9)
    )


def format_share(share: float) -> str:
    """A share from 0 to 1 in per cent. Only none is "0 %", and only all is "100 %"."""
    if share <= 0 or share >= 1:
        return f"{100 * share:.0f} %"
    return f"{min(max(100 * share, 0.1), 99.9):.1f} %"
