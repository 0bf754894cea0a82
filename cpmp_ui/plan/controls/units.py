"""Keeping the meaning of the distances that were entered when their unit changes."""

import numpy as np
import streamlit as st

from cpmp_core import Goal, Metric, Problem
from cpmp_core.distances import KM_A_MILE
from cpmp_core.util import round_figure
from cpmp_ui.plan.inputs.settings import change, setting, widget
from cpmp_ui.session import workspace

_WITHIN_BY_UNIT = "plan.within_by_unit"


def miles_toggle(bare: Problem) -> bool:
    """Whether to use miles. It is offered only for distances in km."""
    if bare.unit != "km" or bare.distance is Metric.FLOOR:
        return False
    return st.toggle("Miles", on_change=_convert, **widget("miles"))


def _convert() -> None:
    """Restate the settings in the other unit, so that they ask the same question."""
    miles = setting("miles")
    earlier, unit, factor = ("km", "mi", 1 / KM_A_MILE) if miles else ("mi", "km", KM_A_MILE)
    # Under the goal cost, leaving demand unserved is priced in money; otherwise in distance.
    factors = {"rate": 1 / factor} if setting("goal") == Goal.COST else {"unserved_cost": factor}
    factors["max_distance"] = factor
    with workspace().undoable(f"Change to {'miles' if miles else 'km'}"):
        if setting("within_unit") in ("", earlier):
            factors["within"] = factor
            change(within_unit=unit)
        change(miles=miles, **{name: _tidy(setting(name) * by) for name, by in factors.items()})


def _tidy(value: float) -> float:
    """Six digits, or four where that only removes the rounding of an earlier conversion."""
    short = float(f"{value:.4g}")
    return short if abs(short - value) <= 5e-6 * value else float(f"{value:.6g}")


def fit_within(bare: Problem) -> None:
    """Each unit keeps its own distance, so that 30 minutes are still there after working in km."""
    unit, earlier, store = bare.unit or "plain", setting("within_unit"), workspace().store
    if earlier not in ("", unit):
        store[_WITHIN_BY_UNIT] = by_unit = {**store.get(_WITHIN_BY_UNIT, {}), earlier: setting("within")}
        change(within=by_unit.get(unit, 0.0))
    if earlier != unit:
        change(within_unit=unit)
    if not setting("within"):
        change(within=_typical_distance(bare))


def _typical_distance(bare: Problem) -> float:
    """A round distance to start from: most points have one of a few random candidates within it."""
    rng = np.random.default_rng(0)
    sites = rng.permutation(len(bare.candidates))[: setting("sites")]
    lengths = bare.nearest(sites, points=rng.permutation(bare.n)[:2000])[1]
    return round_figure(float(np.quantile(np.append(lengths[np.isfinite(lengths)], 0), 0.8)))
