"""One map under three goals: the average trip, the people within reach, and the longest trip."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpmp_core import Goal, Problem
from cpmp_core.model import Step
from cpmp_core.study import PlanMetrics, format_share, measure
from cpmp_ui.learn import drawing
from cpmp_ui.learn.lesson import (
    SEED,
    Lesson,
    Setting,
    Slide,
    Slideshow,
    best_plan,
    counted,
    frame_of,
    populated_towns,
    still,
)

_TOWNS = 45
_NAMES = ("Average", "Coverage", "Longest")


class _Plans(NamedTuple):
    """The figures of each goal's best plan."""

    average: PlanMetrics
    coverage: PlanMetrics
    longest: PlanMetrics


def build(*, sites: int, reach: int, seed: int) -> Slideshow:
    problem = Problem(populated_towns(_TOWNS, seed), sites)
    goals = (Goal.AVERAGE, Goal.COVERAGE, Goal.LONGEST)
    variants = (replace(problem, goal=goal, within=reach) for goal in goals)
    plans = _Plans(*(measure(problem, best_plan(variant)) for variant in variants))
    return Slideshow(
        problem,
        [
            _question(problem, reach),
            _average(plans),
            _left_out(plans.average, reach),
            _coverage(plans, reach),
            _longest(plans),
            _choice(plans, reach),
        ],
    )


def _question(problem: Problem, reach: int) -> Slide:
    weight = problem.points.weight
    largest = np.argsort(-weight, kind="stable")[:5]
    text = (
        f"These towns need {problem.p} sites, and everyone will go to the nearest. The five largest, shown "
        f"with their people, hold {format_share(weight[largest].sum() / weight.sum())} of the population.\n\n"
        "A plan can be judged by the **average** trip, by how many people are **within reach**, here a "
        f"distance of {reach}, or by the **longest** trip. Each goal may have another best plan."
    )
    rule = [r"w_i = \text{people in town } i", r"d_i = \text{distance from town } i \text{ to its site}"]
    drawn = [drawing.labels("people", problem.positions.points[largest], weight[largest].astype(int))]
    return Slide("What makes a plan good?", text, still(), rule, drawn)


def _average(plans: _Plans) -> Slide:
    own = plans.average
    text = (
        "This is the **p-median** problem. Every person's trip counts the same, so a large town pulls a site "
        "harder than a small one, and the sites end up where the people are.\n\n"
        "It suits costs that add up, such as deliveries."
    )
    rule = [rf"\min \frac{{\sum w_i d_i}}{{\sum w_i}} = {own.average:.1f}"]
    chart = _bars([metrics.average for metrics in plans], 0, "Average trip of each goal's plan")
    return Slide("The shortest average trip", text, _frame(own), rule, [], chart)


def _left_out(own: PlanMetrics, reach: int) -> Slide:
    far, worst = int(np.count_nonzero(own.distances > reach)), int(own.distances.argmax())
    ringed = f"{counted(far, 'ringed town lies', 'ringed towns lie')} farther than {reach} from every site."
    text = (
        f"{ringed if far else 'Here every town is within reach; lower the reach to see some left out.'} "
        f"The {own.problem.points.weight[worst]:.0f} people of {own.problem.points.names[worst]} travel "
        f"{own.longest:.1f}, which is **{own.longest / own.average:.1f} times** the average.\n\n"
        "A small town hardly moves the average, so this goal has little reason to help it."
    )
    rule = [_share_rule(own, reach), rf"\max d_i = {own.longest:.1f}"]
    drawn = [*_reach_marks(own, reach), *_longest_marks(own)]
    return Slide("What the average hides", text, _frame(own), rule, drawn)


def _coverage(plans: _Plans, reach: int) -> Slide:
    own, before = plans.coverage, plans.average
    text = (
        f"This is **maximal covering**. A person counts if a site is within {reach}; how far within, or how "
        f"far beyond, makes no difference. Towns out of reach have a pink ring. {_moves(before, own)}\n\n"
        "It suits a promise, such as an ambulance within so many minutes."
    )
    rule = [_share_rule(own, reach), rf"\text{{average}}: {before.average:.1f} \to {own.average:.1f}"]
    chart = _bars([100 * metrics.share_within(reach) for metrics in plans], 1, "People within reach (%)")
    drawn = [*_reach_marks(own, reach), _closed_marks(before, own)]
    return Slide("The most people within reach", text, _frame(own), rule, drawn, chart)


def _longest(plans: _Plans) -> Slide:
    own, before = plans.longest, plans.average
    text = (
        "This is the **p-centre** problem. Only the worst-off town counts, however small it is, so the sites "
        f"spread out. {_moves(before, own)}\n\nIt suits a service from which nobody may be far."
    )
    rule = [
        rf"\min \max d_i = {own.longest:.1f}",
        rf"\text{{average}}: {before.average:.1f} \to {own.average:.1f}",
    ]
    chart = _bars([metrics.longest for metrics in plans], 2, "Longest trip of each goal's plan")
    drawn = [*_longest_marks(own), _closed_marks(before, own)]
    return Slide("The shortest longest trip", text, _frame(own), rule, drawn, chart)


def _choice(plans: _Plans, reach: int) -> Slide:
    rows = [f"| Goal | Average | Within {reach} | Longest |", "| --- | --- | --- | --- |"]
    for row, (name, metrics) in enumerate(zip(_NAMES, plans, strict=True)):
        cells = [
            f"{metrics.average:.1f}",
            format_share(metrics.share_within(reach)),
            f"{metrics.longest:.1f}",
        ]
        cells[row] = f"**{cells[row]}**"
        rows.append(f"| {name} | {' | '.join(cells)} |")
    table, fair, efficient = "\n".join(rows), plans.longest, plans.average
    price = "On this map the plan for the average also has the shortest longest trip."
    if not np.isclose(efficient.longest, fair.longest):
        price = (
            f"Taking {efficient.longest - fair.longest:.1f} off the longest trip adds "
            f"{fair.average - efficient.average:.1f} to the average. That is the **price of fairness**, and "
            "whether to pay it is for people to decide."
        )
    text = (
        f"Each plan is the best by its own measure.\n\n{table}\n\n{price} The letters mark each goal's sites."
    )
    letters: dict[int, list[str]] = {}
    for name, metrics in zip(_NAMES, plans, strict=True):
        for site in metrics.plan.sites.tolist():
            letters.setdefault(site, []).append(name[0])
    xy = fair.problem.positions.candidates[list(letters)]
    drawn = [drawing.labels("goals", xy, map(" ".join, letters.values()))]
    return Slide(
        "Here one plan wins" if _has_winner(plans, reach) else "No plan wins on all three",
        text,
        still(xy),
        [],
        drawn,
    )


def _has_winner(plans: _Plans, reach: int) -> bool:
    """Whether one of the plans is the best by all three measures. Others may tie with it on some."""
    figures = np.array([[each.average, -each.share_within(reach), each.longest] for each in plans])
    return bool(np.isclose(figures, figures.min(axis=0)).all(axis=1).any())


def _frame(metrics: PlanMetrics) -> Step:
    """Without its cost, which is in another goal's quantity than that of the lesson's problem."""
    return frame_of(metrics.plan, with_cost=False)


def _moves(before: PlanMetrics, after: PlanMetrics) -> str:
    moved = len(np.setdiff1d(before.plan.sites, after.plan.sites))
    if not moved:
        return "On this map the plan for the average is already the best."
    return (
        f"Grey rings mark where the plan for the average had {counted(moved, 'other site', 'other sites')}."
    )


def _closed_marks(before: PlanMetrics, after: PlanMetrics) -> drawing.Mark:
    xy = before.problem.positions.candidates[np.setdiff1d(before.plan.sites, after.plan.sites)]
    return drawing.circled("left", xy, drawing.GREY, radius=14)


def _share_rule(metrics: PlanMetrics, reach: int) -> str:
    return rf"\text{{people with }} d_i \le {reach}: {100 * metrics.share_within(reach):.1f} \%"


def _reach_marks(metrics: PlanMetrics, reach: int) -> list[drawing.Mark]:
    site_xy = metrics.plan.site_xy
    return [
        drawing.discs("reach", site_xy, np.full(len(site_xy), reach), drawing.GREY),
        drawing.circled("beyond", metrics.problem.positions.points[metrics.distances > reach], radius=9),
    ]


def _longest_marks(metrics: PlanMetrics) -> list[drawing.Mark]:
    worst = int(metrics.distances.argmax())
    town, site = metrics.problem.positions.points[worst], metrics.plan.site_xy[metrics.plan.assignment[worst]]
    return [
        drawing.lines("longest", town, site, width=3),
        drawing.labels("length", (town + site) / 2, [f"{metrics.longest:.1f}"], drawing.PINK),
    ]


def _bars(values: list[float], own: int, title: str) -> drawing.Bars:
    colours = [drawing.BLUE if goal == own else drawing.GREY for goal in range(len(values))]
    return drawing.Bars(_NAMES, values, colours, title=title, digits=1)


LESSON = Lesson(
    "goals",
    "Goals",
    [
        Setting("sites", "Sites", 4, 2, 6),
        Setting(
            "reach", "Reach", 20, 10, 40, 2, "The distance that counts as within reach. The map is 130 wide."
        ),
        SEED,
    ],
    build,
)
