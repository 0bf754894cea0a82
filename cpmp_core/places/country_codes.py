"""The countries of the gazetteer: their names, their codes, and which of them lie near a position."""

from collections import defaultdict
from difflib import get_close_matches
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from cpmp_core.places.gazetteer import read_member
from cpmp_core.places.spelling import place_key, place_keys
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import listing

# The letters on cars, which people also write before a postcode, and other names in daily use.
_INFORMAL = {
    "AT": "a",
    "BE": "b",
    "DE": "d brd ger",
    "ES": "e",
    "FR": "f",
    "GB": "england scotland wales northernireland",
    "GR": "el",
    "HU": "h",
    "IT": "i",
    "LI": "fl",
    "LU": "l",
    "NL": "holland",
    "NO": "n",
    "PT": "p",
    "SE": "s",
    "SI": "slo",
}


class Country(NamedTuple):
    """`places` and `population` count the built-in data set, and `national_population` everyone.

    `lengths` are those of the known postcodes.
    """

    code: str
    title: str
    alpha3: str
    places: int
    population: int
    national_population: int
    postcodes: int
    lengths: list[int]


@cache
def countries() -> dict[str, Country]:
    """Every country and territory by its ISO code, in the order of their English names."""
    found = [Country(code, **facts) for code, facts in read_member("countries").items()]
    return {country.code: country for country in sorted(found, key=lambda each: place_key(each.title))}


@lru_cache(maxsize=2**15)
def country_code(name: str, *, informal: bool = True) -> str | None:
    """The ISO code for a name in a major language or a code, or None. `informal` admits "D" and "Wales"."""
    letters = "".join(filter(str.isalnum, name)).lower()
    return _short_names(informal).get(letters) or _codes_by_name().get(place_key(name))


def find_country(name: str) -> str:
    """Like `country_code`, but an unknown name raises an `InputError`."""
    if code := country_code(name):
        return code
    hint = f"Did you mean {listing(near, len(near))}?" if (near := similar_countries(name)) else ""
    raise InputError(f'There is no country "{name}". {hint or "Give its English name or its ISO code."}')


def similar_countries(name: str) -> list[str]:
    """The titles of up to three countries that a misspelt name may mean."""
    titles = [country.title for country in countries().values()]
    within = [title for title in titles if len(name) > 3 and name.casefold() in title.casefold()]
    return within[:3] or get_close_matches(name.title(), titles, cutoff=0.75)


def countries_near(lon_lat: Floats) -> list[str]:
    """The countries with a place within about 100 km of any of these positions, and perhaps a few more."""
    found: set[str] = set()
    for west, south in np.unique(np.floor(lon_lat), axis=0).astype(int).tolist():
        reach = int(np.ceil(0.9 / np.cos(np.radians(min(abs(south) + 1, 85)))))
        for row in range(south + 89, south + 92):
            for column in range(west + 180 - reach, west + 181 + reach):
                found.update(_countries_by_cell().get(row * 360 + column % 360, ()))
    return sorted(found)


@cache
def _short_names(informal: bool) -> dict[str, str]:
    codes = {name.lower(): code for code, country in countries().items() for name in (code, country.alpha3)}
    return codes | {name: code for code, names in _INFORMAL.items() for name in names.split() if informal}


@cache
def _codes_by_name() -> dict[str, str]:
    """A name that two countries share, such as "Congo", names neither unless it is the title of one."""
    owners = defaultdict(set)
    for code, names in read_member("country_names").items():
        for key in place_keys(names):
            owners[key].add(code)
    unique = {key: codes.pop() for key, codes in owners.items() if key and len(codes) == 1}
    return unique | {place_key(country.title): code for code, country in countries().items()}


@cache
def _countries_by_cell() -> dict[int, list[str]]:
    by_cell = defaultdict(list)
    for code, cells in read_member("cells").items():
        for cell in cells:
            by_cell[cell].append(code)
    return dict(by_cell)
