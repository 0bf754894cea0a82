"""The postcodes of one country, and the villages that only the list of postcodes names."""

import math
import re
from collections import Counter, defaultdict
from statistics import median
from typing import NamedTuple

from cpmp_core.places.gazetteer import Kind
from cpmp_core.places.spelling import place_keys
from data.gazetteer_towns import Town, in_km, postal_region_names, tree_of

NOT_POSTCODES = {"AE"}  # the source has numbers of buildings there
# Only the first part of the code is kept: the source has no more, or gives no finer position for the rest.
KEPT_LENGTH = {"BR": 5, "CA": 3, "JP": 5, "SG": 3}
WITH_VILLAGES = (
    "AT AU BE CH CZ DE DK EE ES FI FO FR GB HR HU IS IT LI LU LV NL NO NZ PL PT RO RS SE SI SK US ZA"
)
SAME_PLACE_KM = 12
VILLAGE_WEIGHT, LARGEST_WEIGHT = 200, 5000  # people, in the centre of a postcode with several places
STRAY_KM = 50


class PostalRow(NamedTuple):
    code: str
    name: str
    region: str
    lon: float
    lat: float
    accuracy: float


class Postcode(NamedTuple):
    code: str
    lon: float
    lat: float
    spread: int
    town: int


def km_between(a: PostalRow | Town, lon: float, lat: float) -> float:
    return 111.2 * math.hypot((a.lon - lon) * math.cos(math.radians(lat)), a.lat - lat)


def plain_code(code: str, country: str) -> str:
    """Without separators, the country's letters and the French CEDEX."""
    code = re.sub(r"^(\d{5}) [A-Z].*", r"\1", code.upper())
    code = re.sub(rf"^({country}|L)[- ]?(?=\d{{3}})", "", code)
    return re.sub(r"[^A-Z0-9]", "", code)[: KEPT_LENGTH.get(country)]


def is_company(row: PostalRow, country: str) -> bool:
    """German bulk recipients have their own codes, at the position of a head office anywhere."""
    return country == "DE" and row.accuracy == 0


def link_to_towns(rows: list[PostalRow], towns: list[Town], country: str) -> tuple[list[int], dict[str, str]]:
    """The index of each row's town, or -1, and the regions' postal names. Adds villages to `towns`."""
    by_key = defaultdict(list)
    for index, town in enumerate(towns):
        for key in set(place_keys([town.name, *town.source_names])):
            by_key[key].append(index)
    listed = len(towns)
    tree = tree_of([(town.lon, town.lat) for town in towns])
    nearest = tree.query(in_km([(row.lon, row.lat) for row in rows]))[1]
    votes: Counter[tuple[str, str]] = Counter()
    links, postal_regions = [], []
    for row, key, neighbour in zip(rows, place_keys([row.name for row in rows]), nearest, strict=True):
        km, index = min(((km_between(towns[i], row.lon, row.lat), i) for i in by_key[key]), default=(0, -1))
        if index >= 0 and km > SAME_PLACE_KM + math.sqrt(towns[index].population) / 50:
            index = -1
        if 0 <= index < listed:
            votes[row.region, towns[index].region] += 1
            if row.name not in towns[index].other_names:
                towns[index].other_names.append(row.name)
        elif index < 0 and country in WITH_VILLAGES and not is_company(row, country):
            is_office = re.search(r"\d", row.name) or not key
            if not is_office and (row.accuracy > 1 or not by_key[key]):
                index, kind = len(towns), Kind.VILLAGE if row.accuracy >= 4 else Kind.ESTIMATED
                towns.append(Town(row.name, row.lon, row.lat, kind, towns[neighbour].region))
                postal_regions.append(row.region)
                by_key[key].append(index)
        links.append(index)
    region_of = postal_region_names(votes)
    for village, name in zip(towns[listed:], postal_regions, strict=True):
        village.region = region_of.get(name, village.region)
    return links, region_of


def centres(rows: list[PostalRow], links: list[int], towns: list[Town], country: str) -> list[Postcode]:
    """Each code at the centre of its places, weighted by their people."""
    by_code, by_area = defaultdict(list), defaultdict(list)
    for row, link in zip(rows, links, strict=True):
        by_code[row.code].append((row, link))
        if not is_company(row, country):
            by_area[row.code[:2]].append(row)
    areas = {
        area: (median(r.lon for r in each), median(r.lat for r in each)) for area, each in by_area.items()
    }
    postcodes = []
    for code, members in sorted(by_code.items()):
        members = [each for each in members if not is_company(each[0], country)] or [
            each for each in members if km_between(each[0], *areas.get(code[:2], (0, 0))) < STRAY_KM
        ]
        if members:
            postcodes.append(centre(code, members, towns))
    return postcodes


def centre(code: str, members: list[tuple[PostalRow, int]], towns: list[Town]) -> Postcode:
    members = [each for each in members if each[0].accuracy > 1] or members
    shares = Counter(link for _, link in members)
    people = [towns[link].population / shares[link] if link >= 0 else 0 for _, link in members]
    weights = [min(max(each, VILLAGE_WEIGHT), LARGEST_WEIGHT) for each in people]
    weighted = [(row, weight / sum(weights)) for (row, _), weight in zip(members, weights, strict=True)]
    lon, lat = sum(row.lon * w for row, w in weighted), sum(row.lat * w for row, w in weighted)
    spread = math.sqrt(sum(w * km_between(row, lon, lat) ** 2 for row, w in weighted))

    def importance(member: tuple[PostalRow, int]) -> tuple[int, float]:
        row, link = member
        return towns[link].population if link >= 0 else -1, -km_between(row, lon, lat)

    return Postcode(code, lon, lat, round(spread), max(members, key=importance)[1])
