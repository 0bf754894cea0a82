"""Deciding what coordinates mean, by their system and their axes, and turning them into degrees."""

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cpmp_core.places.outlines import share_on_land
from cpmp_core.readers.columns.rows import RowFilter
from cpmp_core.readers.coordinates.locating import Located, Order
from cpmp_core.readers.coordinates.plausibility import ashore, attraction, sample_of, settled
from cpmp_core.readers.coordinates.systems import (
    LANGUAGES,
    PREFERRED,
    SYSTEMS,
    WGS84,
    System,
    code_in,
    fit,
    parse_crs,
    share_in_area,
    to_degrees,
)
from cpmp_core.readers.sites import nearest
from cpmp_core.readers.tables.options import PLANE
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.vocabulary import folded_words, words_of
from cpmp_core.util.arrays import Bools, Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut
from cpmp_core.util.wording import fold, listing

# Evidence is counted in standard errors of `attraction`.
_CONVINCING, _BEYOND_DOUBT, _LEAD = 2.5, 4.0, 1.0
_LANGUAGE, _NEAR_THE_POINTS = 3.0, 10.0
_SMALLEST_GRID = 20_000


class Guess(NamedTuple):
    """A system that puts the points on `land` of a country that uses it. The columns may have `named` it."""

    system: System
    named: bool
    land: float
    degrees: Floats


def guess_system(
    xy: Floats, names: str, headings: str, near: Floats | None
) -> tuple[Guess | None, list[System]]:
    """The system that the evidence points to, if any; and the others that fit, the likeliest first.

    `names` are those of the coordinates, and `headings` those of all columns. `near` is where the points are
    expected, in degrees.
    """
    sample = sample_of(xy, 500)
    if np.median(np.abs(sample).max(axis=1)) < _SMALLEST_GRID:
        return None, []
    mentioned = [system for system in SYSTEMS if re.search(system.mention, fold(names))]
    if named := _fitting(sample, mentioned, named=True):
        return max(named, key=lambda guess: round(guess.land, 1)), []
    words = set(words_of(headings))
    guesses = _fitting(sample, SYSTEMS, named=False)
    if not guesses:
        return None, []
    scores = []
    for guess in guesses:
        scores.append(_evidence(guess, words, near))
        if scores[-1] >= _BEYOND_DOUBT and near is None and guess.system in PREFERRED:
            break
    order = sorted(range(len(scores)), key=lambda index: -scores[index])
    best = _choice([(guesses[index], scores[index]) for index in order], guesses)
    least = max(scores) - _BEYOND_DOUBT if best else -np.inf
    ranked = [guesses[index] for index in order if scores[index] > least]
    others = {each.system.code: each.system for each in ranked[::-1] if each.system.countries or not best}
    rivals = [others[code] for code in dict.fromkeys(each.system.code for each in ranked) if code in others]
    return best, [system for system in rivals if not best or system.code != best.system.code]


def _fitting(sample: Floats, systems: list[System], *, named: bool) -> list[Guess]:
    """The systems that fit, with either axis first."""
    guesses = []
    for turned, ordered in enumerate((sample, sample[:, ::-1])):
        for system in systems:
            low, high = np.transpose([system.east, system.north]) * 1000
            if ((ordered >= low) & (ordered <= high)).all(axis=1).mean() < 0.7:
                continue
            if turned and not (named or system in PREFERRED or _is_distinctive(system)):
                continue
            degrees = to_degrees(ordered, system.crs)
            land = share_on_land(degrees, system.countries)
            if named or land >= (0.7 if system in PREFERRED else 0.85):
                guesses.append(Guess(system, named, land, degrees))
    return guesses


def _is_distinctive(system: System) -> bool:
    """Whether its numbers are too large to be those of a drawing, and its two axes cannot be confused."""
    return bool(system.countries) and abs(system.north[0]) > 1000


def _evidence(guess: Guess, words: set[str], near: Floats | None) -> float:
    score = max(0.0, attraction(guess.degrees)) - 5 * (1 - guess.land)
    if any(words & folded_words(LANGUAGES.get(country, "")) for country in guess.system.countries):
        score += _LANGUAGE
    if near is not None and len(found := guess.degrees[np.isfinite(guess.degrees).all(axis=1)]):
        score += _NEAR_THE_POINTS * (
            np.median(nearest(found, sample_of(near, 5000), geographic=True)[0]) < 30
        )
    return score


def _choice(ranked: list[tuple[Guess, float]], guesses: list[Guess]) -> Guess | None:
    top = ranked[0][1]
    level = [guess for guess, score in ranked if score > top - _LEAD]
    contenders = [g for g in guesses if top < _CONVINCING or any(g is each for each in level)]
    if preferred := [guess for guess in contenders if guess.system in PREFERRED]:
        return max(preferred, key=lambda guess: round(guess.land, 1))
    national = [guess for guess in contenders if guess.system.countries]
    if top >= _CONVINCING and len({guess.system.code for guess in national or contenders}) == 1:
        return (national or contenders)[0]
    return national[0] if len(national) == 1 and _is_distinctive(national[0].system) else None


if TYPE_CHECKING:
    from pyproj import CRS

_SWAP = WayOut("if they belong there, swap the axes", axes="swapped")
_KEEP = WayOut("if that is wrong, keep them as they are", axes="as-given")


def in_range(xy: Floats) -> Bools:
    return (xy[:, 0] >= -180.000001) & (xy[:, 0] <= 360) & (np.abs(xy[:, 1]) <= 90)


def is_swapped(located: Located, xy: Floats, system: "CRS | None", report: Report) -> bool:
    """Decide, and say what was found. An order that the format declares is never overruled."""
    if system is None or system.is_geographic:
        swapped = _degrees_are_swapped(located, xy, report)
    else:
        swapped = fit(xy[:, ::-1], system) > fit(xy, system) + 0.6
    if swapped and located.order == Order.DECLARED:
        report.warn(
            Message(
                "The points would make more sense with their two coordinates swapped, but the file's format "
                "declares their order.",
                _SWAP,
            )
        )
        return False
    if swapped and located.order == Order.UNKNOWN:
        first, second = (column.name for column in located.columns)
        report.warn(
            Message(f'Going by where the points would lie, "{first}" runs north and "{second}" east.', _KEEP)
        )
    elif swapped:
        report.warn(
            Message(
                "The axes are swapped in the file: the first coordinate runs north. They were swapped back.",
                _KEEP,
            )
        )
    return swapped


def _degrees_are_swapped(located: Located, xy: Floats, report: Report) -> bool:
    turned = xy[:, ::-1]
    if in_range(turned).mean() < 0.8:
        return False
    if in_range(xy).mean() < 0.8:
        if located.order == Order.DECLARED:
            raise InputError(
                "This format has the longitude first, but the second coordinate goes beyond 90°.",
                WayOut("if the file has the latitude first, swap the axes", axes="swapped"),
            )
        return True
    land_turned = ashore(turned) if located.order == Order.UNKNOWN else share_on_land(sample_of(turned))
    if land_turned < 0.8:
        return False
    land = ashore(xy)
    if land <= 0.3 and land_turned >= 0.9:
        return True
    near = settled(xy)
    if near >= 0.7 and located.order != Order.UNKNOWN:
        return False
    lead = settled(turned) - near + land_turned - land
    if located.order == Order.UNKNOWN and abs(lead) < 0.2:
        first, second = (column.name for column in located.columns)
        report.warn(
            Message(
                f'"{first}" is taken as the longitude and "{second}" as the latitude, but the points would '
                "lie "
                "on land the other way round too.",
                _SWAP,
            )
        )
    if lead >= 0.4 and located.order == Order.NAMED and land >= 0.9:
        report.warn(
            Message("With longitude and latitude swapped, the points would lie nearer to towns.", _SWAP)
        )
        return False
    return lead >= (0.2 if located.order == Order.UNKNOWN else 0.4)


def georeference(located: Located, row_filter: RowFilter) -> tuple[Floats, bool]:
    """Longitudes and latitudes, and True; or the coordinates of a plain plane, and False."""
    options, report = row_filter.options, row_filter.report
    xy = located.xy[:, ::-1] if options.axes == "swapped" else located.xy
    usable = xy[row_filter.kept & xy.any(axis=1)]
    if not len(usable):
        usable = xy[row_filter.kept]
    crs = str(options.crs or _declared(located, usable) or _guess(located, usable, row_filter))
    if crs.lower() == PLANE:
        report.details["Coordinate system"], report.chosen["crs"] = "a plain plane", PLANE
        return xy, False
    in_degrees = crs.upper() in (WGS84, "4326")
    system = None if in_degrees else parse_crs(crs)
    if options.axes is None and is_swapped(located, usable, system, report):
        xy, usable = xy[:, ::-1], usable[:, ::-1]
    if system is None:
        report.details["Coordinate system"], report.chosen["crs"] = "degrees (WGS 84)", WGS84
        degrees = xy.copy()
    else:
        code = system.to_epsg()
        report.chosen["crs"] = f"EPSG:{code}" if code else crs
        report.details["Coordinate system"] = system.name + (f" (EPSG:{code})" if code else "")
        degrees = to_degrees(xy, system)
        if share_in_area(usable, system) < 0.5:
            report.warn(
                Message(
                    f"The points lie outside the area that {system.name} is for.",
                    WayOut("check the system", "crs"),
                )
            )
    if np.median(np.abs(usable).max(axis=1)) > 3:
        row_filter.reject(
            (xy[:, 0] == 0) & (xy[:, 1] == 0), "the coordinates are 0/0, which stands for unknown"
        )
    row_filter.reject(~in_range(degrees), "the coordinates are not on the Earth")
    degrees[degrees[:, 0] > 180, 0] -= 360
    return degrees, True


def _fits_degrees(xy: Floats) -> bool:
    return bool((in_range(xy) | in_range(xy[:, ::-1])).mean() >= 0.5)


def _declared(located: Located, xy: Floats) -> str | None:
    """The file's word on its system. Metres labelled as degrees or as a plane are not believed."""
    crs = located.crs or code_in(located.hint)
    return None if crs in (WGS84, PLANE) and not _fits_degrees(xy) else crs


def _guess(located: Located, xy: Floats, row_filter: RowFilter) -> str:
    report = row_filter.report
    if _fits_degrees(xy):
        if located.in_degrees or "wgs" in located.hint.lower():
            return WGS84
        if not _looks_like_degrees(xy):
            return PLANE
        report.warn(
            Message(
                "The coordinates look like longitudes and latitudes; that is a guess.",
                WayOut("if they lie on a plain plane, say so", crs=PLANE),
                guessed_crs=WGS84,
            )
        )
        return WGS84
    headings = " ".join(column.name for column in row_filter.table.columns[:100])
    best, others = guess_system(xy, located.hint, headings, report.near)
    report.systems = {system.crs: system.label for system in ([best.system] if best else []) + others}
    rivals = listing((f"{system.label} ({system.crs})" for system in others), len(others), most=5)
    if best:
        report.warn(
            Message(
                f"The file does not declare its coordinate system. {best.system.title} ({best.system.crs}) "
                "is a "
                f"guess from the {'column names and ' * best.named}values."
                + (f" These would also fit: {rivals}." if rivals else ""),
                WayOut("check the map, and choose another if it is wrong", "crs"),
                guessed_crs=best.system.crs,
            )
        )
        return best.system.crs
    if located.in_degrees and located.columns:
        x, y = xy[0]
        raise InputError(
            f"Coordinates such as {x:.10g}, {y:.10g} are not degrees.",
            "restore their decimal marks",
            WayOut("choose their coordinate system or a plain plane", "crs"),
        )
    if np.median(np.abs(xy).max(axis=1)) > 100_000:
        report.warn(
            Message(
                "The coordinate system was not recognised, so the points lie on a plain plane."
                + (f" These would fit: {rivals}." if rivals else ""),
                WayOut("to place them on a map, give its EPSG code", "crs"),
            )
        )
    return PLANE


def _looks_like_degrees(xy: Floats) -> bool:
    """Degrees have decimals and lie on land. A drawing begins near its origin; a region seldom does."""
    low, high = np.quantile(xy, [0.02, 0.98], axis=0)
    off_origin = (np.minimum(np.abs(low), np.abs(high)) > np.maximum(high - low, 10))[low * high > 0].any()
    worldwide = len(xy) >= 30 and low[0] < -30 and high[0] > 30
    if np.mean(xy % 1 != 0) < 0.7:
        return False
    orders = [each for each in (xy, xy[:, ::-1]) if in_range(each).mean() >= 0.8]
    if off_origin or worldwide:
        return any(ashore(each) >= 0.8 for each in orders)
    is_regional = len(xy) >= 5 and (np.minimum(np.abs(low), np.abs(high)) > (high - low) / 4).all()
    return bool(is_regional) and any(share_on_land(each) >= 0.9 and settled(each) >= 0.9 for each in orders)
