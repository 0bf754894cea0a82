"""Controls that several pages share: a number in a range, an algorithm, and a series of runs."""

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import streamlit as st

from cpmp_core import InputError, get_algorithm, list_algorithms
from cpmp_core.algorithms import DEFAULT_ALGORITHM, Algorithm, Spec
from cpmp_core.util import counted, number, upper_first
from cpmp_ui.jobs import Job
from cpmp_ui.session import keep, kept, workspace
from cpmp_ui.text import for_page, literal

_FAULTS = "forms.faults"
_SPELLINGS = {"mip": "MIP", "kmeans": "k-means", "backend": "back end"}
_NO_PARAMETER = "None"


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


def lasting_button(label: str, key: str, **options: Any) -> bool:
    """A button whose press is kept if another event, such as the map's, cuts the page's run short of it."""
    mark = f"{key}.pressed"
    st.button(label, key=key, on_click=st.session_state.update, args=[{mark: True}], **options)
    return bool(st.session_state.pop(mark, False))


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


class Variation(NamedTuple):
    """One algorithm runs once for each of these values of a parameter."""

    algorithm: str
    parameter: str
    values: list[Any]


class Series(NamedTuple):
    algorithms: list[str]
    seeds: range
    time_limit: float
    variation: Variation | None = None

    @property
    def contenders(self) -> list[tuple[str, dict[str, Any]]]:
        """Each algorithm with the parameters that are not its defaults."""
        varied = self.variation
        return [
            (name, params)
            for name in self.algorithms
            for params in (
                [{varied.parameter: value} for value in varied.values]
                if varied is not None and varied.algorithm == name
                else [{}]
            )
        ]


def series_controls(
    offered: list[Algorithm],
    *,
    key: str,
    problems: int,
    rivals: list[str] = USUAL_RIVALS,
    may_vary: bool = False,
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
    variation = _variation(algorithms, key) if may_vary and algorithms else None
    with st.container(horizontal=True):
        seeds = bounded_number("Seeds", 1, 30, step=1, key=keep(f"{key}.seeds", 1))
        seconds = bounded_number("Seconds a run", 0.5, 3600, step=1.0, key=keep(f"{key}.seconds", 5.0))
    series = Series(algorithms, range(seeds), seconds, variation)
    if runs := problems * len(series.contenders) * seeds:
        total = runs * seconds
        duration = f"{math.ceil(total)} s" if total < 180 else f"{total / 60:,.0f} min"
        st.caption(f"{counted(runs, 'run')}, about {duration} at most")
    return series


def _variation(algorithms: list[str], key: str) -> Variation | None:
    """It has no values while one of those that were typed is wrong."""
    specs = {
        f"{name}: {spec.name}": (name, spec)
        for name in algorithms
        for spec in get_algorithm(name).params.specs()
    }
    choice_key = f"{key}.varied"
    if kept(choice_key, _NO_PARAMETER) not in specs:
        workspace().set(choice_key, _NO_PARAMETER)
    choice = st.selectbox("Parameter to vary", [_NO_PARAMETER, *specs], key=keep(choice_key, _NO_PARAMETER))
    if choice == _NO_PARAMETER:
        return None
    name, spec = specs[choice]
    is_number = not isinstance(spec.default, bool | str)
    suggested, values_key = _suggested_values(spec), f"{key}.values.{name}.{spec.name}"
    texts = st.multiselect(
        "Values",
        list(dict.fromkeys([*suggested, *kept(values_key, [])])),
        key=keep(values_key, suggested),
        accept_new_options=is_number,
        help=literal(f"{spec.help} Each value is {spec.expects}. Type one and press Enter to add it."),
        wrap=True,
    )
    try:
        return Variation(name, spec.name, list(dict.fromkeys(map(spec.convert, texts))))
    except InputError as error:
        st.error(for_page(error))
        note_fault(for_page(error))
        return Variation(name, spec.name, [])


def _suggested_values(spec: Spec) -> list[str]:
    """All choices, or the default with half and twice as much, within the allowed range."""
    if isinstance(spec.default, bool | str):
        return list(spec.choices or ("true", "false"))
    kind = type(spec.default)
    low, high = -math.inf if spec.low is None else spec.low, math.inf if spec.high is None else spec.high
    values = (kind(min(max(factor * spec.default, low), high)) for factor in (0.5, 1, 2))
    return list(dict.fromkeys(f"{value:.12g}" for value in values))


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
