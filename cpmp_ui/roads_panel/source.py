"""Where the network comes from: the bundled main roads, a download for some area, or files."""

import os
from collections.abc import Mapping

import streamlit as st

from cpmp_core import Dataset
from cpmp_core.places import swedish_area_names
from cpmp_core.roads import (
    MAIN_ROADS,
    NOMINATIM_VARIABLE,
    OVERPASS_VARIABLE,
    Area,
    Detail,
    Download,
    Mode,
    Network,
    Servers,
    ask_nominatim,
    bundled_area,
    main_roads,
    read_network,
)
from cpmp_ui.data_panel.uploads import OWN, SOURCE
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.plan.state import CapacityRule, change
from cpmp_ui.roads_panel.tasks import Task, drop
from cpmp_ui.session import is_owner, keep, kept, memo, workspace
from cpmp_ui.text import literal

NETWORK_TASK, PLACE_TASK = "roads.network", "roads.lookup"
_PRESET = {
    SOURCE: "sweden",
    "data.region.sweden": "Dalarnas län",
    "roads.source": MAIN_ROADS,
    "roads.area": "Dalarnas län",
    "roads.mode": "drive",
    "roads.detail": "auto",
}
_MAX_UPLOAD_MB = 1500
_SOURCES = {
    MAIN_ROADS: "Main roads (built in)",
    "points": "Around my points",
    "sweden": "Swedish county or municipality",
    "place": "A place by name",
    "files": "Files",
}
_MODES = {"drive": "Car", "bike": "Bicycle", "walk": "On foot"}
_DETAILS = {"auto": "To suit the area", "all": "All roads", "through": "Through roads", "main": "Main roads"}


def select(label: str, key: str, titles: Mapping[str, str], hint: str | None = None) -> str:
    """A kept choice, which starts with the first of the `titles`."""
    key = keep(key, next(iter(titles)))
    return st.selectbox(label, list(titles), format_func=titles.__getitem__, key=key, help=hint)


def chosen_network(dataset: Dataset) -> Network | None:
    """Draw the controls, and return the network that they describe once it is at hand."""
    source = select("Roads from", "roads.source", _SOURCES)
    if source == MAIN_ROADS:
        drop(PLACE_TASK, NETWORK_TASK)
        return main_roads()
    if source == "files":
        _upload_control()
        return _from_files(*_kind_of_roads())
    area = _area(source, dataset)
    mode, detail = _kind_of_roads()
    if area is None:
        drop(NETWORK_TASK)
        return None
    download = memo("roads.download", (area, mode, detail), lambda: Download(area, mode=mode, detail=detail))
    return _downloaded(download)


def offer_detailed_roads(average_km: float) -> None:
    st.caption(
        "An estimate by car, for national studies. It needs no download. The places lie on average "
        f"{average_km:,.1f} km from these roads. The map leaves out those far from any place."
    )
    _source_button("Get detailed roads", "points", ":material/download:")


def _source_button(label: str, source: str, icon: str) -> None:
    st.button(label, type="tertiary", icon=icon, on_click=workspace().set, args=["roads.source", source])


def further_controls() -> None:
    """The preset, and the owner's server addresses. One that the environment sets cannot be changed."""
    with st.container(horizontal=True, gap="small"):
        if workspace().settings.get(SOURCE) != OWN:  # it would replace the user's data on the page
            st.button(
                "Try Dalarna",
                on_click=_use_preset,
                help="Plan Dalarna's localities on its main roads, with no capacities.",
            )
        if kept("roads.source", MAIN_ROADS) in (MAIN_ROADS, "files") or not is_owner():
            return
        with st.popover("Servers"):
            for service, variable in (("Overpass", OVERPASS_VARIABLE), ("Nominatim", NOMINATIM_VARIABLE)):
                fixed = bool(os.environ.get(variable))
                st.text_input(
                    f"{service} address",
                    key=keep(f"roads.{service.lower()}_url", ""),
                    placeholder=f"Set by {variable}" if fixed else "The public server",
                    disabled=fixed,
                )


def _servers() -> Servers:
    if not is_owner():
        return Servers()
    variables = {"overpass_url": OVERPASS_VARIABLE, "nominatim_url": NOMINATIM_VARIABLE}
    typed = {name: workspace().settings.get(keep(f"roads.{name}", ""), "").strip() for name in variables}
    return Servers(
        **{name: url for name, url in typed.items() if url and not os.environ.get(variables[name])}
    )


def _use_preset() -> None:
    for key, value in _PRESET.items():
        workspace().set(key, value)
    change(capacity_rule=CapacityRule.NONE)  # Falun and Borlänge exceed the usual capacity


def _kind_of_roads() -> tuple[Mode, Detail | None]:
    mode = select("Travel", "roads.mode", _MODES)
    hint = "Through roads leave out residential streets. Main roads leave out minor country roads too."
    detail = select("Road classes", "roads.detail", _DETAILS, hint)
    return Mode(mode), None if detail == "auto" else Detail(detail)


def _area(source: str, dataset: Dataset) -> Area | None:
    if source == "points":
        return memo("roads.around", dataset, lambda: Area.around(dataset))
    if source == "sweden":
        name = st.selectbox("Area", swedish_area_names(), key=keep("roads.area", _PRESET["roads.area"]))
        return memo("roads.in_sweden", name, lambda: Area.in_sweden(name))
    place = " ".join(st.text_input("Place", key=keep("roads.place", ""), placeholder="Lyon, France").split())
    area = memo("roads.named", (place, dataset), lambda: bundled_area(place, dataset)) if place else None
    if area is not None or not place:
        drop(PLACE_TASK)
        return area
    servers = _servers()

    def look_up(job: Job) -> Area:
        return ask_nominatim(place, servers=servers, observer=JobObserver(job))

    task = Task(PLACE_TASK, (place, servers), look_up, title="Looking up the place", queued=False)
    if task.job is None:
        st.caption(
            "No built-in place has that name. Add its country after a comma, or send the name to Nominatim, "
            "OpenStreetMap's search service."
        )
    return task.result(button="Ask Nominatim")


def _downloaded(download: Download) -> Network | None:
    """After a failed "Download again", the user may try that again or go back to the earlier roads."""
    servers, store = _servers(), workspace().store

    def task(*, refresh: bool) -> Task:
        def work(job: Job) -> Network:
            return download.network(servers=servers, refresh=refresh, observer=JobObserver(job))

        return Task(NETWORK_TASK, (download, servers, refresh), work, title="Getting the roads", queued=False)

    st.caption(literal(download.describe(servers)))
    is_refresh = store.get(NETWORK_TASK) == (download, servers, True)
    current = task(refresh=is_refresh)
    network = current.result(button=None if download.is_cached(servers) else "Download roads")
    if network is not None:
        st.button(
            "Download again",
            type="tertiary",
            icon=":material/refresh:",
            on_click=lambda: task(refresh=True).start(),
        )
    elif is_refresh and not current.active:
        st.button("Use the earlier download", type="tertiary", on_click=drop, args=[NETWORK_TASK])
    elif download.mode is Mode.DRIVE and not current.active:
        _source_button("Use the built-in main roads", MAIN_ROADS, ":material/route:")
    return network


def _upload_control() -> None:
    def hold() -> None:  # the widget forgets its files when the user leaves the page
        workspace().store["roads.files"] = st.session_state["roads.upload"]

    shown = st.file_uploader(
        "Network files",
        accept_multiple_files=True,
        key="roads.upload",
        on_change=hold,
        max_upload_size=_MAX_UPLOAD_MB,
        help="GraphML, OSM XML, .osm.pbf or Overpass JSON. Several files are joined.",
    )
    if not shown and (held := workspace().store.get("roads.files")):
        st.caption(literal(f"In use: {', '.join(file.name for file in held)}"))


def _from_files(mode: Mode, detail: Detail | None) -> Network | None:
    if not (files := workspace().store.get("roads.files")):
        drop(NETWORK_TASK)
        return None

    def work(job: Job) -> Network:
        return read_network(files, mode=mode, detail=detail or Detail.ALL, observer=JobObserver(job))

    inputs = [file.file_id for file in files], mode, detail
    return Task(NETWORK_TASK, inputs, work, title="Reading the roads", queued=True).result()
