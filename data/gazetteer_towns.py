"""The towns and regions of one country, from the GeoNames list of places."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from cpmp_core.distances.metric import EARTH_RADIUS_KM, unit_vectors
from cpmp_core.places.gazetteer import Kind
from cpmp_core.places.spelling import place_keys
from cpmp_core.util.arrays import Floats

DISTRICTS_AND_FORMER_PLACES = {"PPLX", "PPLA5", "PPLH", "PPLW", "PPLQ"}
SEATS = {"PPLC", "PPLA", "PPLA2", "PPLA3", "PPLA4"}
# Cities whose figure covers these second-level areas, in which GeoNames also lists boroughs as towns.
CITY_AREAS = {
    ("GB", "ENG"): ("London", {"GLA"}),
    ("FR", "11"): ("Paris", {"75"}),
    ("US", "NY"): ("New York City", {"005", "047", "061", "081", "085"}),
}
KNOWN_ABROAD = 15_000  # towns of this size keep all their names in Latin letters
SCRIPTS = {
    "CYRILLIC": "BG BY KG KZ ME MK MN RS RU TJ UA",
    "GREEK": "CY GR",
    "CJK": "CN HK JP MO TW",
    "HANGUL": "KP KR",
    "HEBREW": "IL",
    "THAI": "TH",
    "GEORGIAN": "GE",
    "ARMENIAN": "AM",
    "ARABIC": "AE AF BH DZ EG IQ IR JO KW LB LY MA OM PS QA SA SD SY TN YE",
}
SEVERAL_LANGUAGES = {"BE", "CH", "FI", "LU"}  # where small towns have two official names


@dataclass
class Town:
    name: str
    lon: float
    lat: float
    kind: Kind
    region: str = ""
    population: int = 0
    id: int = 0
    other_names: list[str] = field(default_factory=list)
    source_names: list[str] = field(default_factory=list)
    units: tuple[str, ...] = ()  # the codes of its four administrative levels, from the top
    is_seat: bool = False
    is_capital: bool = False


def tree_of(lon_lat: ArrayLike) -> KDTree:
    return KDTree(in_km(lon_lat))


def in_km(lon_lat: ArrayLike) -> Floats:
    return EARTH_RADIUS_KM * unit_vectors(np.array(lon_lat, dtype=float).reshape(-1, 2))


def read_towns(rows: list[list[str]], regions: dict[str, str], newer: list[dict[str, str]]) -> list[Town]:
    """`regions` names the codes of the `newer` list, which gives the region where borders have changed."""
    rows = sorted(rows, key=lambda row: int(row[0]))
    largest = {row[13]: row[0] for row in sorted(rows, key=lambda row: int(row[14]))}
    towns = []
    for row in rows:
        city, areas = CITY_AREAS.get((row[8], row[10]), ("", set()))
        in_city = row[11] in areas and row[1] != city
        in_commune = row[8] == "FR" and row[13] and largest[row[13]] != row[0]
        kind = Kind.DISTRICT if row[7] in DISTRICTS_AND_FORMER_PLACES or in_city or in_commune else Kind.TOWN
        region = row[10] if row[10] in regions else ""
        town = Town(row[1], float(row[5]), float(row[4]), kind, region, int(row[14]), int(row[0]))
        town.units, town.is_seat, town.is_capital = tuple(row[10:14]), row[7] in SEATS, row[7] == "PPLC"
        town.source_names = [name for name in row[3].split(",") if name]
        town.other_names = [name for name in town.source_names if is_worth_keeping(name, town, row[8])]
        towns.append(town)
    newer = [each for each in newer if each["admin1"] in regions]
    if newer:
        tree = tree_of([(each["lng"], each["lat"]) for each in newer])
        for town, km, index in zip(towns, *tree.query(in_km([(t.lon, t.lat) for t in towns])), strict=True):
            if km < 0.3 or not town.region:
                town.region = newer[index]["admin1"]
    return towns


def is_worth_keeping(name: str, town: Town, country: str) -> bool:
    """The source has dozens of names for some places, most of them transcriptions that nobody types."""
    script = unicodedata.name(name[0], "").split(" ")[0]
    if script != "LATIN":
        return country in SCRIPTS.get(script, "") and town.population >= 5000
    if not name[0].isupper() or name.isupper() or len(name) > 30 or re.search("['\"]$|zh|kh|Lungsod", name):
        return False
    return town.population >= (2000 if country in SEVERAL_LANGUAGES else KNOWN_ABROAD)


def distinct_other_names(town: Town) -> list[str]:
    """One spelling for each key."""
    names = [town.name, *town.other_names]
    first = dict(zip(reversed(place_keys(names)), reversed(names), strict=True))
    return sorted(name for key, name in first.items() if key and name != town.name)


def postal_region_names(votes: Counter[tuple[str, str]]) -> dict[str, str]:
    """For each region name of the postcodes, the region in which nearly all of its towns lie."""
    totals: Counter[str] = Counter()
    for (name, _), count in votes.items():
        totals[name] += count
    return {name: code for (name, code), count in votes.most_common() if name and count > 0.8 * totals[name]}
