"""A plan's headline figures, as the Plan page words them."""

from typing import NamedTuple

from cpmp_core import Goal
from cpmp_core.study import (
    PlanMetrics,
    distance_noun,
    format_amount,
    format_distance,
    format_money,
    format_reach,
    format_share,
    served_noun,
    weight_noun,
)

_MOST_COSTS = 4


class Figure(NamedTuple):
    label: str
    value: str
    meaning: str


def headline_figures(metrics: PlanMetrics) -> list[Figure]:
    """What the goal is about, then four distances, then the inequality."""
    goal_figures, metrics = _goal_figures(metrics), metrics.heads
    problem = metrics.problem
    noun, whom = distance_noun(problem), served_noun(problem, metrics.plan)
    distances = [
        ("Average", metrics.average, f"The average {noun} to the site, over all {whom}."),
        ("Longest", metrics.longest, f"The {noun} of the worst-served place."),
        ("Median", metrics.median, f"The {noun} within which half of {whom} can be found."),
        ("90 % within", metrics.p90, f"The {noun} within which nine tenths of {whom} can be found."),
    ]
    gini = "The Gini coefficient: 0 if all travel equally far, near 1 if a few do all the travelling."
    return [
        *goal_figures,
        *(
            Figure(label, format_distance(value, problem.unit), meaning)
            for label, value, meaning in distances
        ),
        Figure("Inequality", f"{metrics.gini:.2f}", gini),
    ]


def _costs(metrics: PlanMetrics) -> list[Figure]:
    """The kinds of cost. Of more than there is room for, the smallest are added up."""
    costs, currency = metrics.costs, metrics.problem.candidates.currency
    figures = {kind: (cost, f"{kind} costs.") for kind, cost in costs.items()}
    if len(costs) > _MOST_COSTS:
        others = sorted(costs, key=costs.__getitem__)[: 1 - _MOST_COSTS]
        rest = sum(figures.pop(kind)[0] for kind in others)
        figures["Other"] = rest, f"{', '.join(others)}. The tab Costs lists each."
    return [Figure(kind, format_money(cost, currency), meaning) for kind, (cost, meaning) in figures.items()]


def _goal_figures(metrics: PlanMetrics) -> list[Figure]:
    problem = metrics.problem
    if problem.goal is Goal.COST:
        return _costs(metrics)
    if problem.within is None:
        return []
    metrics = metrics.heads
    share, within = metrics.share_within(problem.within), format_reach(problem.within, problem)
    return [
        Figure("Reached", format_share(share), f"The share whose site is within {within}."),
        Figure(
            "Out of reach",
            format_amount((1 - share) * metrics.total_weight),
            f"The {weight_noun(metrics.problem)} with no site within {within}.",
        ),
    ]
