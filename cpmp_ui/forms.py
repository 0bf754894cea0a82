"""Controls that derive from the algorithm registry."""

from typing import Any

import streamlit as st

from cpmp_core import get_algorithm, list_algorithms
from cpmp_core.algorithms import DEFAULT_ALGORITHM, Algorithm, Spec
from cpmp_core.util import upper_first
from cpmp_ui.session import keep
from cpmp_ui.text import literal

_SPELLINGS = {"mip": "MIP", "kmeans": "k-means", "backend": "back end"}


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
    kind: Any = type(spec.default)
    low, high = (None if limit is None else kind(limit) for limit in (spec.low, spec.high))
    step, shown_as = (1, "%d") if kind is int else (abs(spec.default) / 10 or 0.1, "%g")
    return st.number_input(label, low, high, step=step, format=shown_as, key=key, help=explanation)
