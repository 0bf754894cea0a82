"""Pairs without a way, and numbers that cannot be right."""

import re

import numpy as np

from cpmp_core.distances import Metric
from cpmp_core.model.points import Candidates, Points, Role
from cpmp_core.readers.columns.labels import match
from cpmp_core.readers.tables.report import Report
from cpmp_core.util.arrays import Floats
from cpmp_core.util.messages import WayOut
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
        report.facts["No way"] = f"no way for {counted(int(no_way.sum()), 'pair')}"
        if count := int((cut_off := no_way.all(axis=1)).sum()):
            report.warn(
                f"{listing(points.names[cut_off], count)} {'reach' if count > 1 else 'reaches'} no site: "
                "the matrix has no way from there.",
                "add distances",
                WayOut("let places stay unserved", allow_unserved=True),
            )


def compare_with_map(values: Floats, points: Points, sites: Candidates, report: Report) -> float:
    """Warn where the matrix is at odds with the coordinates. Returns its usual ratio to the straight line."""
    advice = "if 0 stands for no way, leave those cells empty"
    if values.shape[1] > 2 and (idle := ~values.any(axis=1)).any() and not idle.all():
        names = listing(points.names[idle], int(idle.sum()))
        report.warn(f"{_subject(report)} has 0 from {names} to every site.", advice)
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
        report.warn(f"{_subject(report)} has 0 between places that lie far apart.", advice)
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
        report.facts["Mirrored"] = "each pair given once, and the way back taken to be as long"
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
