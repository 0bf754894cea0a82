"""From a data set and a network to a matrix of road distances."""

from dataclasses import dataclass, replace

import numpy as np

from cpmp_core.distances.matrix import Matrix
from cpmp_core.model.points import Points
from cpmp_core.request.dataset import Dataset
from cpmp_core.roads import cache, detailed, estimate
from cpmp_core.roads.detailed import degrees_of
from cpmp_core.roads.errors import check_stop
from cpmp_core.roads.network import CREDIT, Network
from cpmp_core.roads.options import TO_SITE, RoadOptions
from cpmp_core.roads.report import RoadReport, with_roads
from cpmp_core.roads.routes import Layout, RoadMatrix
from cpmp_core.roads.shortest_paths import Arcs, graph_of, shortest_table
from cpmp_core.roads.sources.graphs import OsmnxGraph, from_osmnx
from cpmp_core.running.observer import Observer
from cpmp_core.running.threads import available_cores
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError

MAX_PAIRS = 10**9  # 4 GB


@dataclass(frozen=True, eq=False)
class Roads:
    """What `measure_roads` returns.

    Attributes
    ----------
    dataset
        The data set, whose `distance` is now a `RoadMatrix`. Its facts and warnings include the report.
    report
        What there is to know about those distances.
    notes
        The report in words.
    """

    dataset: Dataset
    report: RoadReport

    @property
    def notes(self) -> tuple[str, ...]:
        """The report in words."""
        return self.report.facts + self.report.warnings


def measure_roads(
    dataset: Dataset,
    network: Network | OsmnxGraph,
    options: RoadOptions | None = None,
    *,
    threads: int | None = None,
    observer: Observer | None = None,
) -> Roads:
    """Measure the trip between each point and each candidate: to the roads, along them, and off.

    Pairs with no route get infinity. On the bundled main roads all pairs have one, and trips are
    estimates. The trips from any plants to the candidates are measured too. The matrix is cached on disk.

    Parameters
    ----------
    dataset
        Points and candidates with geographic coordinates.
    network
        From `main_roads`, `read_network` or `Download.network`, or a graph from osmnx for cars.
    options
        What to measure; by default kilometres on the shortest route.
    threads
        By default one for each core.
    observer
        Is told of progress, and can stop the work.

    Returns
    -------
    Roads
        The data set with these distances, and a report on them.

    Raises
    ------
    OffNetworkError
        If places lie beyond the snap limit and are not to be dropped.
    InputError
        If the places are not geographic, an option does not fit the network, or the matrix is too large.
    StoppedError
        If the observer asks to stop.
    """
    options, observer = options or RoadOptions(), observer or Observer()
    check_measurable(dataset, options)
    observer.on_status("Joining the points to the roads")
    if not isinstance(network, Network):
        network = from_osmnx(network)
    layout = (estimate if network.is_coarse else detailed).lay_out(dataset, network, options)
    _check_size(len(layout.points), len(layout.candidates))
    check_stop(observer)

    store, router = cache.derived(), layout.router
    places = router.places[layout.points], router.places[layout.candidates]
    key = cache.key_of(network.digest, repr(replace(options, drop_far=False)), router.graph.cost, *places)
    if (saved := store.load(key)) is None:
        saved = {"values": _trips(layout, max(threads or available_cores(), 1), observer)}
        store.save(key, saved)
    unit = "min" if options.timed else "km"
    matrix = RoadMatrix(
        saved["values"],
        unit=unit,
        name=options.distance,
        credit=CREDIT,
        estimated=network.is_coarse,
        router=router,
    )
    report = replace(layout.report, warnings=tuple(dict.fromkeys([*layout.report.warnings, *store.notes])))
    if dataset.plants is not None and dataset.plants.xy is not None and dataset.plants.geographic:
        plants = Points(dataset.plants.xy, names=dataset.plants.names, geographic=True)
        inbound = replace(options, direction=TO_SITE, drop_far=False)
        try:
            legs = measure_roads(
                Dataset(name=dataset.name, points=plants, candidates=layout.dataset.sites),
                network,
                inbound,
                threads=threads,
                observer=observer,
            )
        except InputError:  # only the goal cost needs them, and it then offers an estimate
            report = replace(report, warnings=(*report.warnings, "Not all plants lie on these roads."))
        else:
            assert isinstance(legs.dataset.distance, Matrix)
            matrix = replace(matrix, from_plants=legs.dataset.distance.values)
    return Roads(with_roads(layout.dataset, matrix, report), report)


def check_measurable(dataset: Dataset, options: RoadOptions) -> None:
    """Refuse at once, before any download, places that are not on the globe or are too many."""
    degrees_of(dataset)
    if not options.drop_far:  # else fewer may be left
        _check_size(len(dataset.points), len(dataset.candidates or dataset.points))


def prepare() -> None:
    """Compile the kernels, or load them from their cache."""
    ring = np.arange(8)
    graph = graph_of(Arcs(ring, np.roll(ring, 1), np.ones(8)), 8)
    shortest_table(graph, ring, ring, threads=1, observer=Observer())


def _check_size(points: int, candidates: int) -> None:
    if points * candidates > MAX_PAIRS:
        raise InputError(
            f"Road distances from {points:,} points to {candidates:,} candidates would take "
            f"{4e-9 * points * candidates:,.1f} GB. Give at most {MAX_PAIRS // points:,} candidates, such "
            "as the towns, or plan a smaller area."
        )


def _trips(layout: Layout, threads: int, observer: Observer) -> Floats:
    router = layout.router
    sources, targets = router.site_vertices[layout.candidates], router.point_vertices[layout.points]
    try:
        table = shortest_table(router.graph, sources, targets, threads=threads, observer=observer)
    except MemoryError:
        raise InputError(
            "There is not enough memory for these road distances. Give fewer candidates or road classes."
        ) from None
    layout.finish(table)
    return table
