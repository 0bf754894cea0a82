"""The lists germany.csv and sweden.csv, from the GeoNames list of places."""

import csv
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

from cpmp_core.places.spelling import GERMAN_STATES

HERE = Path(__file__).parent
LEFT_OUT = {"PPLX", "PPLH", "PPLW"}  # districts and former places
SWEDISH_REFRESH = ("2017-03", "2017-04")  # when GeoNames took over newer figures for the localities
LOCAL_NAMES = {"Munich": "München"}


class Place(NamedTuple):
    id: str
    name: str
    region: str
    lon: str
    lat: str
    population: int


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


def write_places(name: str, places: list[Place]) -> None:
    with (HERE / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([Place._fields, *places])
    print(f"{name}: {len(places):,} places, {sum(place.population for place in places):,} people")
