"""The narrow panel: which data, which region, and the way to the upload dialog."""

import numpy as np
import streamlit as st

from cpmp_core import Dataset, Points
from cpmp_core.places import built_in_entry, built_in_titles
from cpmp_core.readers import describe_candidates, regions_of
from cpmp_core.util import counted
from cpmp_ui.data_panel.dialog import files_dialog
from cpmp_ui.data_panel.recipe import BuiltIn, Recipe
from cpmp_ui.data_panel.uploads import (
    OWN,
    SOURCE,
    current_upload,
    earlier_uploads,
    has_changes,
    is_open,
    open_draft,
    set_upload,
)
from cpmp_ui.session import keep, memo, workspace
from cpmp_ui.text import amount, for_page, literal

_WORDS = "data.words"
_EARLIER = "earlier."
_WHOLE = "All"
_FIRST = "germany"
_FIRST_REGIONS = {_FIRST: "Baden-Württemberg"}


def data_panel() -> Dataset:
    """Draw the panel. It returns the same object until the user chooses other data."""
    own = current_upload()
    titles = built_in_titles()
    if own:
        earlier = {
            f"{_EARLIER}{index}": f"Earlier: {_title(each)}" for index, each in enumerate(earlier_uploads())
        }
        titles = {OWN: f"Yours: {own.dataset.name}"} | earlier | titles
    source = workspace().settings.get(keep(SOURCE, _FIRST))
    regions = regions_of(source) if source in titles and source != OWN else []
    left, right = st.columns([2, 3], gap="xsmall") if len(regions) > 1 else (st.container(),) * 2
    source = left.selectbox(
        "Data",
        titles,
        format_func=titles.__getitem__,
        key=SOURCE,
        on_change=_go_back,
        help="Type to find any country.",
    )
    region = None
    if len(regions) > 1:
        key = keep(f"data.region.{source}", _FIRST_REGIONS.get(source, _WHOLE))
        region = right.selectbox(built_in_entry(source).region_noun, [_WHOLE, *regions], key=key)
    workspace().store[_WORDS] = []
    summary = st.container()
    with st.container(horizontal=True, gap="xsmall"):
        upload = st.button("Your files", icon=":material/upload:", width="stretch")
        with st.popover("About", width="stretch"):
            if own and source == OWN:
                dataset, recipe = own
                _about_own(dataset)
            else:
                dataset, built_in = _built_in(source, None if region == _WHOLE else region)
                recipe = Recipe(dataset, built_in=built_in)
    basis = "" if source == OWN or not dataset.points.unit else built_in_entry(source).basis
    summary.caption(_summary(dataset) + (f" · {basis}" if basis else ""))
    if upload:
        open_draft(recipe)
    if has_changes() and not is_open():
        st.caption("Unfinished changes wait under **Your files**.")
    if is_open():
        files_dialog()
    return dataset


def built_in_words() -> list[str]:
    """The words by which the command line reads the chosen data; none for the user's own."""
    return workspace().store[_WORDS]


def _title(recipe: Recipe) -> str:
    return recipe.places.name if recipe.built_in is None else f"{recipe.places.name} with your files"


def _go_back() -> None:
    """Read earlier data again if it was chosen."""
    if (source := st.session_state[SOURCE]).startswith(_EARLIER):
        recipe = earlier_uploads()[int(source.removeprefix(_EARLIER))]
        dataset, _, error = recipe.follow()
        if dataset is None:
            st.toast(for_page(error))
            workspace().set(SOURCE, OWN)
        else:
            set_upload(dataset, recipe)


def _built_in(name: str, region: str | None) -> tuple[Dataset, BuiltIn]:
    entry = built_in_entry(name)
    st.write(literal(entry.description))
    if entry.official:
        st.write(f"{literal(entry.official)} [Get it there]({entry.address}), and load it as it is.")
    random = st.toggle(
        "Random demands from 1 to 100",
        key=keep("data.random_demands", False),
        help="As in the SomAla paper: every place counts the same, and uses a random amount of capacity.",
    )
    if entry.credit:
        st.caption(literal(entry.credit))
    seed, words = 0 if random else None, [name] if region is None else [name, "--region", region]
    workspace().store[_WORDS] = [*words, "--random-demands", "0"] if random else words
    built_in = BuiltIn(name, region, seed)
    return memo("data.built_in", built_in, built_in.read), built_in


def _about_own(dataset: Dataset) -> None:
    st.write("Your own data. To add candidate sites or a matrix, or to correct it, open **Your files**.")
    for warning in dataset.warnings:
        st.warning(for_page(warning))
    if dataset.credit:
        st.caption(literal(dataset.credit))


def _total_weight(points: Points) -> str:
    total = amount(points.weight.sum())
    if points.unit == "people in towns":
        return f"{total} {points.unit}"
    return f"population {total}" if points.unit == "people" else f"total weight {total} {points.unit}".strip()


def _summary(dataset: Dataset) -> str:
    points = dataset.points
    parts = [counted(len(points), "place")]
    if not np.array_equal(points.weight, points.demand):
        parts.append(f"demand {amount(points.demand.sum())}")
    elif (points.weight != 1).any():
        parts.append(_total_weight(points))
    if dataset.candidates is not None:
        parts.append(f"candidates: {describe_candidates(dataset.candidates)}")
    if dataset.warnings:
        parts.append(f"{counted(len(dataset.warnings), 'note')} under the map")
    return " · ".join(parts)
