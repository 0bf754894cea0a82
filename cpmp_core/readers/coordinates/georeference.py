"""What coordinates mean, by their system and their axes, and whether they can be right on the map."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cpmp_core.places.nearby import km_from_middle, nearest_of, nearest_places
from cpmp_core.places.outlines import share_on_land
from cpmp_core.readers.columns.rows import RowFilter
from cpmp_core.readers.coordinates.locating import Located, Order
from cpmp_core.readers.coordinates.systems import (
    LANGUAGES,
    PREFERRED,
    RADIANS,
    SYSTEMS,
    WGS84,
    System,
    code_in,
    parse_crs,
    share_in_area,
    to_degrees,
)
from cpmp_core.readers.tables.options import PLANE
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.vocabulary import folded_words, words_of
from cpmp_core.util.arrays import Bools, Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted, fold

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


if TYPE_CHECKING:
    from pyproj import CRS

# Evidence for a system is counted in standard errors of `attraction`.
_CONVINCING, _BEYOND_DOUBT = 2.5, 4.0
_USUAL, _LANGUAGE, _NEAR_THE_POINTS = 1.0, 3.0, 10.0
_SMALLEST_GRID, _LARGEST_DRAWING = 20_000, 100_000
_MOST_CHOICES = 6
_LABELS = {WGS84: "degrees (WGS 84)", RADIANS: "radians", PLANE: "a plain plane"}


def georeference(located: Located, row_filter: RowFilter) -> tuple[Floats, bool]:
    """Longitudes and latitudes, and True; or the coordinates of a plain plane, and False."""
    options, report = row_filter.options, row_filter.report
    xy = located.xy[:, ::-1] if options.axes == "swapped" else located.xy
    usable = xy[row_filter.kept & xy.any(axis=1)]
    if not len(usable):
        usable = xy[row_filter.kept]
    crs = str(options.crs or _declared(located, usable) or _undeclared(located, usable, row_filter))
    crs = WGS84 if crs.upper() in (WGS84, "4326") else crs.lower() if crs.lower() in _LABELS else crs
    system = None if crs in _LABELS else parse_crs(crs)
    code = system and system.to_epsg()
    report.chosen["crs"] = f"EPSG:{code}" if code else crs
    name = _LABELS[crs] if system is None else f"{system.name} (EPSG:{code})" if code else system.name
    if crs == RADIANS:
        xy, usable = np.degrees(xy), np.degrees(usable)
    if swapped := crs != PLANE and options.axes is None and _is_swapped(located, usable, system, report):
        xy, usable, name = xy[:, ::-1], usable[:, ::-1], f"{name}, the file's first running north"
        report.chosen.update(zip("xy", (column.name for column in located.columns[::-1]), strict=False))
    report.details["Coordinate system"] = name
    if located.others and (len(located.others) > 1 or not _speak_for_themselves(usable, crs, row_filter)):
        pairs = [located.columns[:: -1 if swapped else 1], *located.others[1:_MOST_CHOICES]]
        choices = (
            WayOut(f'take "{x.name}" and "{y.name}" as the coordinates', x=x.name, y=y.name) for x, y in pairs
        )
        report.ask("Which columns hold the coordinates of the places?", *choices)
    if crs == PLANE:
        return xy, False
    degrees = xy.copy() if system is None else to_degrees(xy, system)
    if system is not None and share_in_area(sample_of(usable, 500), system) < 0.5:
        report.warn(
            f"The points lie outside the area that {system.name} is for.", WayOut("check the system", "crs")
        )
    if np.median(np.abs(usable).max(axis=1)) > 3:
        row_filter.reject(
            (xy[:, 0] == 0) & (xy[:, 1] == 0), "the coordinates are 0/0, which stands for unknown"
        )
    row_filter.reject(~_in_range(degrees), "the coordinates are not on the Earth")
    degrees[degrees[:, 0] > 180, 0] -= 360
    return degrees, True


def _speak_for_themselves(xy: Floats, crs: str, row_filter: RowFilter) -> bool:
    """Whether the only two columns that could be coordinates surely are, though no heading says so."""
    return row_filter.table.header_row == 0 or (crs == WGS84 and settled(xy) >= 0.7)


def _in_range(xy: Floats) -> Bools:
    return (xy[:, 0] >= -180.000001) & (xy[:, 0] <= 360) & (np.abs(xy[:, 1]) <= 90)


def _fits_degrees(xy: Floats) -> bool:
    return bool((_in_range(xy) | _in_range(xy[:, ::-1])).mean() >= 0.5)


def _declared(located: Located, xy: Floats) -> str | None:
    """The file's word on its system. Metres labelled as degrees or as a plane are not believed."""
    crs = located.crs or code_in(located.hint)
    return None if crs in (WGS84, PLANE) and not _fits_degrees(xy) else crs


def _undeclared(located: Located, xy: Floats, row_filter: RowFilter) -> str:
    """The one system that fits. Of several, sites take that of the points; else the user is asked."""
    report, shared = row_filter.report, row_filter.report.points_crs
    is_small, is_named = _fits_degrees(xy), located.in_degrees or "wgs" in located.hint.lower()
    if shared == PLANE and not (is_small and is_named):
        return PLANE
    if is_small:
        fitting = {crs: _LABELS[crs] for crs in _small_systems(located, xy, is_named=is_named)}
    else:
        headings = " ".join(column.name for column in row_filter.table.columns[:100])
        fitting = _grids(sample_of(xy, 500), located.hint, headings, report.near)
    if shared in fitting or (shared and next(iter(fitting)) == PLANE and is_small == (shared in _LABELS)):
        return str(shared)
    if list(fitting) == [PLANE] and located.in_degrees and located.columns:
        raise InputError(
            f"Coordinates such as {xy[0, 0]:.10g}, {xy[0, 1]:.10g} are not degrees.",
            "restore their decimal marks",
            WayOut("choose their coordinate system or a plain plane", "crs"),
        )
    report.systems = {crs: label for crs, label in fitting.items() if crs != PLANE}
    if len(fitting) > 1:
        report.ask(
            f"The file does not say what coordinates such as {xy[0, 0]:.10g}, {xy[0, 1]:.10g} are.",
            *(WayOut(f"read the coordinates as {label}", crs=crs) for crs, label in fitting.items()),
        )
    return next(iter(fitting))


def _small_systems(located: Located, xy: Floats, *, is_named: bool) -> list[str]:
    """What numbers in the range of degrees may be, the likeliest first."""
    if (np.abs(xy) <= (2 * np.pi, np.pi / 2)).all():  # as degrees, these lie in the Gulf of Guinea
        degrees = (np.degrees(xy) + 180) % 360 - 180
        if re.search(r"(?i)(\b|_)rad(ians?)?\b", located.hint):
            return [RADIANS]
        if ashore(degrees) >= 0.8 and (is_named or attraction(degrees) >= _CONVINCING):
            return [RADIANS, WGS84, PLANE]
    if is_named:
        return [WGS84]
    if np.mean(xy % 1 != 0) < 0.7:
        return [PLANE]
    # A drawing begins near its origin; a region seldom does.
    low, high = np.quantile(xy, [0.02, 0.98], axis=0)
    margin = np.minimum(np.abs(low), np.abs(high))
    is_far_out = (margin > np.maximum(high - low, 10))[low * high > 0].any()
    is_far_out |= len(xy) >= 30 and low[0] < -30 and high[0] > 30
    orders = [each for each in (xy, xy[:, ::-1]) if _in_range(each).mean() >= 0.8 and ashore(each) >= 0.8]
    near_towns = max(map(settled, orders), default=0)
    if is_far_out and orders:
        return (
            [WGS84] if near_towns >= 0.5 and (len(xy) >= 5 or (xy.round(1) != xy).any()) else [WGS84, PLANE]
        )
    if near_towns < 0.9:
        return [PLANE]
    return [WGS84] if len(xy) >= 5 and (margin > (high - low) / 4).all() else [PLANE, WGS84]


def _grids(xy: Floats, names: str, headings: str, near: Floats | None) -> dict[str, str]:
    """The projected systems that the evidence leaves, the likeliest first, with their labels.

    `names` are those of the coordinates, and `headings` those of all columns. `near` is where the points are
    expected, in degrees.
    """
    size, plane = np.median(np.abs(xy).max(axis=1)), {PLANE: _LABELS[PLANE]}
    if size < _SMALLEST_GRID:
        return plane
    mentioned = [system for system in SYSTEMS if re.search(system.mention, fold(names))]
    placed = _placed(xy, mentioned, is_named=True)
    is_named, words, scored = bool(placed), set(words_of(headings)), []
    for system, degrees, land in placed or _placed(xy, SYSTEMS, is_named=False):
        scored.append((score := _evidence(system, degrees, words, near) - 5 * (1 - land), system))
        if score >= _BEYOND_DOUBT + _USUAL and near is None and system in PREFERRED:
            break
    scored.sort(key=lambda each: -each[0])
    if not scored or (scored[0][0] < _CONVINCING and size < _LARGEST_DRAWING and not is_named):
        return plane
    top, best = scored[0]
    is_likely = is_named or top >= _CONVINCING or best in PREFERRED or _is_distinctive(best)
    rivals = [
        each for score, each in scored if score > top - _CONVINCING and (each.countries or not is_likely)
    ]
    labels: dict[str, str] = {}
    for system in [best, *rivals[: _MOST_CHOICES - 1]]:
        labels.setdefault(system.crs, system.label)
    if not is_likely:
        return plane | labels
    return labels if len(labels) == 1 else labels | plane


def _placed(xy: Floats, systems: list[System], *, is_named: bool) -> list[tuple[System, Floats, float]]:
    """The systems that fit with either axis first, each with the degrees and their share on its land."""
    placed = []
    for turned, ordered in enumerate((xy, xy[:, ::-1])):
        for system in systems:
            low, high = np.transpose([system.east, system.north]) * 1000
            if ((ordered >= low) & (ordered <= high)).all(axis=1).mean() < 0.7:
                continue
            if turned and not (is_named or system in PREFERRED or _is_distinctive(system)):
                continue
            degrees = to_degrees(ordered, system.crs)
            land = share_on_land(degrees, system.countries)
            if is_named or land >= (0.7 if system in PREFERRED else 0.85):
                placed.append((system, degrees, land))
    return placed


def _is_distinctive(system: System) -> bool:
    """Whether its numbers are too large to be those of a drawing, and its two axes cannot be confused."""
    return bool(system.countries) and abs(system.north[0]) > 1000


def _evidence(system: System, degrees: Floats, words: set[str], near: Floats | None) -> float:
    score = max(0.0, attraction(degrees)) + _USUAL * (system in PREFERRED)
    spoken = folded_words(" ".join(LANGUAGES.get(country, "") for country in system.countries))
    score += _LANGUAGE * min(2, len(words & spoken))  # one heading may be chance, two hardly
    if near is not None and len(found := degrees[np.isfinite(degrees).all(axis=1)]):
        score += _NEAR_THE_POINTS * (np.median(nearest_of(found, sample_of(near, 5000))[0]) < 30)
    return score


def _is_swapped(located: Located, xy: Floats, system: "CRS | None", report: Report) -> bool:
    """Whether the first coordinate runs north. The map alone never overrules a format or a heading."""
    if system is not None and not system.is_geographic:
        orders = sample_of(xy, 500), sample_of(xy, 500)[:, ::-1]
        given, turned = (share_in_area(x, system) + share_on_land(to_degrees(x, system)) for x in orders)
        likelier = turned > given + 0.6
        is_open = likelier and located.order == Order.DECLARED
    elif _in_range(xy[:, ::-1]).mean() < 0.8:
        return False
    elif _in_range(xy).mean() < 0.8:
        if located.order == Order.DECLARED:
            raise InputError(
                "This format has the longitude first, but the second coordinate goes beyond 90°.",
                WayOut("if the file has the latitude first, swap the axes", axes="swapped"),
            )
        return True
    else:
        likelier, is_open = _weigh_axes(xy, located.order)
    swapped = likelier and located.order != Order.DECLARED
    if is_open:
        choices = [
            WayOut("keep the order of the coordinates", axes="as-given"),
            WayOut("swap the two coordinates", axes="swapped"),
        ]
        report.ask(
            f"The two coordinates, such as {xy[0, 0]:.10g}, {xy[0, 1]:.10g}, may be the wrong way round: "
            f"the points {'make more sense' if likelier else 'also lie on land'} if the first runs north.",
            *choices[:: -1 if swapped else 1],
        )
    return swapped


def _weigh_axes(degrees: Floats, order: Order) -> tuple[bool, bool]:
    """Whether the points are likelier with their axes swapped, and whether that is in doubt."""
    turned, is_stated = degrees[:, ::-1], order in (Order.DECLARED, Order.NAMED)
    land_turned = ashore(turned) if order == Order.UNKNOWN else share_on_land(sample_of(turned))
    if land_turned < 0.8:
        return False, False
    land = ashore(degrees)
    if land <= 0.3 and land_turned >= 0.9:
        return True, is_stated
    near = settled(degrees)
    lead = settled(turned) - near + land_turned - land
    if order == Order.UNKNOWN:
        return lead >= 0.2, abs(lead) < 0.2
    is_odd = near < 0.7 and lead >= 0.4
    return is_odd and not (is_stated and land >= 0.9), is_odd and is_stated
