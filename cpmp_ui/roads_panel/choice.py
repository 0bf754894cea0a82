"""The choice of distance. For roads it leads on to the network, how trips are measured, and the measuring."""

from dataclasses import dataclass
from typing import Any

import streamlit as st

from cpmp_core import CpmpError, Dataset, Matrix, Metric
from cpmp_core.roads import (
    FROM_SITE,
    LIMITS,
    REALISTIC,
    ROAD_DISTANCES,
    ROAD_TIME,
    SPEED_FACTORS,
    TO_SITE,
    Mode,
    Network,
    OffNetworkError,
    RoadOptions,
    Roads,
    average_km,
    measure_roads,
    without_roads,
)
from cpmp_core.util import counted
from cpmp_ui.forms import bounded_number
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.roads_panel.source import (
    NETWORK_TASK,
    PLACE_TASK,
    chosen_network,
    further_controls,
    offer_detailed_roads,
    select,
)
from cpmp_ui.roads_panel.tasks import Task, drop
from cpmp_ui.session import keep, kept, memo, workspace
from cpmp_ui.text import for_page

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


def _road_options(distance: str, network: Network) -> RoadOptions:
    chosen: dict[str, Any] = {}
    if distance == ROAD_TIME and network.mode is Mode.DRIVE and not network.is_coarse:
        hint = "Realistic speeds lie below the limit, most of all on small and unpaved roads."
        chosen["speeds"] = select("Speeds", "roads.speeds", _SPEEDS, hint)
    if distance == ROAD_TIME:
        least, most = (round(100 * factor) for factor in SPEED_FACTORS)
        hint = "Such as 80 for winter or lorries, or 125 for ambulances. Ferries keep their times."
        key = keep("roads.speed_percent", 100)
        percent = bounded_number("Scale the speeds (%)", least, most, step=5, key=key, help=hint)
        chosen["speed_factor"] = percent / 100
    if not network.is_coarse:
        hint = "One-way streets make the two differ. Ambulances and deliveries start at the site."
        chosen |= {"direction": select("Trips run", "roads.direction", _DIRECTIONS, hint)} | _joining()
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
    chosen = select("Distance", DISTANCE, labels)
    if chosen not in ROAD_DISTANCES:
        drop(PLACE_TASK, NETWORK_TASK, _MEASURE_TASK)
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
            network = chosen_network(dataset)
        except CpmpError as error:
            drop(NETWORK_TASK)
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
        offer_detailed_roads(average_km(roads.dataset.points, report.point_km))
    else:
        st.caption(for_page(f"{network.total_km:,.0f} km of roads. {report.facts[0]}"))
    st.caption("After solving, click a site on the map to see its routes.")
    with st.expander(f"Notes on the roads ({len(roads.notes)})"):
        for note in report.warnings + report.facts:
            st.caption(for_page(note))
