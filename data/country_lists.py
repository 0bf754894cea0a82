"""The lists germany.csv and sweden.csv, from the GeoNames list of places and the official totals."""

import csv
from collections import Counter, defaultdict
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import shapely

from cpmp_core.places.gazetteer import Kind, towns_of
from cpmp_core.places.nearby import compass_direction, describe_spots
from cpmp_core.places.spelling import GERMAN_STATES
from data.sweden_model import ModelledPoint, Municipality, model_people

HERE = Path(__file__).parent
LEFT_OUT = {"PPLX", "PPLH", "PPLW"}  # districts and former places
SWEDISH_REFRESH = ("2017-03", "2017-04")  # when GeoNames took over newer figures for the localities
METROPOLIS_PEOPLE = 250_000  # a site in a smaller city stands at its centre
LOCAL_NAMES = {"Munich": "München"}


class Place(NamedTuple):
    """`kind` is "town", or for a modelled point "city" if a site may open there, and else "outside"."""

    id: str
    name: str
    region: str
    lon: str
    lat: str
    population: int
    kind: str = "town"


def geonames(text: str, country: str) -> list[list[str]]:
    rows = (line.split("\t") for line in text.split("\n") if line)
    return [row for row in rows if row[8] == country and row[7] not in LEFT_OUT]


def german_places(text: str) -> list[Place]:
    """The largest place of each official municipality key, which GeoNames holds as admin4."""
    largest = {row[13]: row for row in sorted(geonames(text, "DE"), key=lambda row: int(row[14])) if row[13]}
    return [
        Place(key, LOCAL_NAMES.get(row[1], row[1]), GERMAN_STATES[key[:2]], row[5], row[4], int(row[14]))
        for key, row in sorted(largest.items())
    ]


def without_stale_namesakes(rows: list[list[str]]) -> list[list[str]]:
    """Drop the hamlets to which GeoNames once gave the population of a town of the same name.

    The refresh reached the town and passed over the hamlet, which keeps the town's earlier figure.
    """
    refreshed = defaultdict(list)
    for row in rows:
        if row[18].startswith(SWEDISH_REFRESH):
            refreshed[row[1]].append(int(row[14]))

    def is_stale(row: list[str]) -> bool:
        alike = any(2 / 3 * people <= int(row[14]) <= 3 / 2 * people for people in refreshed[row[1]])
        return alike and not row[18].startswith(SWEDISH_REFRESH)

    return [row for row in rows if not is_stale(row)]


def swedish_places(text: str, counties: dict[str, str]) -> list[Place]:
    """GeoNames numbers the counties in its own way; the municipality codes in each tell which it is."""
    rows = geonames(text, "SE")
    pairs = Counter((row[10], row[11][:2]) for row in rows if row[11][:2] in counties)
    county_of = {own: counties[official] for (own, official), _ in reversed(pairs.most_common())}
    rows = without_stale_namesakes(rows)
    places = [Place(row[0], row[1], county_of[row[10]], row[5], row[4], int(row[14])) for row in rows]
    return sorted(places, key=lambda place: (place.region, place.name))


def official_totals(country: str) -> dict[str, int]:
    with (HERE / "official_totals.csv").open(encoding="utf-8", newline="") as file:
        return {row["area"]: int(row["people"]) for row in csv.DictReader(file) if row["country"] == country}


def whole_germany(places: list[Place]) -> list[Place]:
    """Each Land's places, scaled to its total. One with no figure first gets the median of its Land."""
    whole = []
    for land, total in official_totals("DE").items():
        own = [place for place in places if place.region == land]
        usual = median(place.population for place in own if place.population)
        people = np.array([place.population or usual for place in own])
        scaled = np.round(people * total / people.sum())
        whole += [place._replace(population=int(count)) for place, count in zip(own, scaled, strict=True)]
    return sorted(whole)


def whole_sweden(places: list[Place], counties: dict[str, str], rows: list[dict[str, Any]]) -> list[Place]:
    """The towns, then the modelled parts of the largest cities, then the other modelled points.

    `rows` are the municipalities. The gazetteer must be written, since it gives the villages and the names.
    """
    totals, gazetteer = official_totals("SE"), towns_of("SE")
    people, points = model_people(
        np.array([(place.lon, place.lat) for place in places], np.float64),
        np.array([place.population for place in places]),
        gazetteer.lon_lat[gazetteer.kind == Kind.VILLAGE],
        [Municipality(r["kommun_kod"], shapely.from_wkb(r["geometry"]), totals[r["kommun"]]) for r in rows],
    )
    whole = [place._replace(population=round(count)) for place, count in zip(places, people, strict=True)]

    def kind_of(point: ModelledPoint) -> str:
        in_metropolis = point.city is not None and places[point.city].population >= METROPOLIS_PEOPLE
        return "city" if in_metropolis else "outside"

    points.sort(key=lambda point: (kind_of(point), point.municipality))
    numbers: Counter[str] = Counter()
    for point, spot in zip(points, describe_spots([point.lon_lat for point in points]), strict=True):
        numbers[code := point.municipality] += 1
        lon, lat = (f"{degrees:.3f}" for degrees in point.lon_lat)
        name, kind = f"{_name(point, spot, places)} (modelled)", kind_of(point)
        whole.append(
            Place(f"m{code}-{numbers[code]}", name, counties[code[:2]], lon, lat, round(point.people), kind)
        )
    return whole


def _name(point: ModelledPoint, spot: str, places: list[Place]) -> str:
    if point.city is not None:
        city = places[point.city]
        return f"{city.name} {compass_direction((float(city.lon), float(city.lat)), point.lon_lat)}"
    return f"{'Suburbs' if point.is_suburb else 'Countryside'} {spot if spot[0].isdigit() else f'at {spot}'}"


def write_places(name: str, places: list[Place]) -> None:
    with (HERE / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([Place._fields, *places])
    print(f"{name}: {len(places):,} places, {sum(place.population for place in places):,} people")
