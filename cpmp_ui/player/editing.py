"""What the browser needs to move a site by itself; web/editing/ holds its half."""

from dataclasses import dataclass
from typing import Any

from cpmp_core import Goal, Matrix, Metric, Problem
from cpmp_core.study import distance_noun, farthest_served, format_limit, serves_nearest
from cpmp_ui.player.packing import pack

_MOST_SENT_DISTANCES = 1_000_000


@dataclass(frozen=True)
class Editing:
    """`snaps` keeps sites on the candidates, as a matrix always does. `adds` offers to add candidates."""

    snaps: bool = False
    adds: bool = True


def pack_rules(problem: Problem, editing: Editing) -> bytes:
    tabled = isinstance(problem.distance, Matrix)
    return pack(
        {
            "snaps": editing.snaps or tabled,
            "adds": editing.adds,
            "measure": _measure(problem) if serves_nearest(problem) else None,
            "goal": problem.goal.value,
            "noun": distance_noun(problem),
            "unit": problem.unit,
            "within": "" if problem.within is None else format_limit(problem.within, problem.unit),
            "radius": None if problem.within is None else problem.radius,
            "farthest": farthest_served(problem),
            "allowUnserved": problem.allow_unserved,
            "unservedCost": problem.unserved_cost or 0,
            "rate": problem.rate,
            "openingCosts": problem.opening_costs if problem.goal is Goal.COST else None,
        }
    )


def _measure(problem: Problem) -> dict[str, Any] | None:
    if isinstance(problem.distance, Metric):
        axes = None if problem.projection is None else problem.projection.axes
        return {"metric": problem.distance.value, "axes": axes, "miles": problem.miles, "columns": None}
    if problem.distance.values.size > _MOST_SENT_DISTANCES:
        return None
    return {
        "metric": "matrix",
        "axes": None,
        "miles": False,
        "columns": problem.distance.values.T.astype(float, order="C"),
    }
