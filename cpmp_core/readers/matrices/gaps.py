"""Pairs without a way, and what the map says about a matrix."""

import re

import numpy as np

from cpmp_core.distances import Metric
from cpmp_core.model.points import Candidates, Points, Role
from cpmp_core.readers.columns.labels import match
from cpmp_core.readers.tables.numbers import readings
from cpmp_core.readers.tables.options import NONE
from cpmp_core.readers.tables.report import Report
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted, listing

_MOST_CODES = 3
_LARGEST_INTEGERS = (2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1)
COMPARED_PAIRS = 2000


def is_triangle(values: Floats) -> bool:
    """Whether each pair of different places has a distance in just one direction."""
    given = ~np.isnan(values)
    return bool(((given ^ given.T) | np.eye(len(values), dtype=bool)).all())


def fill_gaps(values: Floats, points: Points, sites: Candidates, no_way: str | None, report: Report) -> None:
    """Turn empty cells and codes into infinity, and name the points that reach no site."""
    subject = (
        f'The matrix\'s column "{report.chosen["column"]}"' if "column" in report.chosen else "The matrix"
    )
    for code in _codes(values):
        values[coded := values == code] = np.inf
        only = points.names[coded.any(axis=1) & ~np.isfinite(values).any(axis=1)]
        report.warn(
            f"{subject} has {code:.12g} for {counted(int(coded.sum()), 'pair')}. That is taken as a code for "
            "no way, so no plan will use such a pair."
            + (f" It has nothing else for {listing(only, len(only))}." if len(only) else "")
        )
    if no_way is None and (no_way := _doubtful_code(values, points, sites)):
        report.ask(
            f"{subject} has {no_way} for some pairs, which may be a code for no way.",
            WayOut(f"take {no_way} in the matrix as an empty cell, for no way", matrix_no_way=no_way),
            WayOut(f"take {no_way} as a distance", matrix_no_way=NONE),
        )
    if no_way is not None and str(no_way).lower() != NONE:
        if "." not in (number := readings(str(no_way))):
            raise InputError(f'The code for no way must be a number or "none", not "{no_way}".')
        values[values == number["."]] = np.nan
    if np.isnan(values).any():
        _fill_empty(values, points, sites, subject, report)
    if (closed := np.isinf(values)[:, sites.role != Role.EXCLUDED]).any():
        report.facts["No way"] = f"no way for {counted(int(closed.sum()), 'pair')}"
        if count := int((cut_off := closed.all(axis=1)).sum()):
            report.warn(
                f"{listing(points.names[cut_off], count)} {'reach' if count > 1 else 'reaches'} no site: "
                "the matrix has no way from there.",
                "add distances",
                WayOut("let places stay unserved", allow_unserved=True),
            )


def _codes(values: Floats) -> list[float]:
    """A negative number, and the largest ones if they are such as 9999 or 1,000,000, far above all others."""
    codes = [low] if (low := float(values.min(where=values < 0, initial=0))) else []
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


def _doubtful_code(values: Floats, points: Points, sites: Candidates) -> str | None:
    """A repeated 999 a little above the other numbers, or a 0 between places that lie far apart."""
    top = _largest_below(values, np.inf)
    stands_out = re.fullmatch(r"9{2,}\.0*", f"{top:f}") and top > 1.1 * _largest_below(values, top)
    if stands_out and (values == top).sum() > 2:
        return f"{top:.0f}"
    far = _far_pairs(values, points, sites)[1]
    reaches_all = top and values.shape[1] > 2 and not values.any(axis=1).all()
    return "0" if reaches_all or (not far.all() and far.any() and np.median(far[far > 0]) > 3) else None


def _largest_below(values: Floats, limit: float) -> float:
    return float(values.max(where=values < limit, initial=0))


def _fill_empty(values: Floats, points: Points, sites: Candidates, subject: str, report: Report) -> None:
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
        report.warn(
            f'{subject} has no distance for {counted(gaps, "pair")}, such as "{points.names[row]}" to '
            f'"{sites.names[column]}". No plan will use such a pair.'
        )
    values[np.isnan(values)] = np.inf


def sampled_pairs(
    values: Floats, points: Points | Candidates, sites: Points | Candidates, *positions: Ints
) -> Floats:
    """The straight lines of some pairs, and below them their values. It is empty without coordinates.

    `positions` are those of the rows and of the columns among the places, if the values are not aligned yet.
    """
    if points.xy is None or sites.xy is None:
        return np.zeros((2, 0))
    drawn = np.random.default_rng(0).choice(values.size, min(values.size, COMPARED_PAIRS), replace=False)
    cells = np.unravel_index(drawn, values.shape)
    origins, targets = (positions[0][cells[0]], positions[1][cells[-1]]) if positions else cells
    known = (origins >= 0) & (targets >= 0) & np.isfinite(values[cells])
    metric = Metric.GREAT_CIRCLE if points.geographic else Metric.EUCLIDEAN
    return np.array(
        [metric.between(points.xy[origins[known]], sites.xy[targets[known]]), values[cells][known]]
    )


def misfit(pairs: Floats, fewest: int = 6) -> float:
    """From 0 to 2: how badly `sampled_pairs` follow their straight lines. NaN if that cannot be told."""
    is_telling = pairs.shape[1] >= fewest and np.ptp(pairs, axis=1).all()
    return 1 - float(np.corrcoef(pairs[0], pairs[1])[0, 1]) if is_telling else np.nan


def ratio_to_km(values: Floats, points: Points, sites: Candidates) -> float:
    """What the matrix usually gives for one km of straight line; NaN if there is no map."""
    km, far = _far_pairs(values, points, sites)
    return float(np.median(far / km)) if far.any() else np.nan


def _far_pairs(values: Floats, points: Points, sites: Candidates) -> Floats:
    """The longer half of the `sampled_pairs` on a map, where rounding and the way to the road matter less."""
    pairs = sampled_pairs(values, points, sites)
    return pairs[:, pairs[0] > np.median(pairs[0])] if pairs.size and points.geographic else pairs[:, :0]
