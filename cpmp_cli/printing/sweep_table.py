"""The outcome of `cpmp sweep` as a table, to print and to save."""

from cpmp_cli.console import aligned
from cpmp_core.request import wording_of
from cpmp_core.study import (
    PlanMetrics,
    format_distance,
    format_money,
    format_share,
    format_weight,
)
from cpmp_core.sweep import SweepPoint, Target, fewest_sites
from cpmp_core.writers import credits, csv_lines

_PLAN_COLUMNS = ("objective", "lower_bound", "status", "stop_reason", "seconds")
_METRIC_COLUMNS = ("average", "median", "p90", "longest", "gini")


def as_csv(points: list[SweepPoint], within: float | None, credit: str) -> str:
    """One row for each number of sites. The column `unserved` is there only where demand may stay so.

    Programs read the columns up to `failure` by their position, so all later ones follow those.
    """
    further = ["unserved"] * any(point.problem and point.problem.allow_unserved for point in points)
    notes = _notes(points, credit)
    rows = (
        [
            point.p,
            *(getattr(point.plan, name, None) for name in _PLAN_COLUMNS),
            *(getattr(point.metrics, name, None) for name in _METRIC_COLUMNS),
            None if point.metrics is None or within is None else point.metrics.share_within(within),
            point.failure,
            *(getattr(point.plan, name, None) for name in further),
            *(cells[row] for cells in notes.values()),
        ]
        for row, point in enumerate(points)
    )
    header = ["p", *_PLAN_COLUMNS, *_METRIC_COLUMNS, "share_within", "failure", *further, *notes]
    return csv_lines([header, *rows])


def report(points: list[SweepPoint], within: float | None, target: Target | None) -> str:
    """The table, and the fewest sites that meet the target. At least one of the points has a plan."""
    figures = {point.p: _figures(point.metrics, within) for point in points if point.metrics is not None}
    headings = list(next(iter(figures.values())))
    no_plan = dict.fromkeys(headings, "") | {headings[0]: "no plan"}
    rows = [[f"{point.p:,}", *figures.get(point.p, no_plan).values()] for point in points]
    table = aligned([["Sites", *headings], *rows], left=0)
    if facts := next(point.problem.provenance.line for point in points if point.problem):
        table += f"\n\nRests on: {facts}"
    if target is None:
        return table
    if (best := fewest_sites(points, target)) is None:
        return f"{table}\n\nNo plan found meets the target. Try more sites."
    hint = " Fewer were not tried." if best is points[0] and best.p > 1 else ""
    if best.plan is not None and best.plan.unserved:
        hint += f" That plan leaves {figures[best.p]['Unserved']} unserved."
    return f"{table}\n\nThe fewest sites found that meet the target: {best.p:,}.{hint}"


def _notes(points: list[SweepPoint], credit: str) -> dict[str, list[str]]:
    """The columns of notes that are not empty. Every row has its own, so that it can be copied alone."""
    problems = [point.problem for point in points]
    notes = {
        "rests_on": [problem.provenance.text if problem else "" for problem in problems],
        "credit": [credits(problem, credit) if problem else "" for problem in problems],
    }
    return {name: cells for name, cells in notes.items() if any(cells)}


def _figures(metrics: PlanMetrics, within: float | None) -> dict[str, str]:
    problem, plan = metrics.problem, metrics.plan
    distances = {"Average": metrics.average, "90 % within": metrics.p90, "Longest": metrics.longest}
    figures = {heading: format_distance(value, problem.unit) for heading, value in distances.items()}
    if (headline := metrics.headline).kind == "money":
        figures[headline.label] = format_money(headline.value)
    figures.update([wording_of(problem.goal).proof_cell(metrics)])
    if within is not None:
        figures[f"Within {within:g}"] = format_share(metrics.share_within(within))
    if problem.allow_unserved:
        figures["Unserved"] = format_weight(plan.unserved, problem)
    return figures
