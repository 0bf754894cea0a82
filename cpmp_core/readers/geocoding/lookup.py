"""From a row's cells to a place, and the country of a list that does not say which it is."""

import math
import re
from collections.abc import Sequence
from enum import Enum
from functools import cache, lru_cache
from heapq import nsmallest
from itertools import pairwise
from typing import NamedTuple
from zlib import crc32

import numpy as np

from cpmp_core.places.gazetteer import Kind, countries, country_code, read_member, towns_named, towns_of
from cpmp_core.places.postcodes import (
    Postcode,
    find_postcode,
    known_part,
    postcode_format,
    postcodes_of,
    split_country,
)
from cpmp_core.places.spelling import place_keys

_SEGMENTS = re.compile(r"\s*[,;|\n]\s*")
_PREFIXED_CODE = re.compile(r"(?<![\w-])([A-Z]{1,3})-\d{3}")
_HAS_CODE = re.compile(r"\d{3}|[A-Z]\d")
_HAS_WORD = re.compile(r"[^\W\d_]{4}|[a-z]{3}")
_HAS_DIGIT = re.compile(r"\d")
_POST_BOX = re.compile(r"(?i)(?:\b(?:box|postfach|postbus|postboks|bp|cs|suite|ste|apt|unit)|#)[ .:]*$")
_TOWN_TITLE = re.compile(r"(?i)(?:hanse|kreis|landeshaupt|universitäts)?stadt")  # as in "Flensburg, Stadt"
_COUNTY = re.compile(r"(?i)(co\.? ?|county )(?<=[. ])\w|.* county$")
_CITY_DISTRICT = re.compile(r"(\D+) \d\d?[A-Za-z]{0,3}")  # as in "Dublin 8"
_NUMBER_BEFORE_STREET = {"AU", "CA", "GB", "IE", "NZ", "US"}
_LONGEST_CELL = 300


class Entry(NamedTuple):
    """What a row says about where it is. Cells of columns that the table lacks are empty."""

    postcode: str = ""
    town: str = ""
    address: str = ""
    province: str = ""
    country: str = ""


class Query(NamedTuple):
    """`country` is an ISO code. `from_address`: the town was cut from a longer text, and may be a street."""

    country: str
    postcode: str = ""
    town: str = ""
    province: str = ""
    from_address: bool = False

    @property
    def text(self) -> str:
        """As in "80331 München, Bayern"."""
        return ", ".join(filter(None, [f"{self.postcode} {self.town}".strip(), self.province]))


def stated_country(entry: Entry) -> str | None:
    """The ISO code of the country that a row names: in its cell, before its postcode or after its address."""
    if entry.country:
        return country_code(entry.country)
    if entry.postcode[:1].isalpha() and (country := split_country(entry.postcode)[0]):
        return country
    for text in filter(None, (entry.address, entry.town)):
        prefix = _PREFIXED_CODE.search(text) if "-" in text else None
        if prefix and (country := country_code(prefix[1])):
            return country
        if "," in text and (country := _closing_country(text.rpartition(",")[2].strip())):
            return country
    return None


def query_of(entry: Entry, country: str) -> Query:
    """Sort out the cells. A postcode and a town may share a cell, or stand in an address."""
    postcode, town, province = entry.postcode[:_LONGEST_CELL], entry.town[:_LONGEST_CELL], entry.province
    found = Query(country)
    if _HAS_WORD.search(postcode) and _HAS_CODE.search(postcode):
        found, postcode = _from_address(postcode, country), ""
    elif "," in town or _HAS_CODE.search(town):
        found = _from_address(town, country)
        if found.postcode or found.province:
            town = found.town
        elif _closing_country(town.rpartition(",")[2].strip()):
            town = town.rpartition(",")[0]
    elif entry.address and not postcode and not (town and _is_street(entry.address, town)):
        found = _from_address(entry.address[:_LONGEST_CELL], country)
    postcode = split_country(postcode)[1] if postcode else found.postcode
    return Query(country, postcode, town or found.town, province or found.province, not town)


def _is_street(address: str, town: str) -> bool:
    """Beside a column of towns, the number in "Havenweg 4600" is that of a house."""
    return bool(re.fullmatch(r"[^\d,]{1,80} \d+", address)) and town.casefold() not in address.casefold()


@lru_cache(maxsize=2**15)
def _closing_country(text: str) -> str | None:
    """Two letters at the end of an address are mostly a state, and so is Georgia."""
    is_name = (len(text) > 3 and text.lower() != "georgia") or text in ("UK", "US", "USA")
    return country_code(text) if is_name and not _HAS_DIGIT.search(text) else None


def _from_address(text: str, country: str) -> Query:
    code = _postcode_in(text, country)
    before, after = (text[: code.start()], text[code.end() :]) if code else (text, "")
    street, comma, rest = before.partition(",")
    if _HAS_DIGIT.search(street):  # it is no town, and without it the addresses of a town are alike
        before = f"0{comma}{rest}"
    return Query(country, code[1].upper() if code else "", *_town_around(before, after, country))


@lru_cache(maxsize=2**15)
def _town_around(before: str, after: str, country: str) -> tuple[str, str]:
    """The town and the region in the text around a postcode.

    The town follows the code, or else is the last part that is no country, region or street.
    """
    parts = [part.strip(" -") for part in _SEGMENTS.split(f"{before},{after}")]
    parts = [part for part in parts if part]
    if len(parts) > 1 and (_closing_country(parts[-1]) or _TOWN_TITLE.fullmatch(parts[-1])):
        parts.pop()
    following = _SEGMENTS.split(after)[0].strip(" -")
    province = ""
    if (
        len(parts) > 1
        and parts[-1] != following
        and (_COUNTY.match(parts[-1]) or _is_region(parts[-1], country))
    ):
        province = parts.pop()
    if len(parts) > 1 and (district := _CITY_DISTRICT.fullmatch(parts[-1])):
        named = towns_named(district[1], country).towns
        parts[-1] = district[1] if towns_of(country).population[named].max(initial=0) >= CITY else parts[-1]
    town = following if following in parts else next((p for p in parts[::-1] if not _HAS_DIGIT.search(p)), "")
    head, _, last = town.rpartition(" ")
    if head and len(last) <= 3 and _is_region(last, country):
        town, province = head, last
    return town, province


def _is_region(text: str, country: str) -> bool:
    """In "Aub, St" the end means a town, and not that it lies in Sachsen-Anhalt (ST)."""
    return (len(text) > 3 or not text.istitle()) and towns_of(country).region_named(text) is not None


def _postcode_in(text: str, country: str) -> re.Match[str] | None:
    """The last postcode that is known, or else the last that has the right form."""
    found = [
        match
        for match in _code_in_text(country).finditer(text)
        if not _POST_BOX.search(text, max(0, match.start() - 12), match.start())
        and not (match.start() == 0 and country in _NUMBER_BEFORE_STREET and _is_house_number(match))
    ]
    if len(found) > 1 and (table := postcodes_of(country)):
        codes = [(match, known_part(match[1].upper(), country)) for match in found]
        found = [match for match, code in codes if code and table.index_of(code) is not None] or found
    return found[-1] if found else None


def _is_house_number(match: re.Match[str]) -> bool:
    return match[1].isdecimal() and "," in match.string[match.end() + 1 :]


@cache
def _code_in_text(country: str) -> re.Pattern[str]:
    """Letters in a code must be capitals here, or "1012 de" and "Flat a1" would be codes."""
    return re.compile(rf"(?<![\w-])(?:[A-Z]{{1,3}}-)?({postcode_format(country).pattern})(?!\w)")


VILLAGE_PEOPLE = 200  # assumed where the population is not known
FAR_LARGER = 20
CITY = 100_000
_SAME_PLACE_KM = 8
_AGREEING_KM = 15
_WIDEST_ESTIMATE_KM = 25
_ESTIMATED_VILLAGE_KM = 10
_TOWN_WITH_SEVERAL_CODES = 20_000


class Means(Enum):
    """How a row was located."""

    BOTH = "by postcode and town"
    POSTCODE = "by postcode"
    POSTCODE_AREA = "by the first digits of the postcode"
    TOWN = "by town"
    LARGEST = "by town, taking by far the largest of its name"
    LIKELIEST = "by town, taking the likeliest of several"
    PICKED = "as you chose"


class Trouble(Enum):
    """Why the user should look at a row."""

    UNKNOWN = "Not found"
    CONFLICT = "Town and postcode disagree"
    OTHER_REGION = "Not in its region"
    AMBIGUOUS = "Several places have this name"
    PARTIAL = "Only part of the name was found"
    UNKNOWN_POSTCODE = "Unknown postcode"
    UNKNOWN_TOWN = "Unknown town"


class Spot(NamedTuple):
    """Where a row may be put. An address there may lie about `radius` km from the position."""

    name: str
    lon: float
    lat: float
    radius: float
    population: int = 0
    region: str = ""
    postcode: str = ""

    @property
    def label(self) -> str:
        """As in "80331 München"."""
        return f"{self.postcode} {self.name}".strip()


class Match(NamedTuple):
    """`rivals` holds every place that was weighed, `spot` among them."""

    spot: Spot | None = None
    means: Means | None = None
    trouble: Trouble | None = None
    rivals: tuple[Spot, ...] = ()


def look_up(query: Query, area_digits: int = 0) -> Match:
    """Where a query lies. With `area_digits`, its postcode is the first so many digits of a code."""
    code = _postcode(query, area_digits)
    if code is None and query.postcode:
        return _without_the_postcode(query)
    if code is None:
        return _by_town(query)
    spot = _postcode_spot(code)
    alone = Means.POSTCODE_AREA if code.code.endswith("…") else Means.POSTCODE
    if not query.town:
        return Match(spot, alone, Trouble.OTHER_REGION if _is_elsewhere(code, query) else None, (spot,))
    named = [town_spot(code.country, index) for index in towns_named(query.town, code.country).towns]
    if agreeing := _agreeing(named, spot):
        is_finer = agreeing.population < _TOWN_WITH_SEVERAL_CODES and agreeing.radius < _ESTIMATED_VILLAGE_KM
        chosen = agreeing if is_finer or agreeing.radius < spot.radius / 2 else spot
        return Match(chosen._replace(name=agreeing.name, postcode=spot.postcode), Means.BOTH)
    if named:
        return Match(spot, alone, Trouble.CONFLICT, (spot, *_distinct(named)))
    return Match(spot, alone, None if query.from_address else Trouble.UNKNOWN_TOWN, (spot,))


def _is_elsewhere(code: Postcode, query: Query) -> bool:
    """Whether a row names a region, and its postcode's town lies in another."""
    towns = towns_of(code.country)
    region = towns.region_named(query.province) if query.province and code.town >= 0 else None
    return region is not None and towns.region[code.town] not in (-1, region)


def town_spot(country: str, index: int) -> Spot:
    """A town of the gazetteer as a place to put a row."""
    towns = towns_of(country)
    town = towns[index]
    radius = _ESTIMATED_VILLAGE_KM if towns.kind[index] == Kind.ESTIMATED else max(towns.radius[index], 1)
    return Spot(town.name, town.lon, town.lat, float(radius), town.population, town.region)


def _km(a: Spot, b: Spot) -> float:
    """Exact enough for the short distances that decide anything here."""
    east = ((a.lon - b.lon + 180) % 360 - 180) * math.cos(math.radians(a.lat))
    return 111.2 * math.hypot(east, a.lat - b.lat)


def _postcode(query: Query, area_digits: int) -> Postcode | None:
    table = postcodes_of(query.country) if query.postcode else None
    if table is None:
        return None
    if query.country == "GB" and query.postcode.isalpha():
        return table.area(query.postcode)
    if area_digits and query.postcode.isdecimal():
        return table.area(query.postcode.zfill(area_digits))
    if found := find_postcode(query.postcode, query.country):
        return found
    code = known_part(query.postcode, query.country)
    return table.area(code) if code and code.isdecimal() and len(code) < len(table.codes[0]) else None


def _postcode_spot(code: Postcode) -> Spot:
    name = towns_of(code.country).names[code.town] if code.town >= 0 else ""
    return Spot(name, code.lon, code.lat, max(code.radius, 1), postcode=code.code)


def _agreeing(towns: list[Spot], postcode: Spot) -> Spot | None:
    """The town that lies nearest to a postcode's area, if it is near enough."""
    gaps = [(_km(town, postcode) - 2 * town.radius - 2 * postcode.radius, town) for town in towns]
    near = [(_km(town, postcode) - town.radius, town) for gap, town in gaps if gap <= _AGREEING_KM]
    return min(near)[1] if near else None


def _without_the_postcode(query: Query) -> Match:
    """The code is not known. Its neighbours in the order of codes can still tell which town is meant."""
    table, code = postcodes_of(query.country), known_part(query.postcode, query.country)
    by_town = _by_town(query)
    if table is None:
        return by_town
    prefixes = [code[:-1], code[:-2]] if code and code.isdecimal() else []
    nearby = next(filter(None, (table.area(prefix) for prefix in prefixes if len(prefix) > 2)), None)
    area = _postcode_spot(nearby) if nearby and nearby.radius <= _WIDEST_ESTIMATE_KM else None
    rivals = (*by_town.rivals, *([area] if area else []))
    if area and (town := _agreeing(list(by_town.rivals), area)):
        return Match(town, Means.TOWN, Trouble.UNKNOWN_POSTCODE, rivals)
    if by_town.spot:
        return by_town._replace(trouble=by_town.trouble or Trouble.UNKNOWN_POSTCODE)
    return Match(area, Means.POSTCODE_AREA, Trouble.UNKNOWN_POSTCODE, rivals) if area else by_town


def _by_town(query: Query) -> Match:
    if not query.town:
        return Match(trouble=Trouble.UNKNOWN)
    towns, name = towns_of(query.country), query.town
    region = towns.region_named(query.province) if query.province else None
    if region is None and (tail := re.fullmatch(r"(.+) \(?([A-Z]{2,3})\)?", name)):
        region = towns.region_named(tail[2])
        name = name if region is None else tail[1]
    found = towns_named(name, query.country, region, exact_first=True)
    if not found.towns:
        elsewhere = towns_named(name, query.country).towns if region is not None else []
        rivals = _distinct([town_spot(query.country, index) for index in elsewhere])
        return Match(None, None, Trouble.OTHER_REGION if rivals else Trouble.UNKNOWN, rivals)
    rivals = _distinct([town_spot(query.country, index) for index in found.towns])
    if found.is_partial:
        return Match(rivals[0], Means.TOWN if len(rivals) == 1 else Means.LIKELIEST, Trouble.PARTIAL, rivals)
    if len(rivals) == 1:
        return Match(rivals[0], Means.TOWN, None, rivals)
    if rivals[0].population >= FAR_LARGER * max(rivals[1].population, VILLAGE_PEOPLE):
        return Match(rivals[0], Means.LARGEST, None, rivals)
    return Match(rivals[0], Means.LIKELIEST, Trouble.AMBIGUOUS, rivals)


def _distinct(spots: list[Spot]) -> tuple[Spot, ...]:
    """The largest first, and without the entries that are the same place again."""
    kept: list[Spot] = []
    for spot in sorted(spots, key=lambda each: (-each.population, each.radius)):
        if all(_km(spot, other) > max(_SAME_PLACE_KM, other.radius, spot.radius) for other in kept):
            kept.append(spot)
    return tuple(kept)


_SAMPLE = 120
_FITS = 0.6  # the share of the sample that a country must know
_SHORTLIST = 6
_LONGEST_CODE = 8
_CLEAR_LEAD = 1.15
_LARGEST_ANYWHERE = 0.85
_FULL_FORM_ONLY = {"BR": re.compile(r"\d{5}-?\d{3}"), "CL": re.compile(r"\d{7}"), "SG": re.compile(r"\d{6}")}
_WORDS = re.compile(r"[^\W\d_][^,;|\n\d]*")


def sampled_entries(entries: Sequence[Entry]) -> tuple[Entry, ...]:
    """Entries from all over a list, chosen in the same way whatever the order of its rows."""
    return tuple(
        nsmallest(_SAMPLE, entries, key=lambda entry: crc32("".join(entry).encode("utf-8", "replace")))
    )


@lru_cache(maxsize=16)
def fitting_countries(
    sample: tuple[Entry, ...], hinted: tuple[str, ...], home: str | None
) -> tuple[str, ...]:
    """The country that knows the sample best, or those that know it alike.

    `hinted` are the countries whose language the headings speak; they decide only a tie. `home` is the
    country of the points that a list of sites belongs to, and is taken if it fits at all.
    """
    if all(re.fullmatch("[A-Za-z]{1,2}", entry.postcode) for entry in sample):
        home = "GB"  # its postcode areas are letters
    if home and _share_located(sample, home) >= _FITS:
        return (home,)
    fitting = _countries_by_postcodes(sample) or _countries_by_towns(sample)
    fitting = fitting or [
        x for x in hinted if _share_located(sample, x) >= _FITS
    ]  # such as codes' first digits
    speaking = [country for country in fitting if country in hinted]
    return tuple(speaking if len(speaking) == 1 else fitting[:_SHORTLIST])


def _share_located(sample: tuple[Entry, ...], country: str) -> float:
    digits = area_digits([entry.postcode for entry in sample], country)
    matches = (look_up(query_of(entry, country), digits) for entry in sample)
    return sum(match.spot is not None for match in matches) / len(sample)


def area_digits(postcodes: Sequence[str], country: str) -> int:
    """The length of the postcodes if they are only the first digits of codes, such as "80"; else 0."""
    codes, table = set(postcodes) - {""}, postcodes_of(country)
    if table is None or not codes or not all(map(str.isdecimal, codes)):
        return 0
    digits = max(map(len, codes))
    if digits > min(3, len(table.codes[0]) - 1):
        return 0
    known = sum(find_postcode(code, country) is not None for code in codes)
    return digits if known < _FITS * len(codes) else 0


def _countries_by_postcodes(sample: tuple[Entry, ...]) -> list[str]:
    """Many countries have codes of one length, so the towns beside the codes count too."""
    written = [_possible_codes(entry) for entry in sample]
    if sum(map(bool, written)) < len(sample) / 2:
        return []
    known = {country: _count_known(written, country) for country in countries()}
    needed = _FITS * sum(map(bool, written))
    fitting = sorted((c for c, count in known.items() if count >= needed), key=lambda c: -known[c])
    if len(fitting) > 1 and any(e.town or e.address or len(e.postcode) > _LONGEST_CODE for e in sample):
        agreed = {
            country: sum(look_up(query_of(entry, country)).means is Means.BOTH for entry in sample)
            for country in fitting[: 3 * _SHORTLIST]
        }
        if max(agreed.values()) >= len(sample) / 3:
            return _leaders(agreed, max(1, len(sample) / 5))
    return _leaders({c: known[c] for c in fitting}, max(3, len(sample) / 10))


def _possible_codes(entry: Entry) -> list[str]:
    """The postcode's cell, or each word and pair of words with a digit in a longer text."""
    text = entry.postcode or entry.address or entry.town
    if entry.postcode and len(text) <= _LONGEST_CODE:
        return [split_country(text)[1]]
    words = re.findall(r"[\w-]+", text.upper())[-12:]
    pairs = [f"{first} {second}" for first, second in pairwise(words) if len(second) <= 3]
    return [each for each in words + pairs if len(each) > 3 and re.search(r"^\w{0,3}\d", each)]


def _count_known(written: list[list[str]], country: str) -> int:
    """The entries with a code that the country lists. Its table is loaded only if enough have its form."""
    parts = [[part for text in texts if (part := known_part(text, country))] for texts in written]
    if sum(map(bool, parts)) < len(written) / 3 or not (table := postcodes_of(country)):
        return 0
    # Where only ranges of codes are known, nearly every number lies in one, so the full form must be there.
    if country in _FULL_FORM_ONLY:
        return sum(any(map(_FULL_FORM_ONLY[country].fullmatch, texts)) for texts in written)
    return sum(any(table.index_of(part) is not None for part in each) for each in parts)


def _leaders(counts: dict[str, int], lead: float) -> list[str]:
    ranked = sorted(counts, key=lambda country: (-counts[country], -countries()[country].population))
    return [country for country in ranked if counts[country] > counts[ranked[0]] - lead]


def _countries_by_towns(sample: tuple[Entry, ...]) -> list[str]:
    """Large towns count more, or the United States would fit every list of European cities."""
    rows = [_WORDS.findall(entry.town)[:1] or _WORDS.findall(entry.address)[-2:] for entry in sample]
    keys = [set(place_keys([re.split(r" ?[(/]", name)[0] for name in row])) - {""} for row in rows]
    wanted = set().union(*keys)
    if not wanted:
        return []
    sizes = {country: _sizes(country, wanted) for country in countries()}
    scores = {c: [max((each.get(k, 0) for k in row), default=0) for row in keys] for c, each in sizes.items()}
    total = {c: sum(each) for c, each in scores.items() if sum(map(bool, each)) >= _FITS * len(sample)}
    best = max(total.values(), default=0)
    if best < _LARGEST_ANYWHERE * sum(map(max, zip(*scores.values(), strict=True))):
        return []  # they lie in several countries, or in none
    return sorted((c for c in total if total[c] * _CLEAR_LEAD > best), key=lambda c: -total[c])


def _sizes(country: str, keys: set[str]) -> dict[str, float]:
    """The number of digits in the population of the largest place under each key. Nothing stays loaded."""
    table = read_member(f"towns/{country}")
    people = np.repeat(table["population"], [each.count("|") + 1 for each in table["name"]])
    sizes: dict[str, float] = {}
    for index, key in enumerate(place_keys("|".join(table["name"]).split("|"))):
        if key in keys:
            sizes[key] = max(sizes.get(key, 0), math.log10(max(people[index], 100)))
    return sizes
