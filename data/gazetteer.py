"""Write gazetteer.zip, whose format README.md describes. build.py fetches the sources and calls this."""

import json
import math
import zipfile
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cpmp_core.places.builtin import OWN_LISTS
from cpmp_core.places.gazetteer import STEPS_PER_DEGREE, Kind
from cpmp_core.places.spelling import place_keys
from data.counting import count_once
from data.gazetteer_postcodes import NOT_POSTCODES, PostalRow, Postcode, centres, link_to_towns, plain_code
from data.gazetteer_towns import Town, distinct_other_names, read_towns

# Where the postcodes spell the regions as the country does, and the list of regions in English.
LOCAL_REGION_NAMES = {"AT", "FR", "IT"}
OUTDATED = {"Abruzzi"}
# The regions' usual letters, in the order of GeoNames' codes from 01.
ABBREVIATIONS = {
    "AU": "ACT NSW NT QLD SA TAS VIC WA",
    "CA": "AB BC MB NB NL - NS ON PE QC SK YT NT NU",
    "DE": "BW BY HB HH HE NI NRW RP SL SH BB MV SN ST TH BE",
}
SHORT_TITLES = {
    "CD": "Democratic Republic of the Congo",
    "CG": "Republic of the Congo",
    "CI": "Côte d'Ivoire",
    "CN": "China",
    "CZ": "Czechia",
    "FK": "Falkland Islands",
    "FM": "Micronesia",
    "GM": "Gambia",
    "IR": "Iran",
    "LA": "Laos",
    "MD": "Moldova",
    "MF": "Saint Martin",
    "MK": "North Macedonia",
    "PS": "Palestine",
    "RE": "Réunion",
    "RU": "Russia",
    "SX": "Sint Maarten",
    "SY": "Syria",
    "TW": "Taiwan",
    "TZ": "Tanzania",
    "US": "United States",
    "VA": "Vatican City",
    "VG": "British Virgin Islands",
    "VI": "US Virgin Islands",
}


class Sources(NamedTuple):
    """`released` maps a GeoNames id to the name, region and population that the two lists give the place.

    `populations` are the countries', and `revised` holds each one's places in a later edition of GeoNames.
    """

    places: str
    postal_lines: Iterable[bytes]
    regions: list[dict[str, str]]
    newer_places: list[dict[str, str]]
    country_names: dict[str, dict[str, str | list[str]]]
    three_letter_codes: dict[str, str]
    released: dict[int, tuple[str, str, int]]
    populations: dict[str, int]
    revised: dict[str, dict[int, dict[str, Any]]]


def write_gazetteer(path: Path, sources: Sources) -> None:
    places, postal, newer = defaultdict(list), defaultdict(list), defaultdict(list)
    for row in (line.split("\t") for line in sources.places.split("\n") if line):
        places[row[8]].append(row)
    for each in map(json.loads, sources.postal_lines):
        if (country := each["country_code"]) not in NOT_POSTCODES:
            code = plain_code(each["postal_code"], country)
            position = each["longitude"], each["latitude"]
            postal[country].append(PostalRow(code, each["city"], each["state"], *position, each["accuracy"]))
    for each in sources.newer_places:
        newer[each["country"]].append(each)

    members, index, cells = {}, {}, {}
    for country in sorted(places):
        regions = {r["code"][3:]: r["name"] for r in sources.regions if r["code"].startswith(country)}
        towns = read_towns(places[country], regions, newer[country])
        names = {code: [name] for code, name in regions.items()}
        agree_with_released(towns, names, sources.released)
        postcodes = []
        if rows := sorted(row for row in postal[country] if row.code):
            links, postal_names = link_to_towns(rows, towns, country)
            postcodes = centres(rows, links, towns, country)
            add_postal_names(names, postal_names, country)
            members[f"postcodes/{country}"] = postcode_table(postcodes)
        letters = {f"{number:02}": x for number, x in enumerate(ABBREVIATIONS.get(country, "").split(), 1)}
        for code in names:
            if (short := code if code.isalpha() else letters.get(code, "-")) != "-":
                names[code].append(short)
        if country not in OWN_LISTS:
            count_once(towns, sources.populations[country], sources.revised[country])
        members[f"towns/{country}"] = town_table(towns, names)
        index[country] = summary(country, towns, postcodes, sources)
        cells[country] = sorted(
            {(math.floor(t.lat) + 90) * 360 + math.floor(t.lon + 180) % 360 for t in towns}
        )
    members |= {"countries": index, "cells": cells, "country_names": country_names(index, sources)}

    with zipfile.ZipFile(path, "w") as archive:
        for name, content in sorted(members.items()):
            text = json.dumps(content, ensure_ascii=False, separators=(",", ":"))
            archive.writestr(zipfile.ZipInfo(f"{name}.json"), text, zipfile.ZIP_LZMA)
    print(f"gazetteer: {len(index)} countries, {path.stat().st_size:,} bytes")


def agree_with_released(
    towns: list[Town], regions: dict[str, list[str]], released: dict[int, tuple[str, str, int]]
) -> None:
    for town in towns:
        if town.id in released:
            name, region, town.population = released[town.id]
            town.other_names.append(town.name)
            town.name = name
            if region:
                regions[town.region].append(region)
    for names in regions.values():
        names.insert(0, max(reversed(names), key=names.count))


def add_postal_names(regions: dict[str, list[str]], postal_names: dict[str, str], country: str) -> None:
    for name, code in postal_names.items():
        if code in regions:
            leads = country in LOCAL_REGION_NAMES and len(set(regions[code])) == 1 and name not in OUTDATED
            regions[code].insert(0 if leads else len(regions[code]), name)


def differences(values: Iterable[float]) -> list[int]:
    return np.diff(np.round(list(values)).astype(int), prepend=0).tolist()


def position_columns(rows: list[Town] | list[Postcode]) -> dict[str, list[int]]:
    return {axis: differences(getattr(r, axis) * STEPS_PER_DEGREE for r in rows) for axis in ("lon", "lat")}


def town_table(towns: list[Town], regions: dict[str, list[str]]) -> dict[str, Any]:
    used = sorted({town.region for town in towns} - {""}, key=lambda code: regions[code][0])
    number = {code: index for index, code in enumerate(used)}
    return {
        "regions": [list(dict.fromkeys(regions[code])) for code in used],
        "id": differences(town.id for town in towns if town.id),
        "name": ["|".join([town.name, *distinct_other_names(town)]) for town in towns],
        "kind": [int(town.kind) for town in towns],
        "region": [number.get(town.region, -1) for town in towns],
        "population": [town.population for town in towns],
        **position_columns(towns),
    }


def postcode_table(postcodes: list[Postcode]) -> dict[str, Any]:
    codes = [each.code for each in postcodes]
    digits = len(codes[0]) if all(code.isdigit() and len(code) == len(codes[0]) for code in codes) else 0
    return {
        "digits": digits,
        "code": differences(map(int, codes)) if digits else codes,
        "spread": [each.spread for each in postcodes],
        "town": differences(each.town for each in postcodes),
        **position_columns(postcodes),
    }


def as_list(names: str | list[str]) -> list[str]:
    return [names] if isinstance(names, str) else names


def summary(country: str, towns: list[Town], postcodes: list[Postcode], sources: Sources) -> dict[str, Any]:
    counted = [town for town in towns if town.kind == Kind.TOWN and town.population]
    return {
        "title": SHORT_TITLES.get(country) or as_list(sources.country_names["en"][country])[0],
        "alpha3": sources.three_letter_codes[country],
        "places": len(counted),
        "population": sum(town.population for town in counted),
        "national_population": sources.populations[country],
        "postcodes": len(postcodes),
        "lengths": sorted({len(each.code) for each in postcodes}),
    }


def country_names(countries: Iterable[str], sources: Sources) -> dict[str, list[str]]:
    """Each country's names in all languages, one spelling for each key."""
    distinct = {}
    for country in countries:
        names = [name for each in sources.country_names.values() for name in as_list(each.get(country, []))]
        distinct[country] = sorted(dict(zip(place_keys(names), names, strict=True)).values())
    return distinct
