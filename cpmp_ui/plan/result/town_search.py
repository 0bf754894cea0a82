"""Typing a town, to move the map there or to add it as a candidate."""

import numpy as np
import streamlit as st

from cpmp_core import Dataset
from cpmp_core.places import Town, countries, km_between, place_key, search_towns
from cpmp_ui.plan.camera import go_to
from cpmp_ui.plan.edits import add_candidate, can_add
from cpmp_ui.plan.result.selection import select
from cpmp_ui.session import memo
from cpmp_ui.text import literal

_OPEN, _TEXT = "plan.town_search.open", "plan.town_search.text"
_MOST = 5
_SAME_TOWN_KM = 5


def town_search(dataset: Dataset, *, solving: bool) -> None:
    """A button that opens the search. Data that is not on the globe has none."""
    xy = dataset.points.xy
    if xy is None or not dataset.points.geographic:
        return
    with st.popover("Find a town", icon=":material/search:", key=_OPEN, on_change="rerun"):
        text = st.text_input("Town", key=_TEXT, placeholder="A name, or “name, country”", width=400).strip()
        if not text:
            return
        towns = memo("plan.towns", (text, dataset.points), lambda: search_towns(text, near=xy, most=_MOST))
        if not towns:
            st.caption(f"No town near your data is called {literal(text)}. For one abroad, add its country.")
        for number, town in enumerate(towns):
            _result(dataset, town, f"plan.town_search.{number}", solving=solving)


def _result(dataset: Dataset, town: Town, key: str, *, solving: bool) -> None:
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
    go_to((town.lon, town.lat))
    select(dataset, site_id)
    st.session_state[_OPEN] = False


def _candidate_for(dataset: Dataset, town: Town) -> str | None:
    """The id of a candidate that has the town's name and lies there."""
    places = dataset.sites
    if places.xy is None:
        return None
    near = np.flatnonzero(km_between(places.xy, np.array([town.lon, town.lat])) <= _SAME_TOWN_KM)
    named = (i for i in near if place_key(places.names[i].partition(",")[0]) == place_key(town.name))
    return next((str(places.ids[index]) for index in named), None)
