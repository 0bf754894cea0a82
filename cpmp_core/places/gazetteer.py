"""The bundled gazetteer: its countries, their towns, and which of those a written name may mean.

The archive has a table of towns and one of postcodes for each country. data/README.md describes the format.
"""

import io
import json
import re
import zipfile
from collections import defaultdict
from difflib import get_close_matches
from enum import IntEnum
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from cpmp_core.places.spelling import place_key, place_keys, region_key, without_accents
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.files import data_folder
from cpmp_core.util.wording import listing

ARCHIVE = "gazetteer.zip"
STEPS_PER_DEGREE = 1000
CREDIT = "Places © GeoNames (CC BY 4.0)"


class Kind(IntEnum):
    """What an entry of the table of towns is."""

    TOWN = 0
    DISTRICT = 1  # its people are counted in its city
    VILLAGE = 2  # known from the postcodes alone, so without a population
    ESTIMATED = 3  # a village whose position the source estimates from its postcode


def read_member(name: str) -> Any:
    """The content of one JSON file of the archive."""
    return json.loads(_archive().read(f"{name}.json"))


@cache
def _archive() -> zipfile.ZipFile:
    """Reading the list of members takes longer than reading a small country, so it is done once."""
    return zipfile.ZipFile(io.BytesIO((data_folder() / ARCHIVE).read_bytes()))


def positions_of(table: dict[str, Any]) -> Floats:
    """A table's longitudes and latitudes, which it stores as differences from the row before."""
    return np.cumsum([table["lon"], table["lat"]], axis=1).T / STEPS_PER_DEGREE


_PEOPLE_PER_SQUARE_KM = 2500
_REGION_NOUN = re.compile(
    r"^(freistaat|land|kanton|canton|region|provinc(e|ia)|state)( of| de| di)? "
    r"| (province|region|state|voivodeship|oblast|prefecture)$"
)


class Town(NamedTuple):
    """One place. `country` is an ISO code, and `population` is 0 where it is not known."""

    name: str
    region: str
    country: str
    lon: float
    lat: float
    population: int

    @property
    def label(self) -> str:
        """As in "Mora, Dalarnas län"."""
        return f"{self.name}, {self.region}" if self.region not in ("", self.name) else self.name


class Towns:
    """A country's table of places. `region` indexes `regions`, and is -1 where there is none."""

    def __init__(self, country: str) -> None:
        table = read_member(f"towns/{country}")
        self.country = country
        self.spellings: list[str] = table["name"]
        self.names = [spellings.partition("|")[0] for spellings in self.spellings]
        self.ids = np.cumsum(table["id"])
        self.lon_lat = positions_of(table)
        self.kind = np.array(table["kind"])
        self.population = np.array(table["population"])
        self.region = np.array(table["region"])
        self.region_spellings: list[list[str]] = table["regions"]
        self.regions = [spellings[0] for spellings in self.region_spellings]

    def __getitem__(self, index: int) -> Town:
        lon, lat = self.lon_lat[index].tolist()
        region = self.regions[self.region[index]] if self.region[index] >= 0 else ""
        return Town(self.names[index], region, self.country, lon, lat, int(self.population[index]))

    @cached_property
    def radius(self) -> Floats:
        """How far each place reaches from its centre in km, judged by its population."""
        return np.sqrt(self.population / (np.pi * _PEOPLE_PER_SQUARE_KM))

    @cached_property
    def keys(self) -> list[str]:
        """The `place_key` of each place's main name."""
        return place_keys(self.names)

    @cached_property
    def by_name(self) -> dict[str, list[int]]:
        """The places under the key of their main name."""
        found = defaultdict(list)
        for index, key in enumerate(self.keys):
            found[key].append(index)
        return dict(found)

    @cached_property
    def by_other_name(self) -> dict[str, list[int]]:
        """The places under the keys of their other names, such as "Munich"."""
        others = [(name, i) for i, text in enumerate(self.spellings) for name in text.split("|")[1:]]
        found = defaultdict(list)
        for key, (_, index) in zip(place_keys([name for name, _ in others]), others, strict=True):
            found[key].append(index)
        return dict(found)

    @cached_property
    def _regions_by_key(self) -> dict[str, int]:
        numbered = list(enumerate(self.region_spellings))
        others = {_region_key(name): index for index, spellings in numbered for name in spellings[1:]}
        return others | {_region_key(spellings[0]): index for index, spellings in numbered}

    def region_named(self, name: str) -> int | None:
        """The index of the region with this English or local name or this abbreviation."""
        return self._regions_by_key.get(_region_key(name))

    def is_namesake(self, index: int) -> bool:
        """Whether a place in another region has the same name, and is not far smaller."""
        return any(
            self.region[other] != self.region[index]
            and self.kind[other] != Kind.ESTIMATED
            and 20 * max(self.population[other], 200) > self.population[index]
            for other in self.by_name[self.keys[index]]
        )


@lru_cache(maxsize=2**15)
def _region_key(name: str) -> str:
    return region_key(_REGION_NOUN.sub("", without_accents(name)))


@cache
def towns_of(country: str) -> Towns:
    """The places of the country with this ISO code. Each country is loaded once, when it is first needed."""
    return Towns(country)


# Where a name goes on to say which of several it is: "Frankfurt (Oder)", "Neustadt a.d.Aisch".
_QUALIFIER = re.compile(
    r"(?i) ?[(/]| [abiv]\.| (?:am|an|auf|bei|im|in|ob|vor|unter|aan|nad|pod|u|upon|on|sur) "
    r"|-(?:upon|on|sur|en)-"
)
_TITLE = re.compile(
    r"(?i)^(?:\w*stadt|gemeinde|markt|\w+bad|(?:city|town|village) of|ville de|comune di) "
    r"|(?<=\w) (?:cedex.*|\d+\w{0,3}|kommun|city|town|village)$"
)
_SURELY_LISTED, _LARGE_TOWN, _CITY = 2000, 20_000, 100_000
_PARTS = re.compile(r" OT | - |-| ?/ ?")
_TRANSCRIPTIONS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe"})


class Namesakes(NamedTuple):
    """Indices of towns. `is_partial`: only a part of the written name was found."""

    towns: list[int]
    is_partial: bool = False


def towns_named(
    name: str, country: str, region: int | None = None, *, exact_first: bool = False
) -> Namesakes:
    """Every place that a name may mean in a country, or in one of its regions.

    With `exact_first`, a place that only used to be called so, or is in another language, yields to those
    that bear the name, unless it is a city and larger than all of them.
    """
    towns = towns_of(country)

    def inside(found: list[int]) -> list[int]:
        return [index for index in dict.fromkeys(found) if region is None or towns.region[index] == region]

    for text in dict.fromkeys([name, name.partition(",")[0], _TITLE.sub("", name.partition(",")[0])]):
        key = place_key(text)
        exact = inside(towns.by_name.get(key, []) + _by_stem(country).get(key, []))
        least = max(_CITY, towns.population[exact].max()) if exact and exact_first else 0
        if found := inside(
            exact + [i for i in towns.by_other_name.get(key, []) if towns.population[i] >= least]
        ):
            return Namesakes(_best_spelt(text, found, towns))
    if found := inside(_by_sound(country).get(_sound(key), [])):
        return Namesakes(found)
    stem, qualifier = _split(text)
    if qualifier:
        key = place_key(stem)
        fitting = [i for i in _by_stem(country).get(key, []) if _agree(qualifier, _split(towns.names[i])[1])]
        if found := inside(fitting):
            return Namesakes(_best_spelt(stem, found, towns))
        if found := inside(towns.by_name.get(key, []) + towns.by_other_name.get(key, [])):
            # The qualifier tells that there are several, and the list may lack the one that is meant.
            is_small = bool(towns.population[found].max() < _SURELY_LISTED)
            return Namesakes(_best_spelt(stem, found, towns), is_partial=is_small)
    for part in [stem, *_PARTS.split(text), text.rpartition(" ")[0]]:
        key = place_key(part)
        if len(key) > 3 and (found := inside(towns.by_name.get(key, []) + _by_stem(country).get(key, []))):
            return Namesakes(found, is_partial=True)
    return Namesakes([])


def similar_towns(name: str, country: str, most: int = 5) -> list[int]:
    """The places that a misspelt name may mean, the largest of each name."""
    towns, key = towns_of(country), place_key(name.partition(",")[0])
    named = towns.by_other_name | towns.by_name
    alike = [each for each in named if each[:1] == key[:1] and abs(len(each) - len(key)) <= 2]
    close = get_close_matches(key, alike, most, 0.75)
    return list(dict.fromkeys(max(named[each], key=lambda i: towns.population[i]) for each in close))


def _split(name: str) -> tuple[str, str]:
    match = _QUALIFIER.search(name, 1)
    return (name[: match.start()], name[match.start() :]) if match else (name, "")


def _agree(qualifier: str, other: str) -> bool:
    """Whether the last word of one shortens that of the other, as "i.d.OPf." does "in der Oberpfalz"."""
    words = (re.findall(r"\w+", without_accents(text)) or [""] for text in (qualifier, other))
    short, long = sorted((each[-1] for each in words), key=len)
    return bool(short and re.match(".*".join(short), long))


def _best_spelt(text: str, found: list[int], towns: Towns) -> list[int]:
    """The spellings "Münster" and "Muenster" do not mean Munster, but "Munster" may mean either."""
    if len(found) == 1:
        return found
    typed = _letters(text.lower().translate(_TRANSCRIPTIONS))

    def fits(index: int) -> bool:
        names = [each.lower() for each in towns.spellings[index].split("|")]
        names.append(_split(names[0])[0])
        return any(typed in (_letters(each), _letters(each.translate(_TRANSCRIPTIONS))) for each in names)

    return list(filter(fits, found)) or found


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text if text.isascii() else without_accents(text)))


def _sound(key: str) -> str:
    """The same for the usual transcriptions of one name, such as "Nizhniy", "Nizhny" and "Nizhnij"."""
    return re.sub("[ijy]+", "i", key.replace("kh", "h").replace("w", "v"))


@cache
def _by_sound(country: str) -> dict[str, list[int]]:
    towns, found = towns_of(country), defaultdict(list)
    for index in np.flatnonzero(towns.population >= _LARGE_TOWN).tolist():
        found[_sound(towns.keys[index])].append(index)
    return dict(found)


@cache
def _by_stem(country: str) -> dict[str, list[int]]:
    """The places with a qualifier, under the key of their name without it."""
    split = enumerate(map(_split, towns_of(country).names))
    stems = {index: stem for index, (stem, qualifier) in split if qualifier}
    found = defaultdict(list)
    for index, key in zip(stems, place_keys(list(stems.values())), strict=True):
        found[key].append(index)
    return dict(found)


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
