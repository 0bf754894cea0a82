"""What a sweep has found, and opening one of its plans."""

import math
from dataclasses import dataclass, field

import streamlit as st

from cpmp_core import Dataset, Request
from cpmp_core.study import result_phrase, unserved_phrase
from cpmp_core.sweep import SweepPoint, Target, fewest_sites
from cpmp_ui.plan.tabs.plan_curves import clicked_value, open_plan
from cpmp_ui.plan.tabs.sweep_charts import sweep_charts
from cpmp_ui.text import for_page, literal


@dataclass(eq=False)
class Sweep:
    """`fewest` is the answer of the goal fewest-sites to `target`, where that is a share."""

    asked: Request
    dataset: Dataset
    target: Target | None
    points: list[SweepPoint] = field(default_factory=list)
    fewest: SweepPoint | None = None


def show_results(found: Sweep, within: float | None) -> None:
    if found.target is not None:
        within = found.target.within or within or found.target.average
    fewest = [found.fewest] if found.fewest is not None and found.fewest.plan is not None else []
    solved = sorted(
        {point.p: point for point in [*found.points, *fewest] if point.plan}.values(),
        key=lambda point: point.p,
    )
    if failed := [point for point in found.points if point.plan is None]:
        counts = ", ".join(f"{point.p:,}" for point in failed)
        last = f"With {failed[-1].p:,}: " * (len(failed) > 1)
        st.warning(for_page(f"No plan for {counts} sites. {last}{failed[-1].failure}"))
    if found.fewest is not None and not fewest:
        st.warning(for_page(found.fewest.failure))
    if not solved:
        return
    best = min(solved, key=_rank) if found.target is None else fewest_sites(solved, found.target)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(_finding(found, best), width="stretch")
        if best is not None and st.button("Open this plan"):
            _open(found, best)
    sweep_charts(solved, within, found.target, key=f"plan.sweep.{id(found)}")
    st.caption("Click any point to open its plan. No plan can be better than the dashed line.")
    if (p := clicked_value()) is not None:
        _open(found, next((point for point in solved if point.p == p), solved[0]))


def _rank(point: SweepPoint) -> tuple[float, float]:
    assert point.problem is not None and point.plan is not None
    return point.plan.unserved * point.problem.serves_most_first, point.plan.objective


def _finding(found: Sweep, best: SweepPoint | None) -> str:
    if best is None or best.problem is None or best.plan is None:
        return "**None of these plans meets the target.** Try more sites."
    result = literal(result_phrase(best.problem, best.plan))
    if best.plan.unserved:
        result += f"; {literal(unserved_phrase(best.problem, best.plan))}"
    if found.target is None:
        return f"**The cheapest of these:** {result}."
    least = _fewest_possible(found, found.target)
    if least >= best.p:
        proof = f" {best.p - 1:,} cannot do it." * (best.p > 1)
    else:
        proof = (
            f" Fewer may do: only {least - 1:,} and below are ruled out."
            if least > 1
            else " Fewer may do: none are ruled out."
        )
    return f"**The fewest sites found that meet the target: {best.p:,}.** {result}.{proof}"


def _fewest_possible(found: Sweep, target: Target) -> int:
    """The least number of sites that the bounds leave open."""
    if found.fewest is not None and found.fewest.plan is not None:
        return math.ceil((found.fewest.plan.lower_bound or 1) - 1e-9)
    if found.asked.load is not None:  # fewer sites are larger, so no bound carries over
        return 1
    too_few = [
        point.p
        for point in found.points
        if point.metrics
        and point.metrics.problem.unserved_cost is None  # whose bound is not one on the distances
        and not point.metrics.problem.min_loads.any()  # under which fewer sites may do better
        and target.average is not None
        and (point.metrics.plan.lower_bound or 0) > target.average * point.metrics.total_weight
    ]
    return max(too_few, default=0) + 1


def _open(found: Sweep, point: SweepPoint) -> None:
    assert point.problem is not None and point.plan is not None
    open_plan(point.problem, point.plan, found.dataset.credit)
