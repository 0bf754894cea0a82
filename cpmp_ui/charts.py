"""Charts that several pages share."""

from collections.abc import Mapping, Sequence

import altair as alt
import pandas as pd

from cpmp_core import Problem
from cpmp_core.model import Progress
from cpmp_core.request import wording_of

ACCENT = "#2f7fc1"
_SERIES = {"objective": "Best plan", "lower_bound": "Lower bound"}
_FLOOR = 0.85  # of the lowest cost: early bounds are far weaker, and would flatten the rest
_NARROWEST = 0.001  # of the highest cost


def cost_curve(
    curves: Mapping[str, Sequence[Progress]],
    *,
    divisor: float = 1.0,
    title: str | None = "Cost",
    height: int = 260,
) -> alt.Chart:
    """Each run's best cost (solid) and lower bound (dashed) against time, divided by `divisor`."""
    table = _curve_table(curves, divisor)
    legend = alt.Legend(orient="bottom", title=None, labelLimit=320, symbolType="stroke", offset=4, padding=0)
    by_run = alt.Color("Run:N", sort=list(curves), legend=legend)
    return (
        alt.Chart(table, height=height)
        .mark_line(interpolate="step-after", strokeWidth=2)
        .encode(
            x=alt.X("Seconds:Q", axis=alt.Axis(tickCount=6, titlePadding=4, labelPadding=6)),
            y=alt.Y("Value:Q", title=title, scale=_scale(table["Value"]), axis=alt.Axis(tickCount=5)),
            color=by_run if len(curves) > 1 else alt.value(ACCENT),
            strokeDash=alt.StrokeDash("Series:N", sort=list(_SERIES.values()), legend=legend),
            tooltip=[
                "Series:N",
                alt.Tooltip("Seconds:Q", format=".2f"),
                alt.Tooltip("Value:Q", format=",.6~r"),
            ],
        )
    )


def goal_curve(problem: Problem, curve: Sequence[Progress]) -> tuple[str, list[Progress]]:
    """A title, and a run's objective and bound in the figure that a planner reads for this goal."""
    title, divisor = wording_of(problem.goal).axis(problem)
    return title, [
        Progress(at, cost and cost / divisor, bound and bound / divisor) for at, cost, bound in curve
    ]


def _scale(values: pd.Series) -> alt.Scale:
    """Never so narrow that it magnifies the rounding between a proven plan and its bound."""
    top = values.max()
    if top - values.min() < _NARROWEST * top:
        return alt.Scale(domain=[top * (1 - _NARROWEST), top * (1 + _NARROWEST)], nice=True)
    return alt.Scale(zero=False)


def _curve_table(curves: Mapping[str, Sequence[Progress]], divisor: float) -> pd.DataFrame:
    rows = []
    for name, curve in curves.items():
        if not curve:
            continue
        last = curve[-1]
        floor = min(_FLOOR * (last.objective or 0.0), last.lower_bound or 0.0)
        held = last._replace(seconds=last.seconds * 1.05)  # so that the last level shows as a line
        rows += [
            (name, series, moment.seconds, value / divisor)
            for moment in (*curve, held)
            for field, series in _SERIES.items()
            if (value := getattr(moment, field)) is not None and value >= floor
        ]
    return pd.DataFrame(rows, columns=["Run", "Series", "Seconds", "Value"])
