"""Putting a matrix in the order of the points and sites, and filling its gaps."""

import re

import numpy as np

from cpmp_core.distances import Matrix, Metric
from cpmp_core.model.points import Candidates, Points, Role
from cpmp_core.readers.columns.labels import match
from cpmp_core.readers.matrices.cells import Pairs, Wide
from cpmp_core.readers.matrices.keys import LEFT_OUT, UNKNOWN, Keys
from cpmp_core.readers.matrices.layouts import TURNED
from cpmp_core.readers.sites import joined, nearest
from cpmp_core.readers.tables.limits import check_matrix_size
from cpmp_core.readers.tables.options import NONE
from cpmp_core.readers.tables.report import Report
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut
from cpmp_core.util.wording import counted, listing

_MOST_CODES = 3
_LARGEST_INTEGERS = (2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1)


def is_triangle(values: Floats) -> bool:
    """Whether each pair of different places has a distance in just one direction."""
    given = ~np.isnan(values)
    return bool(((given ^ given.T) | np.eye(len(values), dtype=bool)).all())


def fill_gaps(values: Floats, points: Points, sites: Candidates, report: Report) -> None:
    """Turn empty cells and codes into infinity, and name the points that reach no site."""
    if np.isnan(values).any():
        _fill_empty(values, points, sites, report)
    for code in _codes(values):
        coded = values == code
        values[coded] = np.inf
        shown = f"{code:.0f}" if code < 1e12 else f"{code:g}"
        only = coded.any(axis=1) & np.isinf(values).all(axis=1)
        report.warn(
            f"{_subject(report)} has {shown} for {counted(int(coded.sum()), 'pair')}. That is taken as a "
            "code for no way, so no plan will use such a pair."
            + (
                f" It has nothing else for {listing(points.names[only], int(only.sum()))}."
                if only.any()
                else ""
            )
        )
    _notice_repeated_nines(values, report)
    no_way = np.isinf(values)[:, sites.role != Role.EXCLUDED]
    if no_way.any():
        report.facts["No way"] = counted(int(no_way.sum()), "pair")
        if count := int((cut_off := no_way.all(axis=1)).sum()):
            report.warn(
                Message(
                    f"{listing(points.names[cut_off], count)} {'reach' if count > 1 else 'reaches'} no site: "
                    "the "
                    "matrix has no way from there.",
                    "add distances",
                    WayOut("let places stay unserved", allow_unserved=True),
                )
            )


def compare_with_map(matrix: Matrix, points: Points, sites: Candidates, report: Report) -> float:
    """Warn where the matrix is at odds with the coordinates. Returns its usual ratio to the straight line."""
    values = matrix.values
    if values.shape[1] > 2 and (idle := ~values.any(axis=1)).any() and not idle.all():
        report.warn(
            f"{_subject(report)} has 0 from {listing(points.names[idle], int(idle.sum()))} to every site. "
            "If 0 stands for no way, leave those cells empty."
        )
    if points.xy is None or sites.xy is None:
        return np.nan
    rows, columns = np.random.default_rng(0).integers(0, values.shape, (2000, 2)).T
    metric = Metric.GREAT_CIRCLE if points.geographic else Metric.EUCLIDEAN
    pairs = np.array([metric.between(points.xy[rows], sites.xy[columns]), values[rows, columns]])
    pairs = pairs[:, np.isfinite(pairs[1])]
    if not pairs.size or not np.ptp(pairs, axis=1).all():
        return np.nan
    if values.size >= 200 and np.corrcoef(pairs)[0, 1] < 0.5:
        report.warn(
            "The matrix has little to do with the points' coordinates: it may be in another order. "
            "Plans follow the matrix, so a map of them may look wrong."
        )
        return np.nan
    far = pairs[0] > np.median(pairs[0])
    if not far.any() or not points.geographic:
        return np.nan
    if (pairs[1, far] == 0).any() and np.median(pairs[1, far]) > 3:
        report.warn(
            f"{_subject(report)} has 0 between places that lie far apart. "
            "If 0 stands for no way, leave those cells empty."
        )
    return float(np.median(pairs[1, far] / pairs[0, far]))


def _subject(report: Report) -> str:
    column = report.chosen.get("column")
    return f'The matrix\'s column "{column}"' if column else "The matrix"


def _codes(values: Floats) -> list[float]:
    """A negative number, and the largest ones if they are such as 9999 or 1,000,000, far above all others."""
    codes = [low] if (low := float(values.min())) < 0 else []
    top = _largest_below(values, np.inf)
    for _ in range(_MOST_CODES):
        below = _largest_below(values, top)
        nines = re.fullmatch(r"9{3,}(\.9*)?0*", f"{top:f}") or top in _LARGEST_INTEGERS
        is_round = re.fullmatch(r"(10{3,}|\d0{4,}|(\d)\2{3,})\.0*", f"{top:f}") or top >= 1e12
        if not (below and ((nines and top >= 2 * below) or (is_round and top >= 10 * below))):
            break
        codes.append(top)
        top = below
    return codes


def _notice_repeated_nines(values: Floats, report: Report) -> None:
    """Such a number may be a code too, though it is near enough to the others to be a distance."""
    top = _largest_below(values, np.inf)
    stands_out = re.fullmatch(r"9{2,}\.0*", f"{top:f}") and top > 1.1 * _largest_below(values, top)
    if stands_out and (count := int((values == top).sum())) > 2:
        report.warn(
            f"{_subject(report)} has {top:.0f} for {counted(count, 'pair')}. That is taken as a distance. "
            "If it stands for no way, leave those cells empty."
        )


def _largest_below(values: Floats, limit: float) -> float:
    return float(values.max(where=values < limit, initial=0))


def _fill_empty(values: Floats, points: Points, sites: Candidates, report: Report) -> None:
    if np.array_equal(points.ids, sites.ids) and is_triangle(values):
        values[:] = np.fmin(values, values.T)
        report.warn("The matrix gives each pair once. The way back is taken to be as long.")
    if set(sites.ids) <= set(points.ids) and (sites.xy is None) == (points.xy is None):
        own, columns = match(list(sites.ids), points), np.arange(len(sites))
        same = np.isnan(values[own, columns])
        if sites.xy is not None and points.xy is not None:
            same &= (sites.xy == points.xy[own]).all(axis=1)
        values[own[same], columns[same]] = 0
    empty = np.isnan(values) & (sites.role != Role.EXCLUDED)
    if gaps := int(empty.sum()):
        row, column = np.unravel_index(empty.argmax(), empty.shape)
        first = f'"{points.ids[row]}" to "{sites.ids[column]}"'
        report.warn(
            f"{_subject(report)} has no distance for {counted(gaps, 'pair')}, such as {first}. No plan will "
            "use such a pair."
        )
    values[np.isnan(values)] = np.inf


_FARTHEST_ROAD_KM = 2.0


def aligned(
    parsed: Pairs | Wide, points: Keys, keys: Keys, report: Report, *, own_sites: bool
) -> tuple[Floats, Candidates]:
    """The distances, NaN where there is none, and the sites that they lead to."""
    assert isinstance(keys.places, Candidates)
    if isinstance(parsed, Wide) and _is_turned(parsed, points, keys):
        parsed = Wide(parsed.targets, parsed.origins, parsed.values.T, parsed.heading, parsed.locations[::-1])
        report.warn(TURNED)
    if not own_sites:
        keys = _with_new_sites(parsed, keys, report)
    sites = keys.places
    assert isinstance(sites, Candidates)
    rows, columns = _positions(parsed, 0, points, report), _positions(parsed, 1, keys, report)
    _check_points(parsed, rows, points, set(sites.ids[columns[columns >= 0]]), report)
    _notice_unknown(parsed, rows, columns, report)
    shape = (len(points.places), len(sites))
    check_matrix_size(*shape)
    values = _scatter(parsed, rows, columns, shape, report)
    listed = np.isin(np.arange(len(sites)), columns)
    if isinstance(parsed, Pairs) and np.array_equal(sites.ids, points.places.ids) and is_triangle(values):
        listed[:] = True
    if not (missing := ~listed & (sites.role != Role.EXCLUDED)).any():
        return values, sites
    names = listing(sites.ids[missing], int(missing.sum()))
    needed = (sites.role == Role.REQUIRED) | (False if sites.today is None else sites.today)
    if isinstance(parsed, Pairs) and own_sites and _ids_agree(columns, keys) and not needed[missing].any():
        report.warn(f"The matrix has no distances to the candidates {names}, so they can serve nobody.")
        return values, sites
    if own_sites or needed[missing].any():
        raise InputError(
            f"The matrix has no distances to the candidates {names}{_id_source(keys)}. "
            "Add them, or exclude those sites."
        )
    report.warn(
        f"Only the places that the matrix leads to are candidates: {counted(int(listed.sum()), 'site')}."
    )
    return values[:, listed], sites.take(listed)


def _is_turned(parsed: Wide, points: Keys, sites: Keys) -> bool:
    def score(side: int, keys: Keys) -> float:
        labels = parsed.targets if side else parsed.origins
        if labels is None:
            return keys.in_order(parsed.values.shape[side]) is not None
        return keys.fit(set(labels)).score

    return score(1, points) > score(0, points) and (
        score(1, points) + score(0, sites) > score(0, points) + score(1, sites)
    )


def _with_new_sites(parsed: Pairs | Wide, keys: Keys, report: Report) -> Keys:
    """If the matrix leads to none of the points, its own columns are the candidates, beside today's."""
    sites = keys.places
    assert isinstance(sites, Candidates)
    today = np.zeros(len(sites), bool) if sites.today is None else sites.today
    if parsed.targets is None:
        assert isinstance(parsed, Wide)
        count, xy = parsed.values.shape[1], parsed.locations[1]
        if keys.in_order(count) is not None or today.any() or xy is None or not np.isfinite(xy).all():
            return keys
        report.warn(f"The matrix's {counted(count, 'destination')} are taken as the candidates.")
        return Keys(
            Candidates(xy if sites.geographic else None, ids=range(1, count + 1), geographic=True),
            Report(),
            keys.noun,
        )
    labels = list(dict.fromkeys(parsed.targets))
    fit = keys.fit(labels)
    others = [label for label in labels if fit.positions[label] == UNKNOWN]
    if not others or not all(today[position] for position in fit.positions.values() if position >= 0):
        return keys
    new = Candidates(None, ids=others)
    return Keys(joined(sites.take(today), new, report) if today.any() else new, Report(), keys.noun)


def _positions(parsed: Pairs | Wide, side: int, keys: Keys, report: Report) -> Ints:
    """For each row of the matrix, or each column, its position among the places."""
    if (labels := parsed.targets if side else parsed.origins) is not None:
        return keys.find(labels, report)
    assert isinstance(parsed, Wide)
    count, locations = parsed.values.shape[side], parsed.locations[side]
    in_order = keys.in_order(count)
    if locations is not None and len(locations) == count and keys.places.geographic:
        return _by_location(locations, in_order, keys, report)
    if in_order is None:
        raise InputError(
            f"The matrix has {counted(count, 'column' if side else 'row')} without ids, for "
            f"{len(keys.places):,} {keys.noun}. Give one for each, in the order of their file."
        )
    return in_order


def _by_location(locations: Floats, in_order: Ints | None, keys: Keys, report: Report) -> Ints:
    """A routing service gives the spot on the road that it used for each place."""
    xy, found = keys.places.xy, np.flatnonzero(np.isfinite(locations).all(axis=1))
    if in_order is not None and (xy is None or not len(found)):
        return in_order
    if xy is None or not len(found):
        raise InputError(f"The matrix does not have one entry for each of the {keys.noun}. Request it again.")
    away, closest = nearest(xy, locations[found], geographic=True)
    if in_order is not None and len(rows := found[in_order[found] >= 0]):
        own = Metric.GREAT_CIRCLE.between(locations[rows], xy[in_order[rows]])
        if (own <= 2 * away[in_order[rows]] + 0.05).mean() >= 0.9 and np.median(own) <= _FARTHEST_ROAD_KM:
            return in_order
    doubtful = (away > _FARTHEST_ROAD_KM) | (np.bincount(closest)[closest] > 1)
    if doubtful.any():
        raise InputError(
            "The matrix has no location of its own for "
            f"{listing(keys.places.names[doubtful], int(doubtful.sum()))}. Request it for the {keys.noun} in "
            "the order of their file, with longitude first."
        )
    report.warn(f"The matrix is not in the order of the {keys.noun}. They are matched by position.")
    positions = np.full(len(locations), LEFT_OUT)
    positions[found[closest]] = np.arange(len(xy))
    return positions


def _ids_agree(positions: Ints, keys: Keys) -> bool:
    """Whether places that a list lacks are truly missing, and not there under another id."""
    strays = (positions == UNKNOWN) | (keys.numbered & (positions == LEFT_OUT))
    return not strays.any() and 2 * len(np.unique(positions[positions >= 0])) > len(keys.places)


def _id_source(keys: Keys) -> str:
    column = keys.report.chosen.get("id", NONE)
    return "" if column == NONE else f' (ids from "{column}")'


def _check_points(parsed: Pairs | Wide, rows: Ints, keys: Keys, targets: set[str], report: Report) -> None:
    """A list leaves out the pairs that have no way, so it may lack a point altogether."""
    absent = keys.places.ids[np.setdiff1d(np.arange(len(keys.places)), rows)]
    if not len(absent) or (isinstance(parsed, Pairs) and (targets >= set(absent) or _ids_agree(rows, keys))):
        return
    labels = list(dict.fromkeys(parsed.origins or ()))
    column = report.chosen.get("origins") or report.chosen.get("labels")
    raise InputError(
        f"The matrix has no distances from {listing(absent, len(absent))}{_id_source(keys)}. "
        f'It is matched by id or name, and its column "{column}" has '
        f"{listing(labels, len(labels), most=3)}.",
        "use the same ids in both files",
        WayOut("choose the points' id column", "id"),
    )


def _notice_unknown(parsed: Pairs | Wide, rows: Ints, columns: Ints, report: Report) -> None:
    sides = ((parsed.origins or [], rows), (parsed.targets or [], columns))
    unknown = {labels[index]: None for labels, found in sides for index in np.flatnonzero(found == UNKNOWN)}
    if unknown:
        report.warn(
            f"The matrix also has {listing(unknown, len(unknown))}: no point or candidate is called that."
        )


def _scatter(
    parsed: Pairs | Wide, rows: Ints, columns: Ints, shape: tuple[int, int], report: Report
) -> Floats:
    if isinstance(parsed, Wide):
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
