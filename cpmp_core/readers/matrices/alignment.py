"""Putting a matrix in the order of the points and sites, and checking that order against the map."""

from itertools import product
from typing import NamedTuple

import numpy as np

from cpmp_core.distances import Metric
from cpmp_core.model.points import Candidates, Points, Role
from cpmp_core.places.nearby import nearest_of
from cpmp_core.readers.matrices.cells import MatrixOptions, Parsed
from cpmp_core.readers.matrices.gaps import COMPARED_PAIRS, is_triangle, misfit, sampled_pairs
from cpmp_core.readers.matrices.keys import IDS, LEFT_OUT, ROWS, UNKNOWN, Keys
from cpmp_core.readers.matrices.layouts import Layouts, rows_named_in
from cpmp_core.readers.sites import joined
from cpmp_core.readers.tables.limits import check_matrix_size
from cpmp_core.readers.tables.options import NONE
from cpmp_core.readers.tables.report import Report
from cpmp_core.util.arrays import Floats, Ints, Texts
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted, listing

_FARTHEST_ROAD_KM, _FARTHEST_SNAP_KM = 2.0, 10.0
_LOAD_ORDER = ("OriginID", "DestinationID")  # ArcGIS numbers the places as it loads them
_SLIGHT_ASYMMETRY, _STRONG_ASYMMETRY = 0.02, 0.15


class _Order(NamedTuple):
    """The position among the places of each row or column. `is_whole`: the `key` knows every label."""

    positions: Ints
    key: str = IDS
    is_whole: bool = True


def aligned(parsed: Parsed, layouts: Layouts) -> tuple[Floats, Candidates]:
    """The distances, NaN where there is none, and the sites that they lead to."""
    points, keys, options, report = layouts.points, layouts.sites, layouts.options, layouts.report
    parsed, is_open = _oriented(parsed, points, keys, options)
    if not layouts.own_sites:
        keys = _with_new_sites(parsed, keys, report)
    sites = keys.places
    assert isinstance(sites, Candidates)
    rows, columns = _matched(parsed, points, keys, options, report)
    if parsed.is_reversed:
        report.facts["Direction"] = "from the sites to the points"
    _check_points(parsed, rows, points, set(sites.ids[columns[columns >= 0]]), report)
    _notice_unknown(parsed, rows, columns, report)
    shape = (len(points.places), len(sites))
    check_matrix_size(*shape)
    values = _scatter(parsed, rows, columns, shape, report)
    if is_open and _direction_matters(values, points.places):
        first = "rows" if not parsed.is_list else f'column "{report.chosen["origins"]}"'
        report.ask(
            f"The matrix is not the same in both directions. What stands in its {first}?",
            WayOut(f"take the matrix's {first} as the places to serve", matrix_rows="points"),
            WayOut(f"take the matrix's {first} as the sites", matrix_rows="sites"),
        )
    listed = np.isin(np.arange(len(sites)), columns)
    if parsed.is_list and np.array_equal(sites.ids, points.places.ids) and is_triangle(values):
        listed[:] = True
    if not (missing := ~listed & (sites.role != Role.EXCLUDED)).any():
        return values, sites
    names = listing(sites.ids[missing], int(missing.sum()))
    needed = (sites.role == Role.REQUIRED) | (False if sites.today is None else sites.today)
    if parsed.is_list and layouts.own_sites and _ids_agree(columns, keys) and not needed[missing].any():
        report.warn(f"The matrix has no distances to the candidates {names}, so they can serve nobody.")
        return values, sites
    if layouts.own_sites or (needed | (sites.role == Role.COMPETITOR))[missing].any():
        raise InputError(
            f"The matrix has no distances to the candidates {names}{_id_source(keys)}. "
            "Add them, or exclude those sites."
        )
    report.facts["Candidates"] = (
        f"leading to {int(listed.sum()):,} of the {len(sites):,} places, which are the candidates"
    )
    return values[:, listed], sites.take(listed)


def _oriented(parsed: Parsed, points: Keys, sites: Keys, options: MatrixOptions) -> tuple[Parsed, bool]:
    """The matrix with the points as its origins, and whether the other way round would fit as well.

    The user decides; else the labels, the corner cell, or the coordinates.
    """
    if options.rows:
        return parsed if parsed.is_reversed == (options.rows == "sites") else parsed.turned(), False
    if parsed.is_list:
        return parsed, parsed.is_open

    def fit(side: int, keys: Keys) -> float:
        labels = parsed.targets if side else parsed.origins
        if labels is None:
            return 2 * (keys.in_order(parsed.values.shape[side]) is not None)
        best = keys.fit(set(labels))
        return (best.known + best.covered) * (0.9 if best.key.name != IDS else 1)

    gain = fit(1, points) - fit(0, points)
    lead = gain + fit(0, sites) - fit(1, sites)
    if gain or lead or parsed.values.shape[0] != parsed.values.shape[1]:
        lacks_a_few = gain > 0 and fit(0, points) >= 1.5  # these rows are points rather than sites
        is_turned = gain >= 0 and (lead > 1e-9 or (lead > -1e-9 and gain > 0 and not lacks_a_few))
        return parsed.turned() if is_turned else parsed, False
    if said := rows_named_in(parsed.heading):
        return parsed.turned() if said == "sites" else parsed, False
    if parsed.heading and parsed.origins is None:  # a service, which is asked for the way from the points
        return parsed, False
    misfits = []
    for each in (parsed, parsed.turned()):
        orders = [_orders(each, side, x, options, Report())[0] for side, x in enumerate((points, sites))]
        misfits.append(_misfit(each, points, sites, *orders))
    clear = _clearly_least(misfits)
    return parsed.turned() if clear == 1 else parsed, clear is None


def _direction_matters(values: Floats, points: Points | Candidates) -> bool:
    """Roads differ a little by direction. That counts only if it moves the best single site."""
    if values.shape[0] != values.shape[1] or not isinstance(points, Points):
        return True
    step = len(values) // COMPARED_PAIRS + 1
    there, weight = values[::step, ::step], points.weight[::step]
    there = np.where(np.isfinite(there) & np.isfinite(there.T), there, 0)
    asymmetry = np.abs(there - there.T).sum() / (there.sum() or 1)
    moves = (weight @ there).argmin() != (weight @ there.T).argmin()
    return bool(asymmetry > (_SLIGHT_ASYMMETRY if moves else _STRONG_ASYMMETRY))


def _matched(
    parsed: Parsed, points: Keys, sites: Keys, options: MatrixOptions, report: Report
) -> tuple[Ints, Ints]:
    """The positions of the origins and of the targets.

    Numbers may be ids, or count the rows of a file. The coordinates tell which; but to overrule ids that fit,
    or where they do not tell, the user is asked.
    """
    sides = (points, sites)
    orders = [_orders(parsed, side, keys, options, report) for side, keys in enumerate(sides)]
    readings = list(product(*orders))
    if is_load_order := report.chosen.get("origins") in _LOAD_ORDER:
        readings.sort(key=lambda reading: -sum(order.key == ROWS for order in reading))
    best = readings[0]
    if len(readings) > 1:
        clear = _clearly_least([_misfit(parsed, points, sites, *reading) for reading in readings])
        best = readings[clear or 0]
        ids_fit = not is_load_order and all(
            len(each) == 1 or (each[0].key == IDS and each[0].is_whole and not keys.numbered)
            for each, keys in zip(orders, sides, strict=True)
        )
        if bool(clear) if ids_fit else clear is None:
            open_sides = [side for side in (0, 1) if len(orders[side]) > 1]
            names = dict.fromkeys(reading[side].key for reading in (best, *readings) for side in open_sides)
            places = " and ".join(f"the {sides[side].noun}{_id_source(sides[side])}" for side in open_sides)
            report.ask(
                f"The numbers in the matrix can name {places} in several ways. Which is meant?",
                *(
                    WayOut(f"match the matrix with the places by {_words_for(x)}", matrix_ids=x)
                    for x in names
                ),
            )
    for order, keys in zip(best, sides, strict=True):
        if order.key == ROWS or (keys.numbered and keys.report.chosen.get("name", NONE) == NONE):
            report.chosen["ids"] = ROWS
        if order.key != IDS:
            report.facts[keys.noun] = f"matched with the {keys.noun} by {_words_for(order.key)}"
    return best[0].positions, best[1].positions


def _words_for(key: str) -> str:
    return {IDS: "their ids", ROWS: "the order of their rows"}.get(key, f'their column "{key}"')


def _misfit(parsed: Parsed, points: Keys, sites: Keys, rows: _Order, columns: _Order) -> float:
    """From 0 to 2: how badly the distances follow the straight lines. NaN if that cannot be told."""
    return misfit(
        sampled_pairs(parsed.values, points.places, sites.places, rows.positions, columns.positions)
    )


def _clearly_least(misfits: list[float]) -> int | None:
    """The reading that follows the map, and far better than every other."""
    least, second = np.sort(misfits)[:2]
    return int(np.nanargmin(misfits)) if least < 0.25 and second > 3 * least + 0.01 else None


def _with_new_sites(parsed: Parsed, keys: Keys, report: Report) -> Keys:
    """If the matrix leads to none of the points, its columns are the candidates, beside existing sites."""
    sites = keys.places
    assert isinstance(sites, Candidates)
    exists = (sites.role == Role.COMPETITOR) | (False if sites.today is None else sites.today)
    if parsed.targets is None:
        count, xy = parsed.values.shape[1], parsed.locations[1]
        if keys.in_order(count) is not None or exists.any() or xy is None or not np.isfinite(xy).all():
            return keys
        new = Candidates(xy if sites.geographic else None, ids=range(1, count + 1), geographic=True)
        return Keys(new, Report(), keys.noun)
    labels = list(dict.fromkeys(parsed.targets))
    fit = keys.fit(labels)
    others = [label for label in labels if fit.positions[label] == UNKNOWN]
    if not others or not all(exists[position] for position in fit.positions.values() if position >= 0):
        return keys
    new = Candidates(None, ids=others)
    return Keys(joined(sites.take(exists), new, report) if exists.any() else new, Report(), keys.noun)


def _orders(parsed: Parsed, side: int, keys: Keys, options: MatrixOptions, report: Report) -> list[_Order]:
    """The ways to match the matrix's rows, or its columns, with the places; the likeliest first."""
    if (labels := parsed.targets if side else parsed.origins) is not None:
        fits = keys.readings(dict.fromkeys(labels), options.ids)
        return [
            _Order(np.array([fit.positions[x] for x in labels]), fit.key.name, fit.known == 1) for fit in fits
        ]
    count, locations = parsed.values.shape[side], parsed.locations[side]
    in_order = keys.in_order(count)
    if locations is not None and len(locations) == count and keys.places.geographic:
        return [_Order(_by_location(locations, in_order, keys, report))]
    if in_order is None:
        raise InputError(
            f"The matrix has {counted(count, 'column' if side else 'row')} without ids, for "
            f"{len(keys.places):,} {keys.noun}. Give one for each, in the order of their file."
        )
    return [_Order(in_order)]


def _by_location(locations: Floats, in_order: Ints | None, keys: Keys, report: Report) -> Ints:
    """A routing service gives the spot on the road that it used for each place."""
    xy, found = keys.places.xy, np.flatnonzero(np.isfinite(locations).all(axis=1))
    if in_order is not None and (xy is None or not len(found)):
        return in_order
    if xy is None or not len(found):
        raise InputError(f"The matrix does not have one entry for each of the {keys.noun}. Request it again.")
    away, closest = nearest_of(xy, locations[found])
    if in_order is not None and len(rows := found[in_order[found] >= 0]):
        own = Metric.GREAT_CIRCLE.between(locations[rows], xy[in_order[rows]])
        if (own <= 2 * away[in_order[rows]] + 0.05).mean() >= 0.9 and np.median(own) <= _FARTHEST_ROAD_KM:
            _check_snapping(own, keys.places.names[in_order[rows]], xy)
            return in_order
    doubtful = (away > _FARTHEST_ROAD_KM) | (np.bincount(closest)[closest] > 1)
    if doubtful.any():
        raise InputError(
            "The matrix has no location of its own for "
            f"{listing(keys.places.names[doubtful], int(doubtful.sum()))}. Request it for the {keys.noun} in "
            "the order of their file, with longitude first."
        )
    report.facts[keys.noun] = f"matched with the {keys.noun} by position"
    positions = np.full(len(locations), LEFT_OUT)
    positions[found[closest]] = np.arange(len(xy))
    return positions


def _check_snapping(km: Floats, names: Texts, xy: Floats) -> None:
    """A service moves a place outside its map to the nearest road that it has, however far that is."""
    extent = Metric.GREAT_CIRCLE.between(xy, xy[:1]).max()
    if (far := km > np.clip(extent / 20, _FARTHEST_ROAD_KM, _FARTHEST_SNAP_KM)).any():
        moved = (f"{name} by {away:.0f} km" for name, away in zip(names[far], km[far], strict=True))
        raise InputError(
            f"The routing service moved {listing(moved, int(far.sum()))} to reach a road, so those distances "
            "are from somewhere else.",
            "use a service whose map covers these places",
            "put the places nearer to a road",
        )


def _ids_agree(positions: Ints, keys: Keys) -> bool:
    """Whether places that a list lacks are truly missing, and not there under another id."""
    strays = (positions == UNKNOWN) | (keys.numbered & (positions == LEFT_OUT))
    return not strays.any() and 2 * len(np.unique(positions[positions >= 0])) > len(keys.places)


def _id_source(keys: Keys) -> str:
    column = keys.report.chosen.get("id", NONE)
    return "" if column == NONE else f' (ids from "{column}")'


def _check_points(parsed: Parsed, rows: Ints, keys: Keys, targets: set[str], report: Report) -> None:
    """A list leaves out the pairs that have no way, so it may lack a point altogether."""
    absent = keys.places.ids[np.setdiff1d(np.arange(len(keys.places)), rows)]
    if not len(absent) or (parsed.is_list and (targets >= set(absent) or _ids_agree(rows, keys))):
        return
    labels = list(dict.fromkeys(parsed.origins or ()))
    column = report.chosen.get("origins") or report.chosen.get("labels")
    raise InputError(
        f"The matrix has no distances from {listing(absent, len(absent))}{_id_source(keys)}. "
        f'It is matched by id or name, and its column "{column}" has '
        f"{listing(labels, len(labels), most=3)}.",
        "use the same ids in both files",
        WayOut("choose the points' id column", "id"),
        WayOut("say that its rows are the sites", matrix_rows="sites"),
    )


def _notice_unknown(parsed: Parsed, rows: Ints, columns: Ints, report: Report) -> None:
    sides = ((parsed.origins or [], rows), (parsed.targets or [], columns))
    unknown = {labels[index]: None for labels, found in sides for index in np.flatnonzero(found == UNKNOWN)}
    if unknown:
        report.warn(
            f"The matrix also has {listing(unknown, len(unknown))}: no point or candidate is called that."
        )


def _scatter(parsed: Parsed, rows: Ints, columns: Ints, shape: tuple[int, int], report: Report) -> Floats:
    if not parsed.is_list:
        if np.array_equal(rows, np.arange(shape[0])) and np.array_equal(columns, np.arange(shape[1])):
            return np.array(parsed.values, order="C")
        rows, columns = np.broadcast_arrays(rows[:, None], columns)
    known = (rows >= 0) & (columns >= 0) & ~np.isnan(parsed.values)
    values = np.full(shape, np.nan)
    values[rows[known], columns[known]] = parsed.values[known]
    conflicts = np.argwhere(known & (values[rows.clip(0), columns.clip(0)] != parsed.values))
    if len(conflicts):
        first = conflicts[0]
        origin = parsed.origins[first[0]] if parsed.origins else f"row {first[0] + 1}"
        target = parsed.targets[first[-1]] if parsed.targets else f"column {first[-1] + 1}"
        column = f' in "{report.chosen["column"]}"' if "column" in report.chosen else ""
        raise InputError(
            f"The matrix gives two distances from {origin} to {target}{column}. Keep one row for each pair, "
            "such as those of one mode of travel and one time of day."
        )
    return values
