"""The choice of distance. For roads it leads on to the network, and to the measuring."""

from dataclasses import dataclass

import streamlit as st

from cpmp_core import CpmpError, Dataset, Matrix, Metric
from cpmp_core.roads import (
    ROAD_DISTANCES,
    Network,
    OffNetworkError,
    RoadOptions,
    Roads,
    average_km,
    measure_roads,
    without_roads,
)
from cpmp_core.util import counted
from cpmp_ui.jobs import Job
from cpmp_ui.roads_panel.options import road_options
from cpmp_ui.roads_panel.source import (
    NETWORK_TASK,
    PLACE_TASK,
    chosen_network,
    further_controls,
    offer_detailed_roads,
)
from cpmp_ui.roads_panel.tasks import Progress, Task, drop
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
    chosen = st.selectbox("Distance", labels, format_func=labels.__getitem__, key=keep(DISTANCE, AS_GIVEN))
    if chosen not in ROAD_DISTANCES:
        drop(PLACE_TASK, NETWORK_TASK, _MEASURE_TASK)
        if chosen == AS_GIVEN:
            return DistanceChoice(dataset, None)
        return DistanceChoice(memo("roads.without", dataset, lambda: without_roads(dataset)), chosen)
    network = _network(dataset)
    if network is None:
        drop(_MEASURE_TASK)
        return DistanceChoice(dataset, None, "Get a road network first, or choose the straight line.")
    options = road_options(chosen, network)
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
    if points.xy is None or (dataset.candidates is not None and dataset.candidates.xy is None):
        return labels
    others = [*ROAD_DISTANCES] if points.geographic else [Metric.FLOOR.value]
    others += [straight.value, Metric.MANHATTAN.value, Metric.SQUARED.value]
    return labels | {name: _LABELS[name] for name in others if _LABELS[name] != labels[AS_GIVEN]}


def _fit_choice(dataset: Dataset, labels: dict[str, str]) -> None:
    """New data that brings distances starts with those; other data takes over the choice, if it can.

    Even an unchanged choice is set anew: the browser knows it by its label, which may now mean another.
    """
    ws = workspace()
    if (fitted := ws.store.get(_FITTED)) is not dataset:
        ws.store[_FITTED], chosen = dataset, kept(DISTANCE, AS_GIVEN)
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
        return measure_roads(dataset, network, options, threads=job.threads, observer=Progress(job))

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
