"""The place that was clicked or looked up, and the card on which it is required, excluded or resized."""

import math
import time

import numpy as np
import streamlit as st

from cpmp_core import Dataset, Plan, Problem, Role
from cpmp_core.model import UNSERVED
from cpmp_core.places import Town, countries, km_between, place_key, search_towns
from cpmp_core.scenario import NamedRun
from cpmp_core.study import candidate_names, format_distance, measure
from cpmp_ui.forms import lasting_button
from cpmp_ui.plan.edits import (
    ROLE_NAMES,
    Added,
    add_candidate,
    added_candidates,
    can_add,
    edit_of,
    edit_sites,
    position_of,
    set_added,
)
from cpmp_ui.plan.question import Question
from cpmp_ui.player import Focus
from cpmp_ui.session import memo, workspace
from cpmp_ui.text import amount, literal

FOCUS, _SELECTED, _CARD_SIDE = "plan.focus", "plan.selected", "plan.card_side"
_SEARCH_OPEN, _SEARCH_TEXT = "plan.town_search.open", "plan.town_search.text"
_MAX_TOWNS = 5
_SAME_TOWN_KM = 5


def select(dataset: Dataset, site_id: str | None, *, on_left: bool = False) -> None:
    """Open the card of this candidate, or close it. For one `on_left` of the map, it opens on the right."""
    workspace().store[_SELECTED] = dataset.points, site_id
    workspace().store[_CARD_SIDE] = "right" if on_left else "left"


def selected_id(dataset: Dataset) -> str | None:
    selected_in, site_id = workspace().store.get(_SELECTED, (None, None))
    return site_id if selected_in is dataset.points else None


def selected_site(problem: Problem, plan: Plan, site_id: str | None) -> int | None:
    """The position in `plan.sites` of the candidate with this id, if it is open."""
    candidate = None if site_id is None else position_of(problem.candidates, site_id)
    found = np.flatnonzero(plan.sites == candidate)
    return int(found[0]) if len(found) else None


def selection_card(question: Question, run: NamedRun | None, *, solving: bool) -> None:
    dataset = question.dataset
    places, clicked = dataset.sites, selected_id(dataset)
    if clicked is None or (candidate := position_of(places, clicked)) is None:
        return
    with st.container(key="plan-selection", border=True):
        side = f"plan-selection-{workspace().store.get(_CARD_SIDE)}"
        with st.container(key=side, horizontal=True, vertical_alignment="center", wrap=False):
            st.markdown(f"**{literal(_name(question, candidate))}**", width="stretch")
            st.button("Close", type="tertiary", on_click=workspace().store.pop, args=[_SELECTED, None])
        if run is not None:
            st.caption(literal(_standing(run, clicked)))
        _editors(question, candidate)
        if row := next((row for row in added_candidates() if row.id == clicked), None):
            _added_editors(dataset, row)
        if lasting_button(
            "Solve again" if run else "Solve",
            "plan.again",
            disabled=solving or not question.is_solvable,
            type="primary",
            width="stretch",
        ):
            question.solve()
            st.rerun()


def _name(question: Question, candidate: int) -> str:
    places, problem = question.dataset.sites, question.posed.problem
    position = None if problem is None else position_of(problem.candidates, places.ids[candidate])
    if problem is None or position is None or problem.candidates.ids[position] != places.ids[candidate]:
        return str(places.names[candidate])
    return candidate_names(problem, np.array([position]))[0]


def _standing(run: NamedRun, site_id: str) -> str:
    metrics, site = measure(run.problem, run.plan), selected_site(run.problem, run.plan, site_id)
    if site is not None:
        average = format_distance(metrics.site_averages[site], run.problem.unit)
        return f"Open, with a load of {amount(metrics.loads[site])}, on average {average} away."
    point = _point_under(run.problem, site_id)
    if point is None:
        return "Not open in this plan."
    if run.plan.assignment[point] == UNSERVED:
        return "Not served in this plan."
    away = format_distance(metrics.distances[point], run.problem.unit)
    return f"Served by {metrics.site_names[run.plan.assignment[point]]}, {away} away."


def _point_under(problem: Problem, site_id: str) -> int | None:
    point, candidate = position_of(problem.points, site_id), position_of(problem.candidates, site_id)
    if point is None or candidate is None:
        return None
    points, candidates = problem.positions
    return point if np.array_equal(points[point], candidates[candidate]) else None


def _editors(question: Question, candidate: int) -> None:
    dataset = question.dataset
    site_id = dataset.sites.ids[candidate]
    edited = question.request.sites(dataset)
    role, today = Role(edited.role[candidate]), edited.today is not None and bool(edited.today[candidate])
    own_capacity = edit_of(dataset, site_id).capacity
    # The keys hold the values, so that a change made elsewhere gives fresh widgets.
    role_key, capacity_key = f"plan.role.{site_id}.{role}", f"plan.own.{site_id}.{own_capacity}"
    st.segmented_control(
        "A site here is",
        list(Role),
        default=role,
        format_func=ROLE_NAMES.__getitem__,
        required=True,
        width="stretch",
        key=role_key,
        on_change=lambda: edit_sites([site_id], role=Role(st.session_state[role_key])),
    )
    today_key = f"plan.today.{site_id}.{today}"
    st.toggle(
        "One of today's sites",
        today,
        key=today_key,
        on_change=lambda: edit_sites([site_id], today=st.session_state[today_key]),
    )
    # A number input can be emptied only if its default is empty, so its value goes through the state.
    st.session_state.setdefault(capacity_key, None if own_capacity is None else float(own_capacity))
    st.number_input(
        "Its own capacity",
        min_value=0.0,
        value=None,
        step=1.0,
        format="%.15g",
        placeholder=_usual_capacity(question.posed.problem, site_id),
        key=capacity_key,
        on_change=lambda: edit_sites([site_id], capacity=st.session_state[capacity_key]),
    )


def _added_editors(dataset: Dataset, row: Added) -> None:
    def change(field: str, key: str) -> None:
        if (value := st.session_state[key]) != "":
            changed = row._replace(**{field: value})
            set_added(
                [changed if other == row else other for other in added_candidates()], f"Change {row.name}"
            )

    def remove() -> None:
        with workspace().undoable(f"Remove {row.name}"):
            edit_sites([row.id], role=None, capacity=None, today=None)
            set_added([other for other in added_candidates() if other != row], "")
            select(dataset, None)

    if row.opening_cost is not None:
        key = f"plan.added_cost.{row.id}.{row.opening_cost}"
        st.number_input(
            "Its opening cost",
            0.0,
            value=float(row.opening_cost),
            format="%.15g",
            key=key,
            on_change=change,
            args=["opening_cost", key],
            help="At first that of the site that was moved here, or else the median of the other candidates.",
        )
    with st.container(horizontal=True, vertical_alignment="bottom", wrap=False, gap="xsmall"):
        key = f"plan.added_name.{row.id}.{row.name}"
        st.text_input("Name", row.name, key=key, on_change=change, args=["name", key])
        st.button("Remove", on_click=remove)


def _usual_capacity(problem: Problem | None, site_id: str) -> str:
    candidate = None if problem is None else position_of(problem.candidates, site_id)
    capacity = math.inf if problem is None or candidate is None else problem.candidates.capacity[candidate]
    return amount(capacity) if math.isfinite(capacity) else "No limit"


def town_search(dataset: Dataset, *, solving: bool) -> None:
    """A button that opens the search. Data that is not on the globe has none."""
    xy = dataset.points.xy
    if xy is None or not dataset.points.geographic:
        return
    with st.popover("Find a town", icon=":material/search:", key=_SEARCH_OPEN, on_change="rerun"):
        text = st.text_input("Town", key=_SEARCH_TEXT, placeholder="A name, or “name, country”", width=400)
        if not (text := text.strip()):
            return
        towns = memo(
            "plan.towns", (text, dataset.points), lambda: search_towns(text, near=xy, most=_MAX_TOWNS)
        )
        if not towns:
            st.caption(f"No town near your data is called {literal(text)}. For one abroad, add its country.")
        for number, town in enumerate(towns):
            _town_row(dataset, town, f"plan.town_search.{number}", solving=solving)


def _town_row(dataset: Dataset, town: Town, key: str, *, solving: bool) -> None:
    site_id = _candidate_for(dataset, town)
    people = f" · {town.population:,} people" if town.population else ""
    with st.container(horizontal=True, vertical_alignment="center", wrap=False, width=400):
        area = ", ".join(filter(None, [town.region, countries()[town.country].title]))
        st.markdown(f"**{literal(town.name)}**  \n:small[{literal(area)}{people}]", width="stretch")
        st.button("Show", key=f"{key}.show", on_click=_show, args=[dataset, town, site_id])
        note = None if can_add() else "Your table of distances has none to a new place."
        if site_id is not None:
            note = "It is a candidate already."
        st.button(
            "Add as candidate",
            key=f"{key}.add",
            disabled=solving or note is not None,
            help=note,
            on_click=lambda: _show(dataset, town, add_candidate((town.lon, town.lat), town.name)),
        )


def _show(dataset: Dataset, town: Town, site_id: str | None) -> None:
    workspace().store[FOCUS] = Focus((float(town.lon), float(town.lat)), time.time())
    select(dataset, site_id)
    st.session_state[_SEARCH_OPEN] = False


def _candidate_for(dataset: Dataset, town: Town) -> str | None:
    """The id of a candidate that has the town's name and lies there."""
    places = dataset.sites
    if places.xy is None:
        return None
    near = np.flatnonzero(km_between(places.xy, np.array([town.lon, town.lat])) <= _SAME_TOWN_KM)
    named = (i for i in near if place_key(places.names[i].partition(",")[0]) == place_key(town.name))
    return next((str(places.ids[index]) for index in named), None)
