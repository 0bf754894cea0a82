"""Each algorithm's gap on each instance, beside the published ones."""

import altair as alt
import pandas as pd

from cpmp_core import Goal
from cpmp_core.bench import Result, by_instance
from cpmp_ui.player.colours import PALETTE

_SHAPES = ["circle", "square", "triangle-up", "diamond", "cross", "triangle-down"]
_MARK_HEIGHT = 10


def gap_chart(results: list[Result], goal: Goal) -> alt.Chart | None:
    """Gaps to the best known values or, where no instance has one, to the best lower bound of any run."""
    published = any(result.reference for result in results)
    own = _proven_gaps if goal is Goal.COVERAGE else bound_gaps
    rows = _reference_gaps(results) if published else own(results)
    if not rows:
        return None
    table = pd.DataFrame(rows, columns=["Instance", "Method", "Gap"]).drop_duplicates()
    table["Gap"] = table["Gap"].round(3)  # as in the tables: the axis would magnify a reference's rounding
    methods = sorted(table["Method"].unique(), key=lambda name: name.endswith(")"))
    legend = alt.Legend(orient="top", title=None, labelLimit=240, columns=3)
    colours = ["#{:02x}{:02x}{:02x}".format(*colour) for colour in PALETTE]
    title = f"Mean % above the best {'known value' if published else 'lower bound'}"
    if goal is Goal.COVERAGE:  # its gaps are shares of the weight within reach, of which more is better
        title = "Mean % below the best known coverage" if published else "Mean proven gap, % of the coverage"
    return (
        alt.Chart(table, height=alt.Step(_MARK_HEIGHT * (len(methods) + 2), **{"for": "position"}))
        .mark_point(filled=True, size=90, opacity=0.9)
        .encode(
            x=alt.X(
                "Gap:Q",
                title=title,
                scale=alt.Scale(padding=12),
                axis=alt.Axis(tickCount=6, grid=True, format=",.4~f"),
            ),
            y=alt.Y(
                "Instance:N",
                sort=None,
                title=None,
                axis=alt.Axis(grid=True, tickBand="extent", labelLimit=220),
            ),
            yOffset=alt.YOffset("Method:N", sort=methods),
            color=alt.Color("Method:N", scale=alt.Scale(domain=methods, range=colours), legend=legend),
            shape=alt.Shape("Method:N", scale=alt.Scale(domain=methods, range=_SHAPES), legend=legend),
            tooltip=["Method:N", alt.Tooltip("Gap:Q", format=".3f", title="Gap %")],
        )
    )


def _reference_gaps(results: list[Result]) -> list[tuple[str, str, float]]:
    rows = []
    for group in by_instance(results):
        first = group.results[0]
        if first.reference is not None and (gap := group.mean("gap")) is not None:
            rows.append((first.label, first.algorithm, gap))
            for paper in first.reference.papers:
                rows.append((first.label, f"{paper.method} (published)", first.reference.gap(paper.cost)))
    return rows


def _proven_gaps(results: list[Result]) -> list[tuple[str, str, float]]:
    means = ((group.results[0], group.mean("proven_gap")) for group in by_instance(results))
    return [(first.label, first.algorithm, gap) for first, gap in means if gap is not None]


def bound_gaps(results: list[Result]) -> list[tuple[str, str, float]]:
    """Each instance, algorithm, and its mean per cent above the best bound of any run on that instance."""
    bounds: dict[str, float] = {}
    for result in results:
        bounds[result.label] = max(bounds.get(result.label, 0.0), result.lower_bound or 0.0)
    return [
        (first.label, first.algorithm, 100 * (cost / bound - 1))
        for group in by_instance(results)
        if (bound := bounds[(first := group.results[0]).label])
        and (cost := group.mean("objective")) is not None
    ]
