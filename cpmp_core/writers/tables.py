"""The tables that every export is made of, and their CSV files. A missing number is NaN."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cpmp_core.distances import Matrix
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import UNSERVED, Plan, Shares
from cpmp_core.model.problem import Problem
from cpmp_core.study import measure
from cpmp_core.study.names import candidate_names
from cpmp_core.util.arrays import Floats
from cpmp_core.util.text_tables import csv_lines

Table: TypeAlias = dict[str, NDArray[Any]]
Cell: TypeAlias = str | float | None


def site_table(problem: Problem, plan: Plan) -> Table:
    """One row an open site. `site` counts from 1."""
    metrics = measure(problem, plan)
    costs = {"opening_cost": metrics.site_opening_costs, "transport_cost": metrics.site_transport_costs}
    return {
        "site": np.arange(1, len(plan.sites) + 1),
        "id": metrics.site_ids,
        "name": metrics.site_names,
        **_coordinates(problem, None if problem.candidates.xy is None else plan.site_xy),
        "required": np.isin(plan.sites, problem.required),
        **({"today": np.isin(plan.sites, problem.today)} if len(problem.today) else {}),
        "served_points": metrics.site_counts,
        "served_weight": metrics.site_weights,
        "load": metrics.loads,
        "capacity": np.where(np.isfinite(metrics.capacities), metrics.capacities, np.nan),
        "load_share": metrics.load_shares,
        "average_distance": metrics.site_averages,
        "longest_distance": metrics.site_longest,
        **_unit(problem, len(plan.sites)),
        **(costs if problem.goal is Goal.COST else {}),
    }


def assignment_rows(problem: Problem, plan: Plan) -> Shares:
    """One row a point, in input order, and one for each part of a divided one. Site -1 is unserved."""
    metrics = measure(problem, plan)
    served, missing = metrics.flows, np.flatnonzero(metrics.unserved_shares)
    point = np.append(served.point, missing)
    order = np.argsort(point, kind="stable")
    site = np.append(served.site, np.full(len(missing), UNSERVED))
    return Shares(point[order], site[order], np.append(served.share, metrics.unserved_shares[missing])[order])


def assignment_table(problem: Problem, plan: Plan) -> Table:
    """The rows of `assignment_rows`. `site` is that of `site_table`; weight and demand are the part's."""
    metrics, points = measure(problem, plan), problem.points
    point, site, share = assignment_rows(problem, plan)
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
        table["within_reach"] = distance <= problem.radius
    if problem.goal is Goal.COST:
        table["transport_cost"] = problem.rate * table["weight"] * distance
    return table


def closed_table(problem: Problem, plan: Plan) -> Table:
    """One row for each of today's sites that closes."""
    closed, xy = np.setdiff1d(problem.today, plan.sites), problem.candidates.xy
    return {
        "id": problem.candidates.ids[closed],
        "name": np.array(candidate_names(problem, closed), object),
        **_coordinates(problem, None if xy is None else xy[closed]),
    }


def credits(problem: Problem, credit: str = "") -> str:
    """The credit for the points, and that for the distances."""
    roads = problem.distance.credit if isinstance(problem.distance, Matrix) else ""
    return credit if roads in credit else f"{credit}; {roads}" if credit else roads


def cells(column: NDArray[Any]) -> list[Any]:
    """A column as plain Python values, with None for a missing number and whole numbers as such."""
    if column.dtype.kind != "f":
        return column.tolist()
    known = column[~np.isnan(column)]
    kind = int if (np.abs(known) < 2**53).all() and (known % 1 == 0).all() else float
    return [kind(value) if math.isfinite(value) else None for value in column.tolist()]


def _coordinates(problem: Problem, xy: Floats | None) -> Table:
    names = ("longitude", "latitude") if problem.points.geographic else ("x", "y")
    return {} if xy is None else dict(zip(names, xy.T, strict=True))


def _unit(problem: Problem, rows: int) -> Table:
    return {"unit": np.full(rows, problem.unit, object)} if problem.unit else {}


def render_assignments(problem: Problem, plan: Plan, credit: str) -> bytes:
    return _render(assignment_table(problem, plan), problem, credit)


def render_sites(problem: Problem, plan: Plan, credit: str) -> bytes:
    return _render(site_table(problem, plan), problem, credit)


def _render(table: Table, problem: Problem, credit: str) -> bytes:
    for name, note in {"credit": credits(problem, credit), "rests_on": problem.provenance.text}.items():
        if note:  # CSV has no place for notes, so each stands once, in a column at the end
            table[name] = np.full(len(table["id"]), "", object)
            table[name][0] = note
    rows = zip(*map(cells, table.values()), strict=True)
    return (csv_lines([table]) + csv_lines(rows)).encode("utf-8-sig", "replace")
