"""The tables that every export is made of, and their CSV files. A missing number is NaN."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cpmp_core.distances import Matrix
from cpmp_core.model.attributes import Attributes
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import FREE, UNSERVED, Shares
from cpmp_core.model.points import Plants
from cpmp_core.model.problem import Problem
from cpmp_core.places.gazetteer import CREDIT as PLACES_CREDIT
from cpmp_core.study import PlanMetrics
from cpmp_core.study.names import borrows_names, candidate_names
from cpmp_core.study.statement import Decision
from cpmp_core.study.tables import finite
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.text_tables import csv_lines

Table: TypeAlias = dict[str, NDArray[Any]]
Cell: TypeAlias = str | float | None

_RESERVED = ("credit", "rests_on", "kind", "fid", "geom", "geometry")  # some formats add columns so named


def site_table(metrics: PlanMetrics) -> Table:
    """One row an open site. `site` counts from 1."""
    problem, plan = metrics.problem, metrics.plan
    costs = {f"{kind.lower()}_cost": values for kind, values in metrics.site_costs.items()}
    return {
        "site": np.arange(1, len(plan.sites) + 1),
        "id": metrics.site_ids,
        "name": metrics.site_names,
        **_coordinates(problem, None if problem.candidates.xy is None else plan.site_xy),
        "required": np.isin(plan.sites, problem.required),
        **({"today": problem.keeps_today[plan.sites] & (plan.sites != FREE)} if len(problem.today) else {}),
        "served_points": metrics.site_counts,
        "served_weight": metrics.site_weights,
        "load": metrics.loads,
        "capacity": finite(metrics.capacities),
        "load_share": metrics.load_shares,
        "average_distance": metrics.site_averages,
        "longest_distance": metrics.site_longest,
        **_unit(problem, len(plan.sites)),
        **(costs if problem.goal is Goal.COST else {}),
        **({} if problem.points.count is None else {"served_count": metrics.heads.site_weights}),
    }


def assignment_rows(metrics: PlanMetrics) -> Shares:
    """One row a point, in input order, and one for each part of a divided one. Site -1 is unserved."""
    served, missing = metrics.flows, np.flatnonzero(metrics.unserved_shares)
    point = np.append(served.point, missing)
    order = np.argsort(point, kind="stable")
    site = np.append(served.site, np.full(len(missing), UNSERVED))
    return Shares(point[order], site[order], np.append(served.share, metrics.unserved_shares[missing])[order])


def assignment_table(metrics: PlanMetrics) -> Table:
    """The rows of `assignment_rows`. `site` is that of `site_table`; weight and demand are the part's."""
    problem, plan, points = metrics.problem, metrics.plan, metrics.problem.points
    point, site, share = assignment_rows(metrics)
    served, distance = site != UNSERVED, np.full(len(point), np.nan)
    distance[served] = metrics.flow_distances
    table = {
        "id": points.ids[point],
        "name": points.names[point],
        **_coordinates(problem, None if points.xy is None else points.xy[point]),
        "weight": points.weight[point] * share,
        "demand": points.demand[point] * share,
        "site": site + 1 if served.all() else np.where(served, site + 1, np.nan),
        "site_id": np.where(served, metrics.site_ids[site], ""),
        "site_name": np.where(served, metrics.site_names[site], ""),
        "distance": distance,
        **_unit(problem, len(point)),
    }
    if problem.divisible:
        table["share"] = share
    if problem.allow_unserved:
        table["served"] = served
    if problem.within is not None:
        table["within_reach"] = distance <= problem.radii[point]
    if problem.goal is Goal.COST:
        for kind, costs in metrics.flow_costs.items():
            column = table[f"{kind.lower()}_cost"] = np.full(len(point), np.nan)
            column[served] = costs
    if points.count is not None:
        table["count"] = points.count[point] * share
    if points.served_by is not None:
        today, is_known = problem.served_by[point], problem.served_by[point] >= 0
        away = problem.distances(point, today)
        table["today_site_id"] = np.where(is_known, problem.candidates.ids[today], "")
        table["today_distance"] = np.where(is_known & np.isfinite(away), away, np.nan)
        site_of = np.append(problem.site_of, FREE)
        table["moves"] = is_known & (~served | (site_of[plan.sites[site]] != site_of[today]))
    return table


def own_columns(table: Attributes, rows: Ints) -> Table:
    """The user's columns for the places at these positions. A freely placed site has empty cells."""
    part, columns = table.take(rows), {}
    for heading in table.headings:
        column = part.cells(heading)
        columns[heading] = np.where(rows == FREE, "" if column.dtype == object else np.nan, column)
    return columns


def with_own_columns(ours: Table, table: Attributes, rows: Ints) -> Table:
    """The user's columns follow ours. A GIS ignores letter case, so a name that is then taken gets a suffix.

    A column that only repeats ours of the same name is left out.
    """
    whole, taken = dict(ours), dict.fromkeys(_RESERVED) | {x.lower(): ours[x] for x in ours}
    for heading, column in own_columns(table, rows).items():
        name, twin = heading, taken.get(heading.lower())
        if twin is not None and have_same_cells(twin, column):
            continue
        while name.lower() in taken:
            name += "_input"
        whole[name] = taken[name.lower()] = column
    return whole


def whole_site_table(metrics: PlanMetrics) -> Table:
    return with_own_columns(site_table(metrics), metrics.problem.candidates.table, metrics.plan.sites)


def whole_assignment_table(metrics: PlanMetrics) -> Table:
    rows = assignment_rows(metrics).point
    return with_own_columns(assignment_table(metrics), metrics.problem.points.table, rows)


def candidate_table(problem: Problem, rows: Ints) -> Table:
    """For candidates that are not in the plan, such as those that close."""
    xy = problem.candidates.xy
    ours = {
        "id": problem.candidates.ids[rows],
        "name": np.array(candidate_names(problem, rows), object),
        **_coordinates(problem, None if xy is None else xy[rows]),
    }
    return with_own_columns(ours, problem.candidates.table, rows)


def plant_table(plants: Plants, decision: Decision) -> Table:
    """One row a plant, with the weight that it supplies."""
    ours = {
        "id": plants.ids,
        "name": plants.names,
        **_coordinates(decision.problem, plants.xy),
        "supplied_weight": decision.metrics.inbound.sum(axis=1),
    }
    return with_own_columns(ours, plants.table, np.arange(len(plants)))


def credits(problem: Problem, credit: str = "") -> str:
    """The credit for the points, for the names of sites, and for the distances, each once."""
    roads = problem.distance.credit if isinstance(problem.distance, Matrix) else ""
    for further in (problem.provenance.credit, PLACES_CREDIT if borrows_names(problem) else "", roads):
        if further not in credit:
            credit = f"{credit}; {further}" if credit else further
    return credit


def cells(column: NDArray[Any]) -> list[Any]:
    """A column as plain Python values, with None for a missing number and whole numbers as such."""
    if column.dtype.kind != "f":
        return column.tolist()
    known = column[~np.isnan(column)]
    kind = int if (np.abs(known) < 2**53).all() and (known % 1 == 0).all() else float
    return [kind(value) if math.isfinite(value) else None for value in column.tolist()]


def have_same_cells(first: NDArray[Any], second: NDArray[Any]) -> bool:
    return list(map(str, cells(first))) == list(map(str, cells(second)))


def _coordinates(problem: Problem, xy: Floats | None) -> Table:
    names = ("longitude", "latitude") if problem.points.geographic else ("x", "y")
    return {} if xy is None else dict(zip(names, xy.T, strict=True))


def _unit(problem: Problem, rows: int) -> Table:
    return {"unit": np.full(rows, problem.unit, object)} if problem.unit else {}


def render_assignments(decision: Decision, credit: str) -> bytes:
    return _render(whole_assignment_table(decision.metrics), decision.problem, credit)


def render_sites(decision: Decision, credit: str) -> bytes:
    return _render(whole_site_table(decision.metrics), decision.problem, credit)


def _render(table: Table, problem: Problem, credit: str) -> bytes:
    for name, note in {"credit": credits(problem, credit), "rests_on": problem.provenance.text}.items():
        if note:  # CSV has no place for notes, so each stands once, in a column at the end
            table[name] = np.full(len(table["id"]), "", object)
            table[name][0] = note
    rows = zip(*map(cells, table.values()), strict=True)
    return (csv_lines([table]) + csv_lines(rows)).encode("utf-8-sig", "replace")
