"""The column beside the map."""

from collections.abc import Sequence
from html import escape

import numpy as np
import streamlit as st

from cpmp_core import Dataset, Plan, Problem
from cpmp_core.model import Progress
from cpmp_core.study import PlanMetrics, measure, weight_heading
from cpmp_ui.charts import cost_curve, goal_curve
from cpmp_ui.figures import Figure, headline_figures
from cpmp_ui.player import site_rgb
from cpmp_ui.text import amount, literal

_MOST_BARS = 200
_STEPS = """
1. **Choose the places** to serve: built-in data, or a spreadsheet of your own.
2. **Choose a goal**, and say how many sites to open.
3. **Solve**, then click any place on the map to require or exclude a site there.
"""


def data_figures(dataset: Dataset) -> None:
    points = dataset.points
    _figures(
        [
            Figure("Places", amount(len(points)), "The points to be served."),
            Figure(
                weight_heading(points.unit or "total weight"),
                amount(points.weight.sum()),
                "The people, or whatever the places count.",
            ),
        ]
    )
    with st.container(border=True):
        st.markdown("**How it works**\n" + _STEPS)


def plan_figures(problem: Problem, plan: Plan, curve: Sequence[Progress]) -> None:
    metrics = measure(problem, plan)
    _figures(headline_figures(metrics)[:4])
    with st.container(gap="xsmall"):
        st.markdown("**Load of each site**")
        st.html(_load_bars(metrics))
    if curve and not problem.has_fixed_sites:
        with st.container(gap="xsmall"):
            title, curve = goal_curve(problem, curve)
            st.markdown(
                f"**{literal(title)} while searching**", help="No plan can be better than the lower bound."
            )
            chart = cost_curve({"": curve}, title=None, height=215)
            st.altair_chart(chart, width="stretch")


def _figures(figures: list[Figure]) -> None:
    with st.container(key="plan-figures", horizontal=True):
        for figure in figures:
            st.metric(figure.label, literal(figure.value), help=figure.meaning)


def _load_bars(metrics: PlanMetrics) -> str:
    """The fullest sites first, in their colours on the map. Without capacities, against the largest load."""
    limited = np.isfinite(metrics.capacities)
    shares = np.where(limited, metrics.load_shares, metrics.loads / (metrics.loads.max() or 1.0))
    colours = site_rgb(metrics.problem, metrics.plan)
    rows = []
    for site in np.argsort(-shares, kind="stable")[:_MOST_BARS]:
        name, load = escape(metrics.site_names[site]), amount(metrics.loads[site])
        rows.append(
            f'<div title="{name}: {load}"><span>{name}</span>'
            f'<i><i style="width: {shares[site]:.1%}; background: rgb{colours[site]}"></i></i>'
            f"<span>{f'{100 * shares[site]:.0f} %' if limited[site] else load}</span></div>"
        )
    if len(shares) > _MOST_BARS:
        rows.append(f"<p>{len(shares) - _MOST_BARS:,} more under Sites</p>")
    return f'<div class="load-bars" tabindex="0">{"".join(rows)}</div>'
