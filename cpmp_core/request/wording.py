"""Figures and goals in the planner's words.

Each goal is worded once, in a subclass of `GoalWording`. The pages, the terminal and the documents ask
`wording_of(goal)`, and do not branch on the goal themselves.
"""

import math
from typing import ClassVar, Literal, NamedTuple, Protocol, TypeAlias

from cpmp_core.model.features import Feature
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import UNSERVED, Plan, StopReason
from cpmp_core.model.points import Points
from cpmp_core.model.problem import Problem
from cpmp_core.util.wording import counted, number, upper_first, with_unit

# What a number is. A "weight" is written with the data's unit, and an "amount" without.
Kind: TypeAlias = Literal["count", "distance", "share", "weight", "amount", "money"]

NO_PROOF = "with no proof of how near the best possible it is"
_SMALLER_UNITS = {"km": ("m", 1000, 1), "mi": ("ft", 5280, 0.1), "min": ("s", 60, 1)}  # factor, used below
_WIDEST_USEFUL_GAP = 0.5  # during a search, a wider one mostly tells of a bound that has yet to rise


def format_figure(kind: str, value: float, problem: Problem) -> str:
    """A number of this `Kind` as a person would write it. NaN gives no text."""
    if math.isnan(value):
        return ""
    if kind == "distance":
        return format_distance(value, problem.unit)
    if kind == "weight":
        return format_weight(value, problem)
    if kind == "money":
        return format_money(value, problem.candidates.currency)
    formats = {"count": number, "share": format_share, "amount": format_amount}
    return formats[kind](value)


def format_distance(value: float, unit: str = "") -> str:
    """Three significant digits, but minutes to a tenth. A short one comes in a smaller unit, and whole."""
    smaller, factor, below = _SMALLER_UNITS.get(unit, ("", 1, 0))
    if 0 < abs(value) < below:
        return f"{value * factor:,.0f} {smaller}" if abs(value * factor) >= 1 else f"under 1 {smaller}"
    decimals = min(_decimals(value), 1) if unit == "min" else _decimals(value)
    return f"{value:,.{decimals}f} {unit}".rstrip()


def format_limit(value: float, unit: str = "") -> str:
    """A distance that the user gave, as it was given."""
    return with_unit(unit, value)


def format_share(share: float) -> str:
    """A share from 0 to 1 in per cent. Only none is "0 %", and only all is "100 %"."""
    if share <= 0 or share >= 1:
        return f"{100 * share:.0f} %"
    return f"{min(max(100 * share, 0.1), 99.9):.1f} %"


def format_gap(gap: float) -> str:
    """A proven gap in per cent. It is rounded up, so that "at most" stays true."""
    percent = 100 * gap
    decimals = 2 if percent < 0.1 else 1 if percent < 10 else 0
    scale = 10**decimals
    return f"{math.ceil(percent * scale * (1 - 1e-12)) / scale:,.{decimals}f} %"


def format_reach(value: float, problem: Problem) -> str:
    """Completes "within": the distance and, where there are competitors, that ours must be nearer."""
    rivals = " and nearer than a competitor" if Feature.COMPETITORS in problem.features else ""
    return format_limit(value, problem.unit) + rivals


def format_money(value: float, currency: str = "") -> str:
    digits = f"{value:,.0f}" if abs(value) >= 10_000 or value % 1 == 0 else f"{value:,.2f}"
    return f"{digits} {currency}".rstrip()


def format_amount(value: float) -> str:
    return number(round(value) if value >= 100 else round(value, 2) or value)


def format_weight(value: float, problem: Problem) -> str:
    """An amount in the data's own unit."""
    return f"{format_amount(value)} {problem.points.unit}".rstrip()


def _decimals(value: float) -> int:
    if value == 0 or not math.isfinite(value):
        return 0
    return min(max(0, 2 - math.floor(math.log10(abs(value)))), 9)


def distance_noun(problem: Problem) -> str:
    return "travel time" if problem.unit == "min" else "distance"


def weight_noun(problem: Problem, *, definite: bool = False) -> str:
    """What shares are shares of: "people", "tonnes", "places", or "demand" where it is unknown."""
    return f"the {_counted_by(problem.points)}" if definite else _counted_by(problem.points)


def _counted_by(points: Points) -> str:
    return points.unit or ("places" if (points.weight == points.weight[0]).all() else "demand")


def weight_heading(noun: str) -> str:
    """A `weight_noun` as a heading. A symbol, such as "t" or "kWh", keeps its case."""
    return upper_first(noun) if len(noun) > 2 and noun.islower() else f"Amount ({noun})"


def weight_unit(problem: Problem) -> str:
    """What a price is for: a "person", a "tonne", or a "unit" where it is unknown."""
    unit = problem.points.unit
    return {"people": "person", "people in towns": "person", "": "unit"}.get(unit, unit.removesuffix("s"))


def served_noun(problem: Problem, plan: Plan) -> str:
    """Whom a plan's distances are of: "the people" or, if some are left out, "the served people"."""
    return f"the {'served ' if plan.unserved else ''}{weight_noun(problem)}"


def has_useful_bound(plan: Plan) -> bool:
    """Whether the plan's lower bound is near enough to say something about the plan."""
    return plan.gap is not None and plan.gap <= _WIDEST_USEFUL_GAP


def proof_phrase(problem: Problem, plan: Plan) -> str:
    """What is proven about the plan, in its goal's own words. Figures are rounded so that it stays true."""
    if problem.has_fixed_sites:  # any proof is of the assignment alone
        room = "" if not plan.gap else f", and an assignment at most {format_gap(plan.gap)} above the best"
        return f"with the sites as given{room}"
    return wording_of(problem.goal).proof(problem, plan)


def unserved_phrase(problem: Problem, plan: Plan) -> str:
    """How much stays unserved, and whether less is possible."""
    share = format_share(plan.unserved / problem.points.weight.sum())
    phrase = f"unserved: {format_weight(plan.unserved, problem)} ({share})"
    if plan.unserved_bound is None:
        return phrase
    if plan.serves_most:
        return f"{phrase}, the least possible"
    if plan.unserved_bound < 1:
        return f"{phrase}, not proven to be the least"
    return f"{phrase}, and no plan leaves less than {format_weight(math.floor(plan.unserved_bound), problem)}"


class Measured(Protocol):
    """The part of a plan's figures that the goals speak of. `PlanMetrics` has it."""

    @property
    def problem(self) -> Problem: ...
    @property
    def plan(self) -> Plan: ...
    @property
    def average(self) -> float: ...
    @property
    def longest(self) -> float: ...
    def share_within(self, distance: float) -> float: ...


class Headline(NamedTuple):
    """The one figure by which a goal judges a plan, such as ("Average distance", "distance", 18.4)."""

    label: str
    kind: Kind
    value: float


class GoalWording:
    """How one goal is spoken of."""

    _label: ClassVar[str]
    objective: ClassVar[str]  # what `Plan.objective` is, as a heading

    def label(self, points: Points | None = None) -> str:
        """The goal as a choice, in the unit of these points: "Most tonnes within reach"."""
        return self._label.format(whom="demand" if points is None else _counted_by(points))

    def aim(self, problem: Problem) -> str:
        """Completes "Where should the sites stand, so that ...?"."""
        raise NotImplementedError

    def headline(self, metrics: Measured) -> Headline:
        raise NotImplementedError

    def result(self, metrics: Measured) -> str:
        """What a plan achieves, such as "Average distance 18.4 km"."""
        served = metrics.problem.points.weight[metrics.plan.assignment != UNSERVED]
        if metrics.plan.unserved and not served.any():
            return "Nobody is served"
        label, kind, value = self.headline(metrics)
        return f"{label} {format_figure(kind, value, metrics.problem)}"

    def proof(self, problem: Problem, plan: Plan) -> str:
        """Follows the result after a comma. `proof_phrase` also knows of sites that were given."""
        if plan.gap is None or (plan.stop_reason is StopReason.RUNNING and not has_useful_bound(plan)):
            return _unproven(plan)
        best = "the best possible" if plan.serves_most else "the best that serves as much"
        return f"proven to be {best}" if plan.gap == 0 else f"at most {format_gap(plan.gap)} above {best}"

    def proof_cell(self, metrics: Measured) -> tuple[str, str]:
        """The proof in a table of plans: the column's heading, and this plan's cell."""
        gap = metrics.plan.gap
        return "Above best, at most", "unknown" if gap is None else format_gap(gap)

    def axis(self, problem: Problem) -> tuple[str, float]:
        """The title of a chart's axis, and what objective and bound are divided by on it. Lower is better."""
        return self.objective, 1.0

    def quantity(self, problem: Problem) -> str:
        """The axis's title with the numbers that give it its meaning. Runs that share it are comparable."""
        return self.axis(problem)[0]

    def change(self, problem: Problem, size: float) -> str:
        """The size of a change in the goal's quantity, such as "1,200 people out of reach"."""
        raise NotImplementedError


class _Average(GoalWording):
    _label, objective = "Shortest average trip", "Cost"

    def aim(self, problem: Problem) -> str:
        return f"the average {distance_noun(problem)} is shortest"

    def headline(self, metrics: Measured) -> Headline:
        return Headline(f"Average {distance_noun(metrics.problem)}", "distance", metrics.average)

    def axis(self, problem: Problem) -> tuple[str, float]:
        noun = distance_noun(problem)
        if problem.allow_unserved:  # the divisor changes from plan to plan
            return f"Total {noun}", 1.0
        return _titled(f"Average {noun}", problem.unit), _total_weight(problem)

    def change(self, problem: Problem, size: float) -> str:
        return format_distance(size / _total_weight(problem), problem.unit)


class _Coverage(GoalWording):
    _label, objective = "Most {whom} within reach", "Weight out of reach"

    def aim(self, problem: Problem) -> str:
        return f"the share of {weight_noun(problem, definite=True)} within {_reach(problem)} is largest"

    def headline(self, metrics: Measured) -> Headline:
        problem = metrics.problem
        return Headline(f"Share within {_reach(problem)}", "share", metrics.share_within(problem.within or 0))

    def result(self, metrics: Measured) -> str:
        return _share_reached(metrics)

    def proof(self, problem: Problem, plan: Plan) -> str:
        if plan.lower_bound is None or plan.gap == 0:
            return super().proof(problem, plan)
        if (most := self._most_reached(problem, plan.lower_bound)) >= 1:
            return _unproven(plan)
        return f"and {_no_plan(problem, plan)} reaches more than {format_share(most)}"

    def proof_cell(self, metrics: Measured) -> tuple[str, str]:
        heading, plan = "No plan reaches more than", metrics.plan
        if plan.lower_bound is None:
            return heading, "unknown"
        if plan.gap == 0:
            return heading, format_share(self.headline(metrics).value)
        return heading, format_share(self._most_reached(metrics.problem, plan.lower_bound))

    def axis(self, problem: Problem) -> tuple[str, float]:
        return "Out of reach (%)", _total_weight(problem) / 100

    def quantity(self, problem: Problem) -> str:
        return f"Beyond {_reach(problem)} (%)"

    def change(self, problem: Problem, size: float) -> str:
        return f"{format_weight(size, problem)} out of reach"

    @staticmethod
    def _most_reached(problem: Problem, bound: float) -> float:
        """The share that the lower bound lets no plan exceed, rounded up to 0.1 %."""
        return math.ceil(1000 * (1 - bound / _total_weight(problem)) - 1e-9) / 1000


class _FewestSites(GoalWording):
    _label, objective = "Fewest sites that reach enough {whom}", "Sites"

    def aim(self, problem: Problem) -> str:
        share, whom = number(round(100 * problem.target_share, 6)), weight_noun(problem, definite=True)
        return f"as few as possible reach {share} % of {whom} within {_reach(problem)}"

    def headline(self, metrics: Measured) -> Headline:
        return Headline("Sites", "count", len(metrics.plan.sites))

    def result(self, metrics: Measured) -> str:
        return f"{counted(len(metrics.plan.sites), 'site')} for {_share_reached(metrics)}"

    def proof(self, problem: Problem, plan: Plan) -> str:
        if plan.lower_bound is not None and (least := math.ceil(plan.lower_bound - 1e-9)) > 1:
            return f"and {least - 1:,} cannot do it"
        return super().proof(problem, plan) if plan.gap == 0 else _unproven(plan)

    def quantity(self, problem: Problem) -> str:
        return f"Sites for {format_share(problem.target_share)} within {_reach(problem)}"

    def change(self, problem: Problem, size: float) -> str:
        """With the number of sites given, a change shows in the weight that is out of reach."""
        return f"{format_weight(size, problem)} out of reach"


class _Longest(GoalWording):
    _label, objective = "Shortest longest trip", "Longest distance"

    def aim(self, problem: Problem) -> str:
        return f"the longest {distance_noun(problem)} is as short as possible"

    def headline(self, metrics: Measured) -> Headline:
        return Headline(f"Longest {distance_noun(metrics.problem)}", "distance", metrics.longest)

    def proof(self, problem: Problem, plan: Plan) -> str:
        if plan.gap == 0:
            return super().proof(problem, plan)
        if not plan.lower_bound:
            return _unproven(plan)
        step = 10.0 ** -_decimals(plan.lower_bound)
        least = format_limit(math.floor(plan.lower_bound / step) * step, problem.unit)
        return f"and {_no_plan(problem, plan)} gets below {least}"

    def axis(self, problem: Problem) -> tuple[str, float]:
        return _titled(f"Longest {distance_noun(problem)}", problem.unit), 1.0

    def change(self, problem: Problem, size: float) -> str:
        return f"{format_distance(size, problem.unit)} in the longest {distance_noun(problem)}"


class _Cost(GoalWording):
    _label, objective = "Lowest total cost", "Total cost"

    def aim(self, problem: Problem) -> str:
        return "the total cost is lowest"

    def headline(self, metrics: Measured) -> Headline:
        return Headline("Total cost", "money", metrics.plan.objective)

    def result(self, metrics: Measured) -> str:
        plan, currency = metrics.plan, metrics.problem.candidates.currency
        return f"Total cost {format_money(plan.objective, currency)} with {counted(len(plan.sites), 'site')}"

    def change(self, problem: Problem, size: float) -> str:
        return f"{format_money(size, problem.candidates.currency)} in cost"


_WORDINGS = {
    Goal.AVERAGE: _Average(),
    Goal.COVERAGE: _Coverage(),
    Goal.FEWEST_SITES: _FewestSites(),
    Goal.LONGEST: _Longest(),
    Goal.COST: _Cost(),
}


def wording_of(goal: Goal) -> GoalWording:
    return _WORDINGS[goal]


def _reach(problem: Problem) -> str:
    return format_reach(problem.within or 0, problem)


def _share_reached(metrics: Measured) -> str:
    problem = metrics.problem
    return f"{format_share(metrics.share_within(problem.within or 0))} within {_reach(problem)}"


def _no_plan(problem: Problem, plan: Plan) -> str:
    return "no plan that serves as much" if plan.unserved and problem.serves_most_first else "no plan"


def _unproven(plan: Plan) -> str:
    is_running = plan.stop_reason is StopReason.RUNNING
    return "with the proof of its quality still being worked out" if is_running else NO_PROOF


def _total_weight(problem: Problem) -> float:
    return float(problem.points.weight.sum()) or 1.0


def _titled(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title
