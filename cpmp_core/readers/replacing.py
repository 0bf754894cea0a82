"""Giving data that was loaded before another file of sites, or other distances."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from cpmp_core.distances import Matrix
from cpmp_core.model.points import Candidates, Role
from cpmp_core.model.provenance import about, topics_of
from cpmp_core.readers.sites import joined
from cpmp_core.readers.summary import TITLES, UNUSED_COLUMNS
from cpmp_core.readers.tables.options import NONE, TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.request.dataset import Dataset
from cpmp_core.request.edits import Place, locate
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import listing

ROAD_FACTS = ("Roads", "Direction", "Speeds", "To the roads")
ROAD_WARNING = "Roads: "  # heads each warning, so that it can be told from others in a saved scenario too
_SAME_SPOT_DEGREES = 5e-4


def without_files(dataset: Dataset, kinds: Collection[str]) -> Dataset:
    """The data without the sites, facts and warnings that its files of these kinds gave it."""
    gone, before, sites = set(kinds), dict(dataset.sites_before), dataset.candidates
    notes = []
    for kind in ("today", "competitors") if "candidates" in gone else ():
        if kind in before and kind not in gone:
            gone.add(kind)
            notes.append(
                about(f"{TITLES[kind]} went with the earlier candidates. Load their file again.", kind)
            )
    if "matrix" in gone:
        dataset, sites = without_roads(dataset), before.pop("matrix", sites)
    if "competitors" in gone and "competitors" in before and sites is not None:
        earlier = before.pop("competitors")
        stays = np.isin(sites.ids.astype(str), (earlier or dataset.points).ids.astype(str))
        sites = sites.take(stays | (sites.role != Role.COMPETITOR))
    if "today" in gone and "today" in before and sites is not None:
        sites = _as_before_today(sites, before.pop("today") or Candidates.from_points(dataset.points))
    if "candidates" in gone:
        sites = before.pop("candidates", sites)
    if gone & {"candidates", "today", "competitors"}:
        before.pop("matrix", None)
    labels = {titles[kind] for kind in gone for titles in (TITLES, UNUSED_COLUMNS)}
    return replace(
        dataset,
        candidates=sites,
        sites_before=before,
        facts=tuple(fact for fact in dataset.facts if fact[0] not in labels),
        warnings=(*(each for each in dataset.warnings if gone.isdisjoint(topics_of(each))), *notes),
    )


def without_roads(dataset: Dataset) -> Dataset:
    """The data set with no road distances and nothing said about them; itself if it has none."""
    distance = dataset.distance
    on_roads = isinstance(distance, Matrix) and distance.name.startswith("road-")
    facts = tuple(fact for fact in dataset.facts if fact[0] not in ROAD_FACTS)
    if not on_roads and facts == dataset.facts:
        return dataset
    warnings = tuple(warning for warning in dataset.warnings if not warning.startswith(ROAD_WARNING))
    return replace(dataset, distance=None if on_roads else distance, facts=facts, warnings=warnings)


def _as_before_today(sites: Candidates, before: Candidates) -> Candidates:
    """The sites that the file added stand before the earlier ones, and any that came later behind them."""
    earlier = np.flatnonzero(np.isin(sites.ids.astype(str), before.ids.astype(str)))
    if not len(earlier):  # a matrix names all that are left
        return Candidates(sites.xy, ids=sites.ids, names=sites.names, geographic=sites.geographic)
    before = before.take(np.isin(before.ids.astype(str), sites.ids.astype(str)))
    if earlier[-1] == len(sites) - 1:
        return before
    unset: dict[str, Any] = {name: None for name, column in before.columns.items() if column is None}
    return joined(before, replace(sites.take(np.arange(earlier[-1] + 1, len(sites))), **unset), Report())


def with_old_matrix(dataset: Dataset, old: Candidates) -> Dataset:
    """The data with its matrix, which led to the `old` candidates, cut to those that it has now."""
    sites, matrix = dataset.sites, dataset.distance
    assert isinstance(matrix, Matrix)
    found = locate(old, [Place.at(sites, position) for position in range(len(sites))])
    columns = np.array([-1 if column is None else column for column in found])
    unknown = columns < 0
    if sites.xy is not None and old.xy is not None:
        unknown |= np.abs(sites.xy - old.xy[columns]).max(axis=1) > _SAME_SPOT_DEGREES * sites.geographic
    if unknown.any():
        raise InputError(
            f"{dataset.name} has no distances to {listing(sites.names[unknown], int(unknown.sum()))}.",
            "use the names and positions that its sites have",
            WayOut("give a matrix that leads there too", "matrix"),
        )
    return replace(dataset, distance=matrix.take(np.arange(len(dataset.points)), columns))


def served_as_before(dataset: Dataset, old: Candidates, options: TableOptions, report: Report) -> Dataset:
    """The data with each place's site of today, which is among the `old` candidates, under its new id."""
    served_by, sites = dataset.points.served_by, dataset.sites
    if served_by is None:
        return dataset
    named = set(served_by.tolist())
    serving = [Place.at(old, position) for position, id_ in enumerate(old.ids) if id_ in named]
    found = {
        place.id: at for place, at in zip(serving, locate(sites, serving), strict=True) if at is not None
    }
    today = sites.today
    if today is None or not today.any():
        today = np.isin(np.arange(len(sites)), list(found.values()))
    lost = [place.name for place in serving if place.id not in found or not today[found[place.id]]]
    if lost and options.served_by is None:
        report.ask(
            f"Some places are served today by sites that are no longer today's: {listing(lost, len(lost))}.",
            WayOut("take the nearest of today's sites as each place's own", served_by=NONE),
        )
    if lost or options.served_by is not None:
        facts = tuple(fact for fact in dataset.facts if fact[0] != TITLES["served_by"])
        return replace(dataset, points=replace(dataset.points, served_by=None), facts=facts)
    ids = np.array([sites.ids[found[id_]] if id_ in found else "" for id_ in served_by], object)
    return replace(
        dataset, points=replace(dataset.points, served_by=ids), candidates=replace(sites, today=today)
    )
