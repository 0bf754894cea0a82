"""Whether positions can be right, going by land, by known towns and by each other."""

from collections.abc import Iterator

import numpy as np

from cpmp_core.places.nearby import km_from_middle, nearest_places
from cpmp_core.places.outlines import share_on_land
from cpmp_core.readers.columns.rows import RowFilter
from cpmp_core.util.arrays import Bools, Floats
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted

_SAMPLE = 40
_AT_A_PLACE_KM, _NEAR_KM, _FAR_KM = 0.5, 8.0, 25.0
_SHIFTS_KM = np.array([(13, 4), (-5, 17), (-19, -6), (7, -23), (27, 21), (-31, 14), (-11, -29), (22, -12)])
_KM_PER_DEGREE = 111.2


def sample_of(xy: Floats, size: int = _SAMPLE) -> Floats:
    return xy[:: len(xy) // size + 1]


def ashore(degrees: Floats) -> float:
    """The share of points on land. The outlines lack small islands, so a place nearby counts as land too."""
    degrees = sample_of(degrees)
    on_land = share_on_land(degrees)
    return on_land if on_land >= 0.9 else max(on_land, float(np.mean(nearest_places(degrees).km <= _NEAR_KM)))


def settled(degrees: Floats) -> float:
    """From 0 to 1: how near the points lie to known places."""
    km = nearest_places(sample_of(degrees)).km
    return float(np.clip((_FAR_KM - km) / (_FAR_KM - _NEAR_KM), 0, 1).mean())


def attraction(degrees: Floats) -> float:
    """By how many standard errors the points lie nearer to towns than spots in their surroundings do.

    This is a rank test. Unlike the plain distance to a town, it does not favour a densely settled country.
    """
    degrees = degrees[np.isfinite(degrees).all(axis=1)]
    cells = np.unique((degrees * _KM_PER_DEGREE / 3).round(), axis=0, return_index=True)[1]
    degrees = sample_of(degrees[np.sort(cells)])
    if not len(degrees):
        return 0.0
    scale = _KM_PER_DEGREE * np.array([np.cos(np.radians(np.median(degrees[:, 1]))), 1])
    spots = np.concatenate([degrees, *(degrees + shift / scale for shift in _SHIFTS_KM)])
    km, towns = nearest_places(spots)
    people = np.array([town.population if town else 0 for town in towns]) + 200
    own, *others = (np.sqrt(people) / (km + _AT_A_PLACE_KM) ** 2).reshape(-1, len(degrees))
    wins = np.mean(np.sign(own - np.array(others))) / 2
    return float(wins * np.sqrt(12 * len(degrees)))


_LEAST_MISTAKE_KM, _IN_A_TOWN_KM = 500, 5
_MIRRORS = {
    "the other sign of the longitude": np.diag([-1, 1]),
    "the other sign of the latitude": np.diag([1, -1]),
    "longitude and latitude swapped": np.array([[0, 1], [1, 0]]),
}
_LOST_SIGNS = {"west": (-1, 1), "south": (1, -1), "west and south": (-1, -1)}


def notice_outliers(degrees: Floats, row_filter: RowFilter) -> None:
    """Warn of the few points that lie far from all others, or leave them out if asked to."""
    kept = degrees[row_filter.kept]
    away = km_from_middle(kept, kept)
    far = np.zeros_like(row_filter.kept)
    far[row_filter.kept] = away > max(8 * float(np.quantile(away, 0.75, method="lower")), 150)
    if len(away) < 4 or not 0 < far.sum() <= max(2, len(away) / 20):
        return
    if row_filter.options.drop_outliers:
        row_filter.set_aside(far, "far from all other points")
    else:
        row_filter.report.warn(
            f"Far from all others: {counted(int(far.sum()), 'point')}, in {row_filter.row_list(far)}. "
            "A typing error or swapped coordinates may be the cause.",
            "correct such points",
            WayOut("leave them out", drop_outliers=True),
        )


def check_positions(degrees: Floats, row_filter: RowFilter, *, may_lack_signs: bool) -> None:
    """Settle mirrored rows and outliers. A user who drops outliers is not asked about those."""
    options = row_filter.options
    drops_first = options.drop_outliers and options.mirrored is None
    if drops_first:
        notice_outliers(degrees, row_filter)
    if options.mirrored != "keep":
        _mend_mirrored(degrees, row_filter, may_lack_signs)
    if not drops_first:
        notice_outliers(degrees, row_filter)


def _mend_mirrored(degrees: Floats, row_filter: RowFilter, may_lack_signs: bool) -> None:
    """Mend the rows with swapped or wrongly signed degrees in place, and ask whether that is wanted."""
    options, report = row_filter.options, row_filter.report
    mended = degrees[row_filter.kept]
    faults = [*_mend_the_fewer(mended, row_filter), *(_mend_signs(mended) if may_lack_signs else ())]
    if faults and options.mirrored is None:
        report.ask(
            " ".join(faults),
            WayOut("mend these coordinates", mirrored="mend"),
            WayOut("keep the coordinates as they are", mirrored="keep"),
        )
    if faults:
        count = int((degrees[row_filter.kept] != mended).any(axis=1).sum())
        report.details["Coordinate system"] += f", with {counted(count, 'mirrored row')} mended"
        degrees[row_filter.kept] = mended


def _mend_the_fewer(degrees: Floats, row_filter: RowFilter) -> Iterator[str]:
    """A list from two sources may have two conventions. Yields each fault that it mends."""
    for mistake, mirror in _MIRRORS.items():
        mirrored = degrees @ mirror
        side = degrees @ (2, 1) > mirrored @ (2, 1)  # the side of the mirror on which each row lies
        fewer = side if 2 * side.sum() < len(side) else ~side
        if not _belong_among_the_rest(degrees, mirrored, fewer):
            continue
        wrong = ~fewer if ashore(degrees[fewer]) > ashore(degrees[~fewer]) + 0.5 else fewer
        now, mended = (float(np.median(nearest_places(sample_of(x[wrong])).km)) for x in (degrees, mirrored))
        if now < min(mended, _IN_A_TOWN_KM):  # China mirrors the United States, and a list may have both
            continue
        degrees[wrong] = mirrored[wrong]
        rows = np.zeros_like(row_filter.kept)
        rows[row_filter.kept] = wrong
        yield f"Far from the others, but among them with {mistake}: {row_filter.row_list(rows)}."


def _mend_signs(degrees: Floats) -> Iterator[str]:
    """Points at sea may have lost the letter W or S. Yields the fault if it mends it."""
    sample = sample_of(degrees)
    if share_on_land(sample) > 0.1 or ashore(sample) > 0.1:
        return
    signed = {side: sample * x for side, x in _LOST_SIGNS.items() if (sample[:, np.less(x, 0)] > 0).all()}
    if sides := [side for side in signed if share_on_land(signed[side]) >= 0.9]:
        side = max(sides, key=lambda side: settled(signed[side]))
        degrees *= _LOST_SIGNS[side]
        yield f"The points lie at sea, but on land if their degrees are {side}."


def _belong_among_the_rest(degrees: Floats, mirrored: Floats, rows: Bools) -> bool:
    if not rows.any() or (~rows).sum() < 3:
        return False
    rest = sample_of(degrees[~rows], 2000)
    radius = float(np.quantile(km_from_middle(rest, rest), 0.95))
    now, mended = (km_from_middle(sample_of(each[rows], 2000), rest) for each in (degrees, mirrored))
    is_apart = np.quantile(now, 0.1) > max(3 * radius, _LEAST_MISTAKE_KM)
    return bool(is_apart and np.quantile(mended, 0.9) <= 2 * radius + 50)
