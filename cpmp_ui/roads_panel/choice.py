"""The choice of distance. For roads it leads on to the network's source, the trips, and the measuring."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import streamlit as st

from cpmp_core import CpmpError, Dataset, Matrix, Metric
from cpmp_core.places import swedish_area_names
from cpmp_core.roads import (
    FROM_SITE,
    LIMITS,
    MAIN_ROADS,
    NOMINATIM_VARIABLE,
    OVERPASS_VARIABLE,
    REALISTIC,
    ROAD_DISTANCES,
    ROAD_TIME,
    SPEED_FACTORS,
    TO_SITE,
    Area,
    Detail,
    Download,
    Mode,
    Network,
    OffNetworkError,
    RoadOptions,
    Roads,
    Servers,
    ask_nominatim,
    average_km,
    bundled_area,
    main_roads,
    measure_roads,
    read_network,
    without_roads,
)
from cpmp_core.util import counted
from cpmp_ui.data_panel.uploads import OWN, SOURCE
from cpmp_ui.forms import bounded_number
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.plan.state import CapacityRule, change
from cpmp_ui.roads_panel.tasks import Task, drop
from cpmp_ui.session import is_owner, keep, kept, memo, workspace
from cpmp_ui.text import for_page, literal

_NETWORK_TASK, _PLACE_TASK = "roads.network", "roads.lookup"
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
DISTANCE, AS_GIVEN = "roads.distance", "own"  # a setting, and its value for the data's own distance
_MEASURE_TASK = "roads.measure"
_FITTED, _NEXT = "roads.fitted", "the next data set"
_LABELS = {
    "road-distance": "Road distance",
    "road-time": "Travel time",
    "great-circle": "Straight line",
    "euclidean": "Straight line",
    "manhattan": "City blocks (Manhattan)",
    "squared": "Straight line, squared",
    "floor": "Straight line, rounded down",
}
_DIRECTIONS = {TO_SITE: "To the site (visitors)", FROM_SITE: "From the site (crews, deliveries)"}
_SPEEDS = {REALISTIC: "Realistic", LIMITS: "The full speed limit"}


def _select(label: str, key: str, titles: Mapping[str, str], hint: str | None = None) -> str:
    """A kept choice, which starts with the first of the `titles`."""
    key = keep(key, next(iter(titles)))
    return st.selectbox(label, list(titles), format_func=titles.__getitem__, key=key, help=hint)


def _chosen_network(dataset: Dataset) -> Network | None:
    """Draw the controls, and return the network that they describe once it is at hand."""
    source = _select("Roads from", "roads.source", _SOURCES)
    if source == MAIN_ROADS:
        drop(_PLACE_TASK, _NETWORK_TASK)
        return main_roads()
    if source == "files":
        _upload_control()
        return _from_files(*_kind_of_roads())
    area = _area(source, dataset)
    mode, detail = _kind_of_roads()
    if area is None:
        drop(_NETWORK_TASK)
        return None
    download = memo("roads.download", (area, mode, detail), lambda: Download(area, mode=mode, detail=detail))
    return _downloaded(download)


def _offer_detailed_roads(average_km: float) -> None:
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
    mode = _select("Travel", "roads.mode", _MODES)
    hint = "Through roads leave out residential streets. Main roads leave out minor country roads too."
    detail = _select("Road classes", "roads.detail", _DETAILS, hint)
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
        drop(_PLACE_TASK)
        return area
    servers = _servers()

    def look_up(job: Job) -> Area:
        return ask_nominatim(place, servers=servers, observer=JobObserver(job))

    task = Task(_PLACE_TASK, (place, servers), look_up, title="Looking up the place", queued=False)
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

        return Task(
            _NETWORK_TASK, (download, servers, refresh), work, title="Getting the roads", queued=False
        )

    st.caption(literal(download.describe(servers)))
    is_refresh = store.get(_NETWORK_TASK) == (download, servers, True)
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
        st.button("Use the earlier download", type="tertiary", on_click=drop, args=[_NETWORK_TASK])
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
        drop(_NETWORK_TASK)
        return None

    def work(job: Job) -> Network:
        return read_network(files, mode=mode, detail=detail or Detail.ALL, observer=JobObserver(job))

    inputs = [file.file_id for file in files], mode, detail
    return Task(_NETWORK_TASK, inputs, work, title="Reading the roads", queued=True).result()


def _road_options(distance: str, network: Network) -> RoadOptions:
    chosen: dict[str, Any] = {}
    if distance == ROAD_TIME and network.mode is Mode.DRIVE and not network.is_coarse:
        hint = "Realistic speeds lie below the limit, most of all on small and unpaved roads."
        chosen["speeds"] = _select("Speeds", "roads.speeds", _SPEEDS, hint)
    if distance == ROAD_TIME:
        least, most = (round(100 * factor) for factor in SPEED_FACTORS)
        hint = "Such as 80 for winter or lorries, or 125 for ambulances. Ferries keep their times."
        key = keep("roads.speed_percent", 100)
        percent = bounded_number("Scale the speeds (%)", least, most, step=5, key=key, help=hint)
        chosen["speed_factor"] = percent / 100
    if not network.is_coarse:
        hint = "One-way streets make the two differ. Ambulances and deliveries start at the site."
        chosen |= {"direction": _select("Trips run", "roads.direction", _DIRECTIONS, hint)} | _joining()
    return RoadOptions(distance=distance, **chosen)


def _joining() -> dict[str, Any]:
    return {
        "ferries": st.checkbox(
            "Join islands by ferry links",
            key=keep("roads.ferries", False),
            help="Straight crossings join the parts of the network that no road or mapped ferry joins.",
        ),
        "main_network_only": st.checkbox(
            "Use the main network only",
            key=keep("roads.main_network_only", False),
            help="Places join the largest connected part, and no fragment at the edge of the download.",
        ),
        "drop_far": st.checkbox("Keep only the points on the network", key=keep("roads.drop_far", False)),
        "snap_limit": bounded_number(
            "Snap limit (km)",
            0.05,
            None,
            step=0.5,
            key=keep("roads.snap_limit", RoadOptions.snap_limit),
            help="How far from the nearest road a point may lie and still count as on the network.",
        ),
    }


@dataclass(frozen=True)
class DistanceChoice:
    """What to solve: `dataset.problem(distance=distance)`, unless there is a `blocker` to show."""

    dataset: Dataset
    distance: str | None
    blocker: str = ""


def distance_panel(dataset: Dataset) -> DistanceChoice:
    """Draw the choice of distance, with all that roads need."""
    labels = _offered(dataset)
    _fit_choice(dataset, labels)
    chosen = _select("Distance", DISTANCE, labels)
    if chosen not in ROAD_DISTANCES:
        drop(_PLACE_TASK, _NETWORK_TASK, _MEASURE_TASK)
        if chosen == AS_GIVEN:
            return DistanceChoice(dataset, None)
        return DistanceChoice(memo("roads.without", dataset, lambda: without_roads(dataset)), chosen)
    network = _network(dataset)
    if network is None:
        drop(_MEASURE_TASK)
        return DistanceChoice(dataset, None, "Get a road network first, or choose the straight line.")
    options = _road_options(chosen, network)
    if isinstance(roads := _measured(dataset, network, options), str):
        return DistanceChoice(dataset, None, roads)
    _show_report(dataset, network, roads, ferries=options.ferries)
    return DistanceChoice(roads.dataset, None)


def keep_distance() -> None:
    """Leave the choice as it is for the next data set, since it was saved with it."""
    workspace().store[_FITTED] = _NEXT


def _offered(dataset: Dataset) -> dict[str, str]:
    """The distances that fit these data, beginning with their own."""
    points, own = dataset.points, dataset.distance
    straight = Metric.GREAT_CIRCLE if points.geographic else Metric.EUCLIDEAN
    labels = {AS_GIVEN: "As given with the data" if isinstance(own, Matrix) else _LABELS[own or straight]}
    if saved := _saved_roads(dataset):
        labels[AS_GIVEN] = f"{_LABELS[saved]}, as saved"
    if points.xy is None or (dataset.candidates is not None and dataset.candidates.xy is None):
        return labels
    others = [*ROAD_DISTANCES] if points.geographic else [Metric.FLOOR.value]
    others += [straight.value, Metric.MANHATTAN.value, Metric.SQUARED.value]
    return labels | {name: _LABELS[name] for name in others if _LABELS[name] != labels[AS_GIVEN]}


def _saved_roads(dataset: object) -> str | None:
    """The kind of road distance that a scenario or saved work has brought as its data's own."""
    distance = dataset.distance if isinstance(dataset, Dataset) else None
    return distance.name if isinstance(distance, Matrix) and distance.name in ROAD_DISTANCES else None


def _fit_choice(dataset: Dataset, labels: dict[str, str]) -> None:
    """New data that brings distances starts with those; other data takes over the choice, if it can.

    Even an unchanged choice is set anew: the browser knows it by its label, which may now mean another.
    """
    ws = workspace()
    if (fitted := ws.store.get(_FITTED)) is not dataset:
        ws.store[_FITTED], chosen = dataset, kept(DISTANCE, AS_GIVEN)
        if chosen == AS_GIVEN:
            chosen = _saved_roads(fitted) or AS_GIVEN
        holds = chosen in labels and (dataset.distance is None or fitted is _NEXT)
        ws.set(DISTANCE, chosen if holds else AS_GIVEN)


def _network(dataset: Dataset) -> Network | None:
    with st.container():
        network = None
        try:
            network = _chosen_network(dataset)
        except CpmpError as error:
            drop(_NETWORK_TASK)
            st.error(for_page(error))
        further_controls()
    return network


def _measured(dataset: Dataset, network: Network, options: RoadOptions) -> Roads | str:
    """The distances, or why there are none yet."""

    def work(job: Job) -> Roads:
        return measure_roads(dataset, network, options, threads=job.threads, observer=JobObserver(job))

    task = Task(_MEASURE_TASK, (dataset, network, options), work, title="Measuring on the roads", queued=True)
    if task.job is None:
        task.start()
    if task.job is not None and not task.active and isinstance(task.job.exception, OffNetworkError):
        st.error(for_page(task.job.error))  # trying again would not help; the controls above do
        return "Some places lie too far from the roads."
    state = "are still being measured" if task.active else "could not be measured"
    return task.result() or f"The distances on the roads {state}."


def _show_report(dataset: Dataset, network: Network, roads: Roads, *, ferries: bool) -> None:
    report = roads.report
    if left_out := len(dataset.points) - len(roads.dataset.points):
        st.warning(
            f"Planning for {counted(len(roads.dataset.points), 'point')}; {left_out:,} are off the network."
        )
    if report.cut_off and not (ferries or network.is_coarse):
        st.warning(
            f"Cut off from the main network: {counted(len(report.cut_off), 'part')}. Each needs a site of "
            "its own, unless you join them by ferry links or use the main network only."
        )
    if network.is_coarse:
        _offer_detailed_roads(average_km(roads.dataset.points, report.point_km))
    else:
        st.caption(for_page(f"{network.total_km:,.0f} km of roads. {report.facts[0]}"))
    st.caption("After solving, click a site on the map to see its routes.")
    with st.expander(f"Notes on the roads ({len(roads.notes)})"):
        for note in report.warnings + report.facts:
            st.caption(for_page(note))
