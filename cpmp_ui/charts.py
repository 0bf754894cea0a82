"""Charts that several pages share."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import altair as alt
import pandas as pd

from cpmp_core import Problem, algorithm_names
from cpmp_core.model import Progress
from cpmp_core.request import wording_of

ACCENT = "#2f7fc1"
# In the order of the registry. The first six, which are compared most, suit colour-blind readers.
_ALGORITHM_COLOURS = (
    *(ACCENT, "#e69f00", "#d55e00", "#009e73", "#56b4e9", "#cc79a7", "#8b6fd0", "#999933", "#44aa99"),
    *("#aa4499", "#cc6677", "#117733", "#ee7733", "#33bbee", "#ee3377", "#ccbb44", "#a6761d"),
)
_OTHER_COLOUR = "#8c8c8c"
_MAX_PALING = 0.6
_SERIES = {"objective": "Best plan", "lower_bound": "Lower bound"}
_FLOOR = 0.85  # of the lowest cost: early bounds are far weaker, and would flatten the rest
_NARROWEST = 0.001  # of the highest cost


def algorithm_colour(name: str) -> str:
    """The same in every chart. What is not ours, such as a published method or a plan by hand, is grey."""
    colours = dict(zip(algorithm_names(), cycle(_ALGORITHM_COLOURS)))
    return colours.get(name, _OTHER_COLOUR)


def run_colours(algorithms: Sequence[str]) -> list[str]:
    """Each run in the colour of its algorithm, and further runs of one algorithm ever paler."""
    colours = []
    for position, name in enumerate(algorithms):
        paling = algorithms[:position].count(name) / max(algorithms.count(name) - 1, 1)
        colours.append(f"{algorithm_colour(name)}{round(255 * (1 - _MAX_PALING * paling)):02x}")
    return colours


def cost_curve(
    curves: Mapping[str, Sequence[Progress]],
    *,
    colours: Sequence[str] = (),
    title: str | None = "Cost",
    height: int = 260,
) -> alt.Chart:
    """Each run's best cost (solid) and lower bound (dashed) against time.

    `colours` has one for each run, or none for a single run in the accent colour. A click on a run in the
    legend fades the others.
    """
    table = _curve_table(curves)
    legend = alt.Legend(orient="bottom", title=None, labelLimit=320, symbolType="stroke", offset=4, padding=0)
    by_run = alt.Color("Run:N", scale=alt.Scale(domain=list(curves), range=list(colours)), legend=legend)
    chart = (
        alt.Chart(table, height=height)
        .mark_line(interpolate="step-after", strokeWidth=2)
        .encode(
            x=alt.X("Seconds:Q", axis=alt.Axis(tickCount=6, titlePadding=4, labelPadding=6)),
            y=alt.Y("Value:Q", title=title, scale=_scale(table["Value"]), axis=alt.Axis(tickCount=5)),
            color=by_run if colours else alt.value(ACCENT),
            strokeDash=alt.StrokeDash("Series:N", sort=list(_SERIES.values()), legend=legend),
            tooltip=[
                *(["Run:N"] if colours else []),
                "Series:N",
                alt.Tooltip("Seconds:Q", format=".2f"),
                alt.Tooltip("Value:Q", format=",.6~r"),
            ],
        )
    )
    if not colours:
        return chart
    picked = alt.selection_point("picked", fields=["Run"], bind="legend")
    return chart.add_params(picked).encode(opacity=alt.condition(picked, alt.value(1), alt.value(0.1)))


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


def _curve_table(curves: Mapping[str, Sequence[Progress]]) -> pd.DataFrame:
    rows = []
    for name, curve in curves.items():
        if not curve:
            continue
        last = curve[-1]
        floor = min(_FLOOR * (last.objective or 0.0), last.lower_bound or 0.0)
        held = last._replace(seconds=last.seconds * 1.05)  # so that the last level shows as a line
        rows += [
            (name, series, moment.seconds, value)
            for moment in (*curve, held)
            for field, series in _SERIES.items()
            if (value := getattr(moment, field)) is not None and value >= floor
        ]
    return pd.DataFrame(rows, columns=["Run", "Series", "Seconds", "Value"])
