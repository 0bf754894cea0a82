"""Controls that several pages share: a number in a range, an algorithm, and a series of runs."""

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import streamlit as st

from cpmp_core import get_algorithm, list_algorithms
from cpmp_core.algorithms import DEFAULT_ALGORITHM, Algorithm, Spec
from cpmp_core.util import counted, number, upper_first
from cpmp_ui.jobs import Job
from cpmp_ui.session import keep, workspace
from cpmp_ui.text import literal

_FAULTS = "forms.faults"
_SPELLINGS = {"mip": "MIP", "kmeans": "k-means", "backend": "back end"}


@contextmanager
def collected_faults() -> Iterator[list[str]]:
    """What is wrong with the controls drawn in the block, as Markdown. Start nothing while there is any."""
    st.session_state[_FAULTS] = faults = list[str]()
    try:
        yield faults
    finally:
        st.session_state.pop(_FAULTS, None)


def note_fault(text: str) -> None:
    st.session_state.get(_FAULTS, []).append(text)


def bounded_number(
    label: str,
    low: float | None,
    high: float | None,
    *,
    step: float,
    may_be_empty: bool = False,
    **options: Any,
) -> Any:
    """A number of the type of `step`. One out of range is a fault, and gives the nearest that is not.

    Streamlit's own limits would go on showing such a number, and tell the page the one before it.
    """
    shown_as = "%d" if isinstance(step, int) else "%.15g"
    value = st.number_input(
        label, value=None if may_be_empty else "min", step=step, format=shown_as, **options
    )
    for limit, words, holds in [(low, "at least", operator.ge), (high, "at most", operator.le)]:
        if value is not None and limit is not None and not holds(value, limit):
            st.caption(f":red[It must be {words} {number(limit)}.]")
            note_fault(f"**{label}** must be {words} {number(limit)}.")
            return type(step)(limit)
    return value


def algorithm_select(*, key: str) -> Algorithm:
    """Choose an algorithm, with its description below."""
    titles = {entry.name: entry.title for entry in list_algorithms()}
    name = st.selectbox("Algorithm", titles, format_func=titles.__getitem__, key=keep(key, DEFAULT_ALGORITHM))
    entry = get_algorithm(name)
    st.caption(literal(entry.description), help=literal(entry.paper) or None)
    return entry


def params_form(entry: Algorithm, *, key: str) -> dict[str, Any]:
    """One control for each of the algorithm's parameters. Each algorithm remembers its own values."""
    return {spec.name: _control(spec, f"{key}.{entry.name}.{spec.name}") for spec in entry.params.specs()}


def _label(name: str) -> str:
    words = " ".join(_SPELLINGS.get(word, word) for word in name.split("_"))
    return upper_first(words)


def _control(spec: Spec, key: str) -> Any:
    label, key = _label(spec.name), keep(key, spec.default)
    explanation = literal(f"{spec.help} Default: {spec.default}.")
    if isinstance(spec.default, bool):
        return st.toggle(label, key=key, help=explanation)
    if spec.choices:
        return st.selectbox(label, spec.choices, key=key, help=explanation)
    step = 1 if isinstance(spec.default, int) else abs(spec.default) / 10 or 0.1
    return bounded_number(label, spec.low, spec.high, step=step, key=key, help=explanation)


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
        seeds = bounded_number("Seeds", 1, 30, step=1, key=keep(f"{key}.seeds", 1))
        seconds = bounded_number("Seconds a run", 0.5, 3600, step=1.0, key=keep(f"{key}.seconds", 5.0))
    if runs := problems * len(algorithms) * seeds:
        total = runs * seconds
        duration = f"{math.ceil(total)} s" if total < 180 else f"{total / 60:,.0f} min"
        st.caption(f"{counted(runs, 'run')}, about {duration} at most")
    return Series(algorithms, range(seeds), seconds)


def start_button(label: str, name: str, work: Callable[[Job], object], *, ready: bool) -> None:
    """Starts `work` as the tab's job of this name, unless that is still active or a control is at fault."""
    ws = workspace()
    ready = ready and not st.session_state.get(_FAULTS) and not (name in ws.jobs and ws.jobs[name].active)
    # Not a callback, which would hold the work of the last drawing and miss a value typed just now.
    if st.button(label, type="primary", width="stretch", disabled=not ready) and ready:
        ws.start(name, work, title="Starting")
        st.rerun()


def keep_among(key: str, options: list[str], default: list[str]) -> str:
    """Like `keep`, for a multiple choice whose options change. If all its choices go, `default` returns."""
    ws = workspace()
    chosen = ws.settings[keep(key, default)]
    if set(chosen) - set(options):
        ws.set(key, [x for x in chosen if x in options] or [x for x in default if x in options])
    return keep(key, default)
