"""The bundled outlines of countries, German Länder, and Swedish counties and municipalities."""

import json
import re
from contextlib import suppress
from difflib import get_close_matches
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry import mapping, shape

from cpmp_core.places.spelling import region_key
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.files import data_folder

Bounds: TypeAlias = tuple[float, float, float, float]

OUTLINE_CREDIT = "Outlines: Natural Earth, Statistics Sweden"
_REGIONS = {"Germany": "german_states", "Sweden": "swedish_counties"}
AREA_LEVELS = {
    "municipality": "swedish_municipalities",
    "county": "swedish_counties",
    "Land": "german_states",
}
_COAST_DEGREES = 0.1


def bounds_of(xy: Floats, *, geographic: bool = True) -> Bounds:
    """West, south, east and north. East lies beyond 180° where a region straddles the antimeridian."""
    (west, south), (east, north) = xy.min(axis=0), xy.max(axis=0)
    if geographic and east - west > 180:
        turned = xy[:, 0] % 360
        if np.ptp(turned) < 180:
            west, east = turned.min(), turned.max()
    return float(west), float(south), float(east), float(north)


def outlines_under(bounds: Bounds) -> dict[str, Any]:
    """A GeoJSON collection of the areas in and around these bounds, no finer than a map of them needs."""
    west, south, east, north = bounds
    east += 360 * (east < west)
    span = max(east - west, north - south)
    margin = max(span, 3.0)
    features = []
    for turn in (0, 360) if east > 180 else (0,):
        view = shapely.box(west - margin - turn, south - margin, east + margin - turn, north + margin)
        for name, level, area in _areas_in(view, with_regions=span < 60):
            simple = shapely.simplify(area, span / 3000)
            moved = shapely.transform(simple, lambda xy, turn=turn: (xy + np.array([turn, 0])).round(3))
            properties = {"name": name, "level": level}
            features.append({"type": "Feature", "properties": properties, "geometry": mapping(moved)})
    return {"type": "FeatureCollection", "features": features}


def areas_of_level(level: str) -> tuple[list[str], NDArray[Any]]:
    """The names of the areas of one of the `AREA_LEVELS`, in order, and their outlines."""
    areas = _areas(AREA_LEVELS[level])
    names = sorted(areas)
    return names, np.array([areas[name] for name in names], object)


def swedish_area_names() -> list[str]:
    """The counties, then the municipalities."""
    return [*sorted(_areas("swedish_counties")), *sorted(_areas("swedish_municipalities"))]


def swedish_area(name: str) -> shapely.Geometry:
    """A county or municipality, in degrees. "Uppsala" is the municipality and "Uppsala län" the county."""
    counties, municipalities = _areas("swedish_counties"), _areas("swedish_municipalities")
    areas = counties if re.search(r"(?i)\s(l[äa]n|county)\s*$", name) else municipalities | counties
    if name in areas:
        return areas[name]
    by_spelling = sorted(areas, key=lambda known: known.casefold() != name.strip().casefold())
    for known in by_spelling:
        if region_key(known) == region_key(name):
            return areas[known]
    near = get_close_matches(name.title(), swedish_area_names())
    hint = f"Did you mean {' or '.join(near)}?" if near else "Check the spelling."
    raise InputError(f'Sweden has no county or municipality "{name}". {hint}')


def outlines_named(name: str) -> list[tuple[str, str, shapely.Geometry]]:
    """The Swedish area, German Land and country of this name, each as its title, country and outline."""
    found = []
    with suppress(InputError):
        found.append((f"{name}, Sweden", "Sweden", swedish_area(name)))
    for collection, country in (("german_states", "Germany"), ("countries", "")):
        areas = _areas(collection).items()
        found += [
            (title, country or title, area) for title, area in areas if region_key(title) == region_key(name)
        ]
    return found


def share_on_land(degrees: Floats, countries: tuple[str, ...] = ()) -> float:
    """The share of points on or just off the land of these countries, or of any. A sample decides."""
    sample = degrees[:: len(degrees) // 100 + 1]
    sample = sample[np.isfinite(sample).all(axis=1)]
    if not len(sample):
        return 0.0
    world = _areas("countries")
    land = shapely.STRtree([world[name] for name in countries or world])
    near = land.query(shapely.points(sample), "dwithin", _COAST_DEGREES)[0]
    return len(set(near)) / len(sample)


def countries_in(view: shapely.Geometry) -> list[shapely.Geometry]:
    """The whole outlines of the countries that reach into a view, in degrees."""
    return [area for _, _, area in _areas_in(view, with_regions=False)]


def _areas_in(view: shapely.Geometry, *, with_regions: bool) -> list[tuple[str, str, shapely.Geometry]]:
    countries, regions = [], []
    for name, area in _areas("countries").items():
        if not view.intersects(area):
            continue
        if with_regions and name in _REGIONS:
            regions += [(region, "region", part) for region, part in _areas(_REGIONS[name]).items()]
        else:
            countries.append((name, "country", area))
    return countries + regions


@cache
def _areas(collection: str) -> dict[str, shapely.Geometry]:
    features = json.loads((data_folder() / "outlines" / f"{collection}.geojson").read_bytes())["features"]
    return {feature["properties"]["name"]: shape(feature["geometry"]) for feature in features}
