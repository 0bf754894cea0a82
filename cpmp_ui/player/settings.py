"""The small facts that every map is told, on a page or in a report."""

from typing import Any

import numpy as np

from cpmp_core import Matrix, Problem, Role
from cpmp_core.distances import KM_A_MILE, Metric
from cpmp_core.study import candidate_names, format_limit
from cpmp_core.util import Ints
from cpmp_ui.player.background import land_credit
from cpmp_ui.player.layers import styles

_MOST_LINES = 30_000  # beyond this, lines hide the points and start switched off
_MOST_EXCLUDED = 300  # more marks than this would cover the plan
_SKETCH = "A sketch from the distances: these points have no coordinates"


def map_settings(
    problem: Problem, *, credit: str, lines: bool = True, roles: Ints | None = None, today: Ints | None = None
) -> dict[str, Any]:
    roles = _telling_roles(problem) if roles is None else roles
    excluded = np.flatnonzero(roles == Role.EXCLUDED)
    today = problem.today if today is None else today
    credits = [
        _SKETCH if problem.points.xy is None else "",
        credit,
        problem.distance.credit if isinstance(problem.distance, Matrix) else "",
        land_credit(problem),
    ]
    return {
        "styles": styles(),
        "credit": " · ".join(dict.fromkeys(filter(None, credits))),
        "lines": lines and problem.n <= _MOST_LINES,
        "required": np.flatnonzero(roles == Role.REQUIRED).tolist(),
        "excluded": excluded.tolist() if len(excluded) <= _MOST_EXCLUDED else [],
        "today": today.tolist(),
        "todayNames": dict(zip(map(str, today), candidate_names(problem, today), strict=True)),
        "reach": _reach(problem),
    }


def _telling_roles(problem: Problem) -> Ints:
    """The roles, less those that only pose the question: all of today's sites stay, or no other opens."""
    roles, today = problem.candidates.role.copy(), problem.candidates.today
    if today is not None and today.any():
        for group, role in [(today, Role.REQUIRED), (~today, Role.EXCLUDED)]:
            if (roles[group] == role).all():
                roles[group] = Role.OPTIONAL
    return roles


def _reach(problem: Problem) -> dict[str, Any] | None:
    if problem.within is None:
        return None
    is_circle = problem.distance in (Metric.GREAT_CIRCLE, Metric.EUCLIDEAN)
    radius = problem.within * (
        (1000 * KM_A_MILE if problem.miles else 1000) if problem.points.geographic else 1
    )
    return {"text": format_limit(problem.within, problem.unit), "radius": radius if is_circle else None}
