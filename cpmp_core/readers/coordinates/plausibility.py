"""Whether positions can be right, going by land, by known towns and by each other."""

import numpy as np

from cpmp_core.distances.metric import EARTH_RADIUS_KM, unit_vectors
from cpmp_core.places.nearby import nearest_places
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


_LEAST_MISTAKE_KM = 500


def notice_outliers(degrees: Floats, row_filter: RowFilter) -> bool:
    """Warn of the few points that lie far from all others, or leave them out if asked to. True if any do."""
    kept = degrees[row_filter.kept]
    away = _km_from_middle(kept, kept)
    far = np.zeros_like(row_filter.kept)
    far[row_filter.kept] = away > max(8 * float(np.quantile(away, 0.75, method="lower")), 150)
    if len(away) < 4 or not 0 < far.sum() <= max(2, len(away) / 20):
        return False
    if row_filter.options.drop_outliers:
        row_filter.set_aside(far, "far from all other points")
    else:
        row_filter.report.warn(
            f"Far from all others: {counted(int(far.sum()), 'point')}, in {row_filter.row_list(far)}. "
            "A typing error or swapped coordinates may be the cause.",
            "correct such points",
            WayOut("leave them out", drop_outliers=True),
        )
    return True


def notice_mirrored(degrees: Floats, row_filter: RowFilter) -> None:
    """Warn where many rows have their coordinates swapped or a sign wrong, as in a list from two sources."""
    kept = degrees[row_filter.kept]
    mistakes = {
        "longitude and latitude swapped": (kept[:, 0] > kept[:, 1], kept[:, ::-1]),
        "the other sign of the longitude": (kept[:, 0] > 0, kept * [-1, 1]),
        "the other sign of the latitude": (kept[:, 1] > 0, kept * [1, -1]),
    }
    for mistake, (side, mirrored) in mistakes.items():
        fewer = side if 2 * side.sum() < len(side) else ~side
        if _belong_among_the_rest(kept, mirrored, fewer):
            rows = np.zeros_like(row_filter.kept)
            rows[row_filter.kept] = fewer
            row_filter.report.warn(
                f"The points in {row_filter.row_list(rows)} lie far from the others, and would lie among "
                f"them with {mistake}. Check the map, and correct the rows that are wrong."
            )
            return


def notice_lost_sign(degrees: Floats, row_filter: RowFilter) -> None:
    """Warn if the points lie at sea, and would lie on land with a minus sign."""
    sample = sample_of(degrees[row_filter.kept])
    if share_on_land(sample) > 0.1:
        return
    for axis, side, signs in ((0, "longitudes are west", [-1, 1]), (1, "latitudes are south", [1, -1])):
        if (sample[:, axis] > 0).all() and share_on_land(sample * signs) >= 0.9 and ashore(sample) <= 0.1:
            row_filter.report.warn(f"The points lie at sea. If their {side}, give those a minus sign.")


def _belong_among_the_rest(degrees: Floats, mirrored: Floats, rows: Bools) -> bool:
    if not rows.any() or (~rows).sum() < 3:
        return False
    rest = sample_of(degrees[~rows], 2000)
    radius = float(np.quantile(_km_from_middle(rest, rest), 0.95))
    now, mended = (_km_from_middle(sample_of(each[rows], 2000), rest) for each in (degrees, mirrored))
    is_apart = np.median(now) > max(3 * radius, _LEAST_MISTAKE_KM)
    return bool(is_apart and np.median(mended) <= 1.5 * radius + 50)


def _km_from_middle(degrees: Floats, group: Floats) -> Floats:
    middle = np.median(unit_vectors(group), axis=0)
    km: Floats = np.linalg.norm(unit_vectors(degrees) - middle, axis=1) * EARTH_RADIUS_KM
    return km
