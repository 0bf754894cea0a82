"""Cost, bound and coverage against the number of sites."""

import altair as alt
import pandas as pd
import streamlit as st

from cpmp_core import Goal
from cpmp_core.study import PlanMetrics, distance_noun, format_limit, weight_noun
from cpmp_core.sweep import SweepPoint, Target
from cpmp_ui.plan.tabs.plan_curves import clickable_curve, show_curve
from cpmp_ui.text import literal, with_unit

_SITES = alt.X(
    "Sites:Q", scale=alt.Scale(zero=False, nice=False, padding=14), axis=alt.Axis(tickMinStep=1, format="d")
)
_PART_COLOURS = alt.Scale(range=["#e69f00", "#009e73", "#cc79a7"])


def sweep_charts(points: list[SweepPoint], within: float | None, target: Target | None, *, key: str) -> None:
    """Without a target, the points are plans of the goal cost."""
    plans = [point.metrics for point in points if point.metrics is not None]
    table, problem = pd.DataFrame([_row(metrics, within) for metrics in plans]), plans[0].problem
    average = with_unit(f"Average {distance_noun(problem)}", problem.unit)
    if target is None or within is None:
        parts = alt.Chart(table).transform_fold(list(plans[0].costs), ["Part", "Amount"]).mark_line()
        colour = alt.Color("Part:N", title=None, scale=_PART_COLOURS, legend=alt.Legend(orient="bottom"))
        charts = {
            "Total cost, and its parts": [
                parts.encode(x=_SITES, y=_axis("Amount"), color=colour),
                *_curve(table, "Cost", None),
            ],
            average: _curve(table, "Average", None),
        }
    else:
        share = f"Share of {weight_noun(problem)} within {format_limit(within, problem.unit)}"
        charts = {
            share: _curve(table, "Share", None if target.within is None else target.share),
            average: _curve(table, "Average", target.average),
        }
    for index, (column, (title, layers)) in enumerate(zip(st.columns(2), charts.items(), strict=True)):
        with column:
            st.markdown(f"**{literal(title)}**")
            show_curve(layers, key=f"{key}.{index}")


def _row(metrics: PlanMetrics, within: float | None) -> dict[str, float]:
    plan, goal, weight = metrics.plan, metrics.problem.goal, metrics.total_weight or 1.0
    row = {"Sites": len(plan.sites), "Average": metrics.average}
    row |= (
        {"Cost": plan.objective, **metrics.costs}
        if within is None
        else {"Share": metrics.share_within(within)}
    )
    if plan.lower_bound is not None and not plan.unserved:
        bounds = {
            Goal.AVERAGE: {"Average bound": plan.lower_bound / weight},
            Goal.COVERAGE: {"Share bound": 1 - plan.lower_bound / weight},
            Goal.COST: {"Cost bound": plan.lower_bound},
        }
        row |= bounds.get(goal, {})
    return row


def _axis(field: str, shown_as: str = ",~r") -> alt.Y:
    return alt.Y(
        f"{field}:Q", title=None, scale=alt.Scale(zero=False), axis=alt.Axis(format=shown_as, tickCount=5)
    )


def _curve(table: pd.DataFrame, field: str, target: float | None) -> list[alt.Chart]:
    shown_as = "%" if field == "Share" else ",~r"
    figures = [
        alt.Tooltip(f"{name}:Q", format=".1%" if name.startswith("Share") else ",.4~r") for name in table
    ]
    layers = clickable_curve(alt.Chart(table).encode(x=_SITES, y=_axis(field, shown_as)), "Sites", figures)
    if (bound := f"{field} bound") in table:
        line = alt.Chart(table.dropna(subset=bound)).mark_line(color="gray", strokeDash=[5, 4])
        layers.insert(0, line.encode(x=_SITES, y=_axis(bound, shown_as)))
    if target is None:
        return layers
    level = alt.Chart(pd.DataFrame({"Target": [target]})).encode(y=_axis("Target", shown_as))
    label = level.mark_text(text="Target", color="#d55e00", align="left", x=4, dy=-7)
    return [level.mark_rule(color="#d55e00"), label, *layers]
