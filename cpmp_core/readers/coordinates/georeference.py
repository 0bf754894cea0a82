"""Deciding what coordinates mean, by their system and their axes, and turning them into degrees."""

import re
from typing import TYPE_CHECKING

import numpy as np

from cpmp_core.places.nearby import nearest_of
from cpmp_core.places.outlines import share_on_land
from cpmp_core.readers.columns.rows import RowFilter
from cpmp_core.readers.coordinates.locating import Located, Order
from cpmp_core.readers.coordinates.plausibility import ashore, attraction, sample_of, settled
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
from cpmp_core.util.wording import fold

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
