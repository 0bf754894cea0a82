"""The controls for a series of runs: which algorithms, how many seeds, and how long each."""

import math
from collections.abc import Callable
from typing import NamedTuple

import streamlit as st

from cpmp_core.algorithms import DEFAULT_ALGORITHM, Algorithm
from cpmp_core.util import counted
from cpmp_ui.jobs import Job
from cpmp_ui.session import keep, workspace

USUAL_RIVALS = [DEFAULT_ALGORITHM, "irma", "somala-mm"]


class Series(NamedTuple):
    algorithms: list[str]
    seeds: range
    time_limit: float


def series_controls(
    offered: list[Algorithm], *, key: str, problems: int, rivals: list[str] = USUAL_RIVALS
) -> Series:
    """Choose among the `offered` algorithms, and say how long so many `problems` can take.

    The `rivals` are chosen at first. Each set of them has a choice of its own, which waits for its return.
    """
    names = [entry.name for entry in offered]
    able = [name for name in rivals if name in names]
    algorithms = st.multiselect(
        "Algorithms",
        names,
        key=keep_among(f"{key}.algorithms" + "".join(f".{name}" for name in able), names, able),
        help="Each runs with its default parameters.",
        wrap=True,
    )
    with st.container(horizontal=True):
        seeds = st.number_input("Seeds", 1, 30, key=keep(f"{key}.seeds", 1))
        seconds = st.number_input(
            "Seconds a run", 0.5, 3600.0, step=1.0, format="%g", key=keep(f"{key}.seconds", 5.0)
        )
    if runs := problems * len(algorithms) * seeds:
        total = runs * seconds
        duration = f"{math.ceil(total)} s" if total < 180 else f"{total / 60:,.0f} min"
        st.caption(f"{counted(runs, 'run')}, about {duration} at most")
    return Series(algorithms, range(seeds), seconds)


def start_button(label: str, name: str, work: Callable[[Job], object], *, ready: bool) -> None:
    """Starts `work` as the tab's job of this name, unless that is still active."""
    ws = workspace()
    busy = name in ws.jobs and ws.jobs[name].active
    # Not a callback, which would hold the work of the last drawing and miss a value typed just now.
    if st.button(label, type="primary", width="stretch", disabled=busy or not ready):
        ws.start(name, work, title="Starting")
        st.rerun()


def keep_among(key: str, options: list[str], default: list[str]) -> str:
    """Like `keep`, for a multiple choice whose options change. If all its choices go, `default` returns."""
    ws = workspace()
    chosen = ws.settings[keep(key, default)]
    if set(chosen) - set(options):
        ws.set(key, [x for x in chosen if x in options] or [x for x in default if x in options])
    return keep(key, default)
