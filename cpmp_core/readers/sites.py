"""Joining a file of candidates, of today's sites, of plants or of competitors to the points."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from cpmp_core.distances import Matrix, Metric
from cpmp_core.model.attributes import stacked
from cpmp_core.model.points import Candidates, Plants, Points, Role
from cpmp_core.places.nearby import nearest_of
from cpmp_core.readers.columns.amounts import set_costs_aside
from cpmp_core.readers.columns.labels import loosely, match
from cpmp_core.readers.columns.supply import product_range
from cpmp_core.readers.tables.options import NONE, SITE_FILES, Content, TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.request.dataset import Dataset
from cpmp_core.util.arrays import Bools, Floats, Ints, Texts
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut
from cpmp_core.util.wording import counted, listing, number

_OPTIONAL_COLUMNS = ("opening_cost", "min_load", "today", "unit_cost", "site", "delay", "currency")
_FOR_ALL_OR_NONE = {"opening_cost": "opening cost", "unit_cost": "cost for each unit", "delay": "delay"}
# Two rows are one site if they lie this near, or share an id or a name and lie that near: in km, and on a
# plane as a share of its extent.
_SAME_PLACE, _SAME_LABEL = (0.05, 1e-4), (2.0, 0.01)


def with_candidates(
    dataset: Dataset,
    sites: Candidates,
    report: Report,
    *,
    all_required: bool,
    keep_points: bool,
    within: float | None,
    has_matrix: bool,
) -> Dataset:
    """The dataset with these candidates. Sites without coordinates are the points that they name."""
    points = dataset.points
    if isinstance(dataset.distance, Matrix) and not has_matrix:
        raise InputError(
            f"{dataset.name} has distances among its own points only, so it takes no other candidates."
        )
    if all_required:
        roles = np.where(sites.may_open, Role.REQUIRED, sites.role)
        sites = replace(sites, role=roles, today=None)
    own = dataset.candidates or Candidates.from_points(points)
    if sites.xy is None and not has_matrix:
        positions = _named_among(sites, own, report)
        _check_named(sites, positions < 0, report)
        named = own.take(positions)
        given = {name: column for name in _OPTIONAL_COLUMNS if (column := getattr(sites, name)) is not None}
        sites = replace(
            named,
            capacity=sites.capacity,
            role=sites.role,
            table=named.table.joined(len(sites), sites.table, np.arange(len(sites))),
            **given,
        )
        others = np.setdiff1d(np.arange(len(own)), positions)
        if not len(others):
            return replace(dataset, candidates=sites)
        own = own.take(others)
    else:
        sites = _near(sites, points, within, report, "candidates")
    return replace(dataset, candidates=joined(sites, own, report) if keep_points else sites)


def _check_named(sites: Candidates, unknown: Bools, report: Report) -> None:
    if report.chosen["id"] == report.chosen["name"] == NONE:
        raise InputError(
            "The candidates have no coordinates, ids or names. Add longitude and latitude columns."
        )
    if unknown.any():
        raise InputError(
            f"The candidates have no coordinates, and no point is called "
            f"{listing(sites.names[unknown], int(unknown.sum()))}. Add coordinates, or use the points' ids."
        )


def _near(
    sites: Candidates, points: Points, within: float | None, report: Report, content: Content
) -> Candidates:
    """The sites within that distance of a point."""
    if sites.xy is None or points.xy is None:
        return sites
    _check_on_one_map(sites, points, content)
    away = nearest_of(sites.xy, points.xy, geographic=points.geographic)[0]
    unit = " km" if sites.geographic else ""
    if within is None:
        is_far = (away > 100) & sites.geographic
        matters = (sites.role == Role.REQUIRED) | (sites.today is not None) | (is_far.mean() > 0.5)
        if far := int((is_far & matters).sum()):  # a few far sites that need not open change no plan
            report.warn(
                Message(
                    f"More than 100 km from every point: {counted(far, 'candidate')}.",
                    WayOut("to leave such sites out, keep only those near the points", "candidates_within"),
                )
            )
        return sites
    near = away <= within
    if not near.any():
        raise InputError(
            f"No candidate is within {number(within)}{unit} of a point; the nearest is "
            f"{number(round(away.min(), 1))}{unit} away.",
            WayOut("allow a longer distance", "candidates_within"),
        )
    if not near.all():
        far_names = listing(sites.names[~near], int((~near).sum()), most=3)
        report.facts["Too far"] = f"{counted(int((~near).sum()), 'site')} beyond {number(within)}{unit}"
        report.warn(f"Left out, as more than {number(within)}{unit} from every point: {far_names}.")
    return sites.take(near)


def joined(sites: Candidates, others: Candidates, report: Report, mark: str = "site ") -> Candidates:
    """The sites, then the others. Where ids clash, those of the sites get a `mark` in front."""
    clash = not set(sites.ids).isdisjoint(others.ids)
    both = (sites, others)

    def column(name: str, unset: object = 0) -> Any:
        parts = [getattr(part, name) for part in both]
        if all(part is None for part in parts):
            return None
        return np.concatenate(
            [np.full(len(p), unset) if v is None else v for p, v in zip(both, parts, strict=True)]
        )

    both_files = Candidates(
        None if sites.xy is None or others.xy is None else np.vstack([sites.xy, others.xy]),
        capacity=column("capacity"),
        role=np.concatenate([sites.role, others.role]),
        ids=np.concatenate([mark + sites.ids if clash else sites.ids, others.ids]),
        names=np.concatenate([sites.names, others.names]),
        geographic=others.geographic,
        min_load=column("min_load"),
        today=column("today"),
        site=column("site", ""),
        currency=sites.currency or others.currency,
        table=stacked((sites.table, len(sites)), (others.table, len(others))),
    )
    return _completed(both_files, report, *(column(name, np.nan) for name in _FOR_ALL_OR_NONE))


def _completed(
    sites: Candidates,
    report: Report,
    opening_cost: Floats | None,
    unit_cost: Floats | None,
    delay: Floats | None,
) -> Candidates:
    """The sites with these columns from two files, NaN where neither has a value.

    A gap must not count as 0, or those sites would seem cheaper or faster than any that is known.
    """

    def lacking(costs: Floats | None) -> str:
        names = sites.names[:0] if costs is None else sites.names[np.isnan(costs) & sites.may_open]
        listed = listing(names, len(names), most=3)
        return listed and f"{len(names):,} of {len(sites):,} sites have none ({listed})."

    if cause := lacking(opening_cost):
        opening_cost = None
        set_costs_aside(f"{cause} Give each site one, 0 if it costs nothing.", report)
    if cause := lacking(unit_cost):
        unused = {"candidate_options.unit_cost": NONE, "today_options.unit_cost": NONE}
        raise InputError(
            f"There is a cost for each unit, but {cause}",
            "give each site one, 0 if it costs nothing",
            WayOut("count no such cost", **unused),
        )
    if delay is not None:
        median = float(np.nanmedian(delay))
        if lacking(delay):
            report.facts["Delay"] = f"the median, {number(median)} min, for sites that have none"
        delay = np.nan_to_num(delay, nan=median)
    opening_cost, unit_cost = (None if x is None else np.nan_to_num(x) for x in (opening_cost, unit_cost))
    return replace(sites, opening_cost=opening_cost, unit_cost=unit_cost, delay=delay)


def with_today(
    dataset: Dataset,
    sites: Candidates,
    report: Report,
    *,
    within: float | None,
    has_matrix: bool,
    is_capacity_chosen: bool,
) -> Dataset:
    """The dataset with these sites marked as today's."""
    own_sites = "candidates" in dataset.sites_before
    if sites.today is None:
        sites = replace(sites, today=sites.role != Role.COMPETITOR)
    elif not sites.today.all():
        others = sites.names[~sites.today]
        report.warn(
            f'Going by the column "{report.chosen["status"]}", these are not in use today: '
            f"{listing(others, len(others))}."
        )
    sites = _near(sites, dataset.points, within, report, "today")
    known = dataset.candidates or Candidates.from_points(dataset.points)
    if known.today is not None and known.today.any():
        report.warn("This file alone says which sites exist today. The candidates' own marks are not used.")
    positions = _find(sites, known, report, own_sites=own_sites)
    found = positions >= 0
    others = np.setdiff1d(np.flatnonzero(known.may_open), positions)
    if len(others) and np.isfinite(sites.capacity).any() and np.isinf(known.capacity).all():
        report.warn("Only these sites have capacities, so any new site has no limit.")
    known = replace(known, today=np.zeros(len(known), bool))
    if found.any():
        known = _merged(known, sites.take(found), positions[found], report)
    if found.all():
        return replace(dataset, candidates=known)
    added = sites.take(~found)
    names = listing(added.names, len(added))
    if not has_matrix and (added.xy is None or known.xy is None or isinstance(dataset.distance, Matrix)):
        raise InputError(
            f"No {'candidate' if own_sites else 'point'} is called {names}, or several are, so no "
            "distances to these sites are known. Use the same ids in both files, or give coordinates."
        )
    if own_sites:
        report.warn(f"No candidate has the id, name or position of {names}. They are added as candidates.")
    if np.isfinite(known.capacity).all() and np.isinf(added.capacity).any():
        cause = f"The candidates have capacities, but {names} have none"
        if is_capacity_chosen or np.isfinite(sites.capacity).any():
            report.warn(f"{cause}, and so no limit.")
        else:
            report.ask(f"{cause}.", WayOut("give today's sites no limit", capacity_column=NONE))
    return replace(dataset, candidates=joined(added, known, report, "today "))


def _find(sites: Candidates, known: Candidates, report: Report, *, own_sites: bool) -> Ints:
    """For each site its position among the known, or -1. A town does not stand in for a site of its name."""
    positions = np.full(len(sites), -1)
    has_ids, has_names = (report.chosen.get(kind) != NONE for kind in ("id", "name"))
    if sites.xy is None and not (has_ids or has_names):
        raise InputError("Today's sites have no coordinates, ids or names. Add one of these.")

    def settle(matches: Ints, limits: tuple[float, float] | None) -> int:
        fresh = (positions < 0) & (matches >= 0) & ~np.isin(matches, positions)
        if limits and sites.xy is not None and known.xy is not None:
            metric = Metric.GREAT_CIRCLE if known.geographic else Metric.EUCLIDEAN
            limit = limits[0] if known.geographic else limits[1] * np.ptp(known.xy, axis=0).max()
            fresh &= metric.between(sites.xy, known.xy[matches]) <= limit
        rows = np.flatnonzero(fresh)
        rows = rows[np.unique(matches[rows], return_index=True)[1]]
        positions[rows] = matches[rows]
        return len(rows)

    near = _SAME_LABEL if own_sites else _SAME_PLACE
    by_id, by_name = _same_labels(sites.ids, known.ids), _same_labels(sites.names, known.names)
    if has_ids and has_names and own_sites:
        settle(np.where(by_id == by_name, by_id, -1), None)
    if has_names:
        settle(by_name, near)
    if has_ids:
        settle(by_id, near)
    settle(_same_labels(sites.names, known.ids) if has_names else by_name if has_ids else positions, near)
    if own_sites and sites.xy is not None and known.xy is not None:
        by_position = positions < 0
        count = settle(nearest_of(sites.xy, known.xy, geographic=known.geographic)[1], _SAME_PLACE)
        for row in np.flatnonzero(by_position & (positions >= 0)):
            positions[row] = _size_of(sites.take(np.array([row])), known, positions[row])
        if count and (has_ids or has_names):
            report.warn(f"Matched with a candidate by position alone: {counted(count, 'site')}.")
    return positions


def _size_of(site: Candidates, known: Candidates, position: int) -> int:
    """A position does not tell the sizes of a site apart, but the capacity may."""
    if known.site is None or not known.site[position]:
        return position
    sizes = np.flatnonzero(known.site == known.site[position])
    if len(fitting := sizes if len(sizes) == 1 else sizes[known.capacity[sizes] == site.capacity[0]]) != 1:
        raise InputError(
            f"Today's site {site.names[0]} could be any of {listing(known.names[sizes], len(sizes))}.",
            "give it the name or the capacity of its size",
        )
    return int(fitting[0])


def with_competitors(dataset: Dataset, rivals: Candidates, report: Report, *, has_matrix: bool) -> Dataset:
    """The dataset with these rows as competitors, behind its other sites."""
    if isinstance(dataset.distance, Matrix) and not has_matrix:
        raise InputError(
            f"{dataset.name} has no distances to these competitors.",
            WayOut("give a matrix that leads there too", "matrix"),
        )
    sites, xy = dataset.sites, rivals.xy
    if not (has_matrix and (xy is None or sites.xy is None)):
        xy = _positions(rivals, dataset.points, report, "competitors")
    ids = rivals.ids if set(rivals.ids).isdisjoint(sites.ids) else "competitor " + rivals.ids
    roles = np.full(len(ids), Role.COMPETITOR)
    rivals = replace(rivals, xy=xy, ids=ids, role=roles, geographic=sites.geographic)
    return replace(dataset, candidates=joined(sites, rivals, report))


def with_plants(dataset: Dataset, sites: Candidates, report: Report, options: TableOptions) -> Dataset:
    """The dataset with these rows as plants."""
    is_limited, product = np.isfinite(sites.capacity).any(), report.chosen.get("product", NONE)
    if is_limited and options.capacity is None:
        heading = report.chosen["capacity"]
        report.ask(
            f'"{heading}" gives the plants a capacity, but a plan takes from each as much as is cheapest.',
            WayOut("plan so, and say where a capacity would be exceeded", capacity_column=heading),
            WayOut("do not use the plants' capacities", capacity_column=NONE),
        )
    plants = Plants(
        _positions(sites, dataset.points, report, "plants"),
        ids=sites.ids,
        names=sites.names,
        geographic=dataset.points.geographic,
        product=None if product == NONE else list(map(product_range, sites.table.texts(product))),
        unit_cost=sites.unit_cost,
        capacity=sites.capacity if is_limited else None,
        table=sites.table,
    )
    if isinstance(dataset.distance, Matrix):  # any ways from plants were those of other ones
        dataset = replace(dataset, distance=replace(dataset.distance, from_plants=None))
    return replace(dataset, plants=plants.take(sites.may_open))


def _positions(sites: Candidates, points: Points, report: Report, content: Content) -> Floats:
    """The rows' own coordinates, or else those of the places that they name."""
    if sites.xy is not None:
        _check_on_one_map(sites, points, content)
        return sites.xy
    named = _named_among(sites, points, report)
    if (named < 0).any() or points.xy is None:
        raise InputError(f"The {content} have no coordinates.", "add them, or a town or a postcode for each")
    return points.xy[named]


def _named_among(sites: Candidates, places: Points | Candidates, report: Report) -> Ints:
    return match(list(sites.names if report.chosen["id"] == NONE else sites.ids), places)


def _check_on_one_map(sites: Candidates, points: Points, content: Content) -> None:
    if sites.geographic != points.geographic:
        _, noun, keyword = SITE_FILES[content]
        raise InputError(
            f"Only one of the points and the {noun} could be placed on a map.",
            WayOut("choose the coordinate system of the other", "crs", f"{keyword}.crs"),
        )


def _same_labels(labels: Texts, others: Texts) -> Ints:
    keys = list(map(loosely, others))
    count = Counter(keys)
    position = {key: index for index, key in enumerate(keys) if count[key] == 1}
    return np.array([position.get(loosely(label), -1) for label in labels], np.int64)


def _merged(known: Candidates, sites: Candidates, positions: Ints, report: Report) -> Candidates:
    """The known sites, with what the file of today's sites says about those at these positions."""

    def merged(name: str, noun: str, unset: float) -> Floats | None:
        old, new = getattr(known, name), getattr(sites, name)
        if new is None:
            return None if old is None else np.asarray(old, np.float64)
        values = np.full(len(known), unset) if old is None else old.astype(np.float64)
        stated = new != unset
        if (
            old is not None
            and (differs := stated & (old[positions] != unset) & (old[positions] != new)).any()
        ):
            names = listing(sites.names[differs], int(differs.sum()))
            report.warn(f"The candidates give another {noun} for {names}. That of this file is used.")
        values[positions[stated]] = new[stated]
        return values

    gapped = [merged(name, noun, np.nan) for name, noun in _FOR_ALL_OR_NONE.items()]
    changes: dict[str, Any] = {
        "capacity": merged("capacity", "capacity", np.inf),
        "role": merged("role", "role", Role.OPTIONAL),
        "min_load": merged("min_load", "least load", 0),
        "today": merged("today", "status", 0),
        "table": known.table.joined(len(known), sites.table, positions),
    }
    return _completed(replace(known, **changes), report, *gapped)
