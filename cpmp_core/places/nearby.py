"""The known places near a position, a position in words, and the search for a town."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cpmp_core.distances.metric import EARTH_RADIUS_KM, KM_A_MILE, Metric, unit_vectors
from cpmp_core.places.gazetteer import Kind, Town, Towns, countries_near, country_code, find_country, towns_of
from cpmp_core.places.spelling import place_key
from cpmp_core.util.arrays import Floats, Ints

REACH_KM = 100.0
_KM_PER_UNIT = {"km": 1.0, "mi": KM_A_MILE}
_DIRECTIONS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_RIVALS = 12
_CITY, _LARGE_TOWN = 100_000, 20_000
_INSIDE_KM = 2


class Nearest(NamedTuple):
    """For each position: km to the place, and the place. They are infinite and None beyond `REACH_KM`."""

    km: Floats
    towns: list[Town | None]


def km_between(a: Floats, b: Floats) -> Floats:
    """Great-circle distances between rows of longitude and latitude."""
    return Metric.GREAT_CIRCLE.between(a.reshape(-1, 2), b.reshape(-1, 2))


def km_from_middle(degrees: Floats, group: Floats) -> Floats:
    """How far each position lies from the median of a group, in a straight line."""
    middle = np.median(unit_vectors(group), axis=0)
    km: Floats = np.linalg.norm(unit_vectors(degrees) - middle, axis=1) * EARTH_RADIUS_KM
    return km


def nearest_of(spots: Floats, xy: Floats, *, geographic: bool = True) -> tuple[Floats, Ints]:
    """For each spot, the distance to the nearest of `xy`, in km if `geographic`, and its position."""
    from scipy.spatial import KDTree

    if geographic:
        spots, xy = unit_vectors(spots) * EARTH_RADIUS_KM, unit_vectors(xy) * EARTH_RADIUS_KM
    away, positions = KDTree(xy, balanced_tree=False).query(spots)
    return away, positions


def nearest_places(lon_lat: ArrayLike) -> Nearest:
    """The nearest known place to each position.

    Parameters
    ----------
    lon_lat
        Rows of longitude and latitude. A row that is no position on the globe has no nearest place.

    Returns
    -------
    Nearest
        The distances and the places.
    """
    km, found = _best_places(np.asarray(lon_lat, dtype=float).reshape(-1, 2), prefer_known=False)
    return Nearest(km, [each and towns_of(each[0])[each[1]] for each in found])


def describe_spots(lon_lat: ArrayLike, unit: str = "km", *, otherwise: str | None = None) -> list[str]:
    """Name positions after places near them, as "Sälen" or "4 km north of Sälen".

    A larger place is preferred to a smaller one that is a little nearer. The region is added where the
    country has a namesake.

    Parameters
    ----------
    lon_lat
        Rows of longitude and latitude.
    unit
        "km" or "mi".
    otherwise
        The text for a position with no place within 100 km. By default it gives the coordinates.

    Returns
    -------
    list of str
        One text for each row. Positions close together may get the same text.
    """
    spots = np.asarray(lon_lat, dtype=float).reshape(-1, 2)
    texts = []
    distances, places = _best_places(spots, prefer_known=True)
    for (lon, lat), km, found in zip(spots.tolist(), distances.tolist(), places, strict=True):
        if found is None:
            position = f"{abs(lat):.2f}° {'NS'[lat < 0]}, {abs(lon):.2f}° {'EW'[lon < 0]}"
            texts.append(position if otherwise is None else otherwise)
            continue
        towns, index = towns_of(found[0]), found[1]
        town = towns[index]
        name = town.label if towns.is_namesake(index) else town.name
        if km <= min(max(towns.radius[index] / 2, 1), 2):
            texts.append(name)
            continue
        if km < towns.radius[index] and town.population >= _CITY:
            name = f"central {name}"
        texts.append(f"{_way_from(town, lon, lat, km, unit)} of {name}")
    return texts


def known_towns(lon_lat: Floats) -> list[str]:
    """The place that `describe_spots` names each position after, or an empty text."""
    found = _best_places(lon_lat.reshape(-1, 2), prefer_known=True)[1]
    return [towns_of(each[0]).names[each[1]] if each else "" for each in found]


def describe_by_city(lon_lat: Floats, unit: str = "km") -> str:
    """One position by the nearest large town that it is not in, as "12 km east of Marburg"; or no text."""
    ways = []
    for towns in map(towns_of, countries_near(lon_lat.reshape(1, 2))):
        large = np.flatnonzero((towns.population >= _LARGE_TOWN) & (towns.kind == Kind.TOWN))
        km = km_between(towns.lon_lat[large], lon_lat)
        km[km < _INSIDE_KM] = np.inf
        if km.min(initial=np.inf) <= REACH_KM:
            ways.append((float(km.min()), towns[large[km.argmin()]]))
    if not ways:
        return ""
    length, town = min(ways)
    return f"{_way_from(town, lon_lat[0], lon_lat[1], length, unit)} of {town.name}"


def compass_direction(start: Sequence[float] | Floats, end: Sequence[float] | Floats) -> str:
    """Where one longitude and latitude lies from another, as "north" or "south-west"."""
    east = ((end[0] - start[0] + 180) % 360 - 180) * math.cos(math.radians(end[1]))
    return _DIRECTIONS[round(math.degrees(math.atan2(east, end[1] - start[1])) / 45) % 8]


def _way_from(town: Town, lon: float, lat: float, km: float, unit: str) -> str:
    return f"{km / _KM_PER_UNIT[unit]:.0f} {unit} {compass_direction((town.lon, town.lat), (lon, lat))}"


def _best_places(spots: Floats, *, prefer_known: bool) -> tuple[Floats, list[tuple[str, int] | None]]:
    """The distance to each spot's place, and that place's country and index."""
    rows = np.flatnonzero((np.abs(spots) <= (360, 90)).all(axis=1))
    best, km = np.full(len(spots), np.inf), np.full(len(spots), np.inf)
    found: list[tuple[str, int] | None] = [None] * len(spots)
    vectors = EARTH_RADIUS_KM * unit_vectors(spots[rows])
    ranks = list(range(1, _RIVALS + 1)) if prefer_known else [1]
    for country in countries_near(spots[rows]):
        tree, indices, prominence = _search_tree(country)
        lengths, near = tree.query(vectors, ranks, distance_upper_bound=REACH_KM)
        near = np.minimum(near, len(indices) - 1)  # where none is in reach, the length is infinite
        scores = (lengths + 0.5) / prominence[near] if prefer_known else lengths
        choice = scores.argmin(axis=1)
        for at in np.flatnonzero(scores.min(axis=1) < best[rows]):
            row, pick = rows[at], (at, choice[at])
            best[row], km[row], found[row] = scores[pick], lengths[pick], (country, int(indices[near[pick]]))
    return km, found


@lru_cache(maxsize=256)
def _search_tree(country: str) -> tuple[Any, Ints, Floats]:
    """The places with a sure position, and how many times further than a hamlet each may be and still win."""
    from scipy.spatial import KDTree

    towns = towns_of(country)
    indices = np.flatnonzero(towns.kind != Kind.ESTIMATED)
    prominence = (np.maximum(towns.population[indices], 100) / 100) ** 0.17
    # A village with the name of a town in its own region would be taken for that town.
    keys = list(zip(towns.names, towns.region.tolist(), strict=True))
    largest = {keys[index]: towns.population[index] for index in np.argsort(towns.population)}
    prominence[[largest[keys[index]] > 5 * max(towns.population[index], 200) for index in indices]] = 1e-3
    return KDTree(EARTH_RADIUS_KM * unit_vectors(towns.lon_lat[indices])), indices, prominence


_SHORTEST_PART = 3
_SAMPLE = 200


def search_towns(
    text: str, countries: Iterable[str] = (), *, near: ArrayLike | None = None, most: int = 8
) -> list[Town]:
    """The towns whose name is or begins with a text, whatever its case and accents.

    Parameters
    ----------
    text
        A name or its beginning. A region or a country may follow a comma: "Paris, TX", "Oslo, Norway".
    countries
        The names or codes of the countries to search.
    near
        Rows of longitude and latitude. The countries around them are searched too, and of towns with one
        name those near them come first.
    most
        How many towns to return at most.

    Returns
    -------
    list of Town
        Whole names before beginnings, and large towns before small ones.

    Raises
    ------
    InputError
        If one of `countries` is unknown.
    """
    spots = np.asarray(() if near is None else near, dtype=float).reshape(-1, 2)
    spots = spots[:: len(spots) // _SAMPLE + 1]
    name, _, area = (part.strip() for part in text.partition(","))
    codes, abroad = {*map(find_country, countries), *countries_near(spots)}, country_code(area)
    ranked = []
    for code in sorted(codes | {abroad} if abroad else codes):
        towns = towns_of(code)
        region = towns.region_named(area) if area else None
        for index, rank in _matches(towns, place_key(name)).items():
            if not area or code == abroad or towns.region[index] == region:
                ranked.append((rank, towns[index]))

    def order(match: tuple[int, Town]) -> tuple[int, float]:
        rank, town = match
        km = km_between(spots, np.array([town.lon, town.lat])).min() if len(spots) else 0
        return rank, -(town.population + 100) / (1 + (km / 30) ** 2)

    largest = sorted(ranked, key=lambda match: (match[0], -match[1].population))[: 10 * most]
    return [town for _, town in sorted(largest, key=order)[:most]]


def _matches(towns: Towns, key: str) -> dict[int, int]:
    """Each matching town's index, with 0 for a whole name and 1 for a beginning."""
    found = {}
    if len(key) >= _SHORTEST_PART:
        found = {index: 1 for index, name in enumerate(towns.keys) if name.startswith(key)}
    return found | dict.fromkeys(towns.by_name.get(key, []) + towns.by_other_name.get(key, []), 0)
