"""The table in which candidates are required, excluded or given a capacity of their own."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import streamlit as st

from cpmp_core import Candidates, Role
from cpmp_core.places import containing
from cpmp_core.request import Place
from cpmp_core.util import Ints
from cpmp_ui.plan.edits import ROLE_NAMES, edit_sites, set_edits
from cpmp_ui.plan.question import Question
from cpmp_ui.session import keep, workspace

_MAX_ROWS = 500
_TODAY, _ROLE, _CAPACITY = "Exists today", "In the plan it is", "Own capacity"


def candidates_tab(question: Question) -> None:
    dataset, edits = question.dataset, question.request.edits
    with st.container(horizontal=True, vertical_alignment="bottom"):
        search = st.text_input(
            "Find a place", key=keep("plan.search", ""), icon=":material/search:", width=280
        )
        st.button(f"Reset all changes ({len(edits):,})", disabled=not edits, on_click=set_edits, args=[()])
    table, matches = _candidate_table(question, search)
    # An editor remembers its changes by row number, so each table needs an editor of its own.
    key = f"plan.candidates.{hash((dataset, edits, search, workspace().shown))}"
    st.data_editor(
        table,
        key=key,
        hide_index=True,
        disabled=["Place", "Open"],
        placeholder="",
        column_config={
            _ROLE: st.column_config.SelectboxColumn(
                options=list(ROLE_NAMES.values()),
                required=True,
                help="Required protects one of today's sites from closing.",
            ),
            _CAPACITY: st.column_config.NumberColumn(
                min_value=0, help="Leave it empty for the usual capacity."
            ),
        },
        on_change=lambda: _apply(list(table.index), st.session_state[key]["edited_rows"]),
    )
    shown = f"Showing {len(table):,} of {matches:,}; search for the others. " if matches > len(table) else ""
    st.caption(f"{shown}Double-click a cell to change it, or click the place on the map.")


def _candidate_table(question: Question, search: str) -> tuple[pd.DataFrame, int]:
    """The rows to show, by id, and the number that match. Open, changed and heavy places come first."""
    dataset, edits, run = question.dataset, question.request.edits, workspace().shown
    candidates = question.request.sites(dataset)
    own = {edit.place.id: edit.capacity for edit in edits if isinstance(edit.place, Place)}
    ids = pd.Series(candidates.ids)
    open_ids: Iterable[str] = (
        []
        if run is None or run.problem.name != dataset.name
        else run.problem.candidates.ids[run.plan.sites[run.plan.sites >= 0]]
    )
    is_open = ids.isin([*open_ids, *(site_id.rpartition("#")[0] for site_id in open_ids)]).to_numpy()
    today = np.zeros(len(candidates), bool) if candidates.today is None else candidates.today
    notable = is_open | today | (candidates.role != Role.OPTIONAL) | ids.isin(list(own)).to_numpy()
    weight = dataset.points.weight if dataset.candidates is None else np.zeros(len(candidates))
    matching = _matching(candidates, search)
    rows = matching[np.lexsort((-weight[matching], ~is_open[matching], ~notable[matching]))][:_MAX_ROWS]
    table = {
        "Place": candidates.names[rows],
        "Open": is_open[rows],
        _TODAY: today[rows],
        _ROLE: [ROLE_NAMES[Role(role)] for role in candidates.role[rows]],
        _CAPACITY: np.array([own.get(site_id) for site_id in candidates.ids[rows]], float),
    }
    return pd.DataFrame(table, index=candidates.ids[rows]), len(matching)


def _matching(candidates: Candidates, search: str) -> Ints:
    return np.flatnonzero(containing(candidates.names.tolist(), search) | (candidates.ids == search))


def _apply(ids: list[str], edited_rows: dict[int, dict[str, object]]) -> None:
    roles = {name: role for role, name in ROLE_NAMES.items()}
    for row, cells in edited_rows.items():
        if _ROLE in cells:
            edit_sites([ids[row]], role=roles.get(str(cells[_ROLE])))
        if _TODAY in cells:
            edit_sites([ids[row]], today=bool(cells[_TODAY]))
        if _CAPACITY in cells:
            capacity = cells[_CAPACITY]
            edit_sites([ids[row]], capacity=float(capacity) if isinstance(capacity, int | float) else None)
