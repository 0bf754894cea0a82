"""Results as the commands print them: a plan's summary, and a sweep's table."""

from textwrap import wrap

import numpy as np

from cpmp_cli.console import aligned
from cpmp_core import Goal, Problem, StopReason
from cpmp_core.model import Feature
from cpmp_core.request import wording_of
from cpmp_core.study import (
    Decision,
    PlanMetrics,
    Section,
    Sections,
    Tables,
    format_distance,
    format_limit,
    format_money,
    format_reach,
    format_share,
    format_weight,
    name_list,
    point_names,
    served_noun,
)
from cpmp_core.sweep import SweepPoint, Target, fewest_sites
from cpmp_core.util import counted, number
from cpmp_core.writers import credits, csv_lines

_MAX_SITES_SHOWN = 25
_HEADING_WIDTH = 12

_ENDINGS = {
    StopReason.OPTIMAL: "proved the plan optimal",
    StopReason.STALLED: "stopped improving",
    StopReason.TIME_LIMIT: "reached the time limit",
    StopReason.ITERATION_LIMIT: "reached the iteration limit",
    StopReason.STOPPED: "was stopped",
}


def problem_size(problem: Problem) -> str:
    among = "anywhere" if problem.free_placement else f"among {counted(len(problem.allowed), 'candidate')}"
    capacity = "no capacities"
    if problem.capacitated:
        capacities = problem.candidates.capacity[problem.allowed]
        low, high = number(float(capacities.min())), number(float(capacities.max()))
        capacity = f"capacity {low}" if low == high else f"capacities from {low} to {high}"
    sites = f"p = {problem.p:,}" if problem.p else "any number of sites"
    return f"{counted(problem.n, 'point')}, {sites} {among}, {capacity}, {problem.distance_name}"


def summary(decision: Decision, credit: str = "") -> str:
    problem, plan = decision.problem, decision.plan
    bound = "" if plan.lower_bound is None else f", lower bound {_cost(plan.lower_bound)}"
    ending = _ENDINGS.get(plan.stop_reason, "finished")
    if problem.has_fixed_sites and plan.stop_reason is StopReason.OPTIMAL:
        ending = "found the best assignment"
    quantity = "Cost" if problem.goal.is_sum_of_costs else "Objective"
    lines = [
        f"{decision.summary} {decision.against_best}".rstrip(),
        *_service(decision),
        *decision.ties,
        *_changes(decision),
        "",
        _site_list(decision.people),
        *(_section(decision, x) for x in Sections(decision, _MAX_SITES_SHOWN).answers),
        "",
        f"{quantity} {_cost(plan.objective)}{bound}. {plan.algorithm} {ending} after {plan.seconds:.1f} s "
        f"(seed {plan.seed}).",
        *([f"Rests on: {facts}"] if (facts := " · ".join(map(": ".join, decision.facts))) else []),
        credits(problem, credit),
    ]
    return "\n".join(lines).rstrip()


def _service(decision: Decision) -> list[str]:
    problem, metrics = decision.people.problem, decision.people
    lines, tables = [], Tables(decision)
    if len(worst := metrics.worst_served(1)):
        median, p90, longest = (
            decision.format("distance", d) for d in (metrics.median, metrics.p90, metrics.longest)
        )
        average = (
            ""
            if problem.goal is Goal.AVERAGE
            else f"The average is {decision.format('distance', metrics.average)}. "
        )
        lines.append(
            f"{average}Half of {served_noun(problem, decision.plan)} within {median}, and nine tenths within "
            f"{p90}. "
            f"The farthest, at {longest}, is {point_names(problem, worst)[0]}."
        )
    reaches = set(decision.bands if decision.today is None else ())  # against today, they stand in its table
    if problem.within is not None and not problem.goal.needs_within:
        reaches.add(problem.within)
    for reach in sorted(reaches):
        share = format_share(metrics.share_within(reach))
        if problem.has_promise and reach == problem.within and metrics is not decision.metrics:
            share += f", and {format_share(decision.metrics.share_within(reach))} by weight"
        lines.append(f"Within {format_reach(reach, problem)}: {share}.")
    if problem.goal is Goal.COST:
        lines.append(
            " + ".join(f"{part} {format_money(cost)}" for part, cost in decision.metrics.costs.items()) + "."
        )
    for label, columns in {"Unserved": tables.unserved, "Shared": tables.divided}.items():
        if columns:
            lines.append(f"{label}: {name_list(list(dict.fromkeys(columns[0].values)), 10)}.")
    return lines


def _changes(decision: Decision) -> list[str]:
    if decision.today is None:
        return []
    lines = [f"{status}: {'; '.join(names)}" for status, names in decision.changes.items()]
    rows = [
        [label, decision.format(kind, before or 0), decision.format(kind, after)]
        for label, kind, before, after in decision.figures
    ]
    findings = filter(None, [decision.saving, decision.winners_and_losers, decision.catchments])
    return ["", *lines, "", aligned([["", "Today", "Plan"], *rows]), *findings, decision.today.assumption]


def _section(decision: Decision, section: Section) -> str:
    lines = ["", f"{section.heading}. {section.finding}".rstrip()]
    if section.columns:
        count, most = len(section.columns[0].values), min(section.rows, _MAX_SITES_SHOWN + 1)
        cells = [
            [x if kind == "text" else decision.format(kind, x) for x in values[:most]]
            for _, kind, values in section.columns
        ]
        headings = [
            wrap(x.heading, max(_HEADING_WIDTH, *map(len, y)))
            for x, y in zip(section.columns, cells, strict=True)
        ]
        depth = max(map(len, headings))
        columns = [[""] * (depth - len(x)) + x + y for x, y in zip(headings, cells, strict=True)]
        left = next((k for k, x in enumerate(section.columns) if k and x.kind != "text"), len(columns))
        lines.append(aligned(list(zip(*columns, strict=True)), left=left))
        if count > most:
            lines.append(f"... and {count - most:,} more; --out plan.xlsx lists all")
    return "\n".join([*lines, section.note]).rstrip()


def _site_list(metrics: PlanMetrics) -> str:
    problem, plan = metrics.problem, metrics.plan
    order = np.argsort(-metrics.loads, kind="stable")[:_MAX_SITES_SHOWN]
    columns = {
        "Site": list(metrics.site_names[order]),
        "Points": [f"{count:,}" for count in metrics.site_counts[order]],
        "Load": [number(load) for load in metrics.loads[order]],
        "Full": ["" if np.isnan(x) else format_share(round(x, 9)) for x in metrics.load_shares[order]],
    }
    if Feature.COMPETITORS in problem.features:  # those whom they hold make no trip to our sites
        columns["Reached"] = [format_weight(amount, problem) for amount in metrics.catchments[order]]
    else:
        for heading, distances in {"Average": metrics.site_averages, "Longest": metrics.site_longest}.items():
            columns[heading] = [format_distance(distance, problem.unit) for distance in distances[order]]
    rows = list(zip(*([heading, *cells] for heading, cells in columns.items() if any(cells)), strict=True))
    rest = len(plan.sites) - _MAX_SITES_SHOWN
    return aligned(rows) + (f"\n... and {rest:,} more; --out plan.xlsx lists all" if rest > 0 else "")


def _cost(value: float) -> str:
    return f"{value:,.2f}".removesuffix(".00") if value >= 100 else number(value)


_PLAN_COLUMNS = ("objective", "lower_bound", "status", "stop_reason", "seconds")
_METRIC_COLUMNS = ("average", "median", "p90", "longest", "gini")


def as_csv(points: list[SweepPoint], within: float | None, credit: str) -> str:
    """One row for each number of sites. The column `unserved` is there only where demand may stay so.

    Programs read the columns up to `failure` by their position, so all later ones follow those.
    """
    further = ["unserved"] if any(point.problem and point.problem.allow_unserved for point in points) else []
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
    problem = next(point.problem for point in points if point.problem)
    if problem.points.count is not None:
        table += "\nThese figures follow the weights, as the goal does, and not the count."
    if facts := problem.provenance.line:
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
        figures[headline.label] = format_money(headline.value, problem.candidates.currency)
    figures.update([wording_of(problem.goal).proof_cell(metrics)])
    if within is not None:
        figures[f"Within {format_limit(within, problem.unit)}"] = format_share(metrics.share_within(within))
    if problem.allow_unserved:
        figures["Unserved"] = format_weight(plan.unserved, problem)
    return figures
