"""The country of a list that does not say which it is."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from heapq import nsmallest
from itertools import pairwise
from zlib import crc32

import numpy as np

from cpmp_core.places.country_codes import countries
from cpmp_core.places.gazetteer import read_member
from cpmp_core.places.postcodes import find_postcode, known_part, postcodes_of, split_country
from cpmp_core.places.spelling import place_keys
from cpmp_core.readers.geocoding.lookup import Entry, Means, look_up, query_of

_SAMPLE = 120
_FITS = 0.6  # the share of the sample that a country must know
_SHORTLIST = 6
_LONGEST_CODE = 8
_CLEAR_LEAD = 1.15
_LARGEST_ANYWHERE = 0.85
_FULL_FORM_ONLY = {"BR": re.compile(r"\d{5}-?\d{3}"), "CL": re.compile(r"\d{7}"), "SG": re.compile(r"\d{6}")}
_WORDS = re.compile(r"[^\W\d_][^,;|\n\d]*")


def sample_of(entries: Sequence[Entry]) -> tuple[Entry, ...]:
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
    fitting = _by_postcodes(sample) or _by_towns(sample)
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


def _by_postcodes(sample: tuple[Entry, ...]) -> list[str]:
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


def _by_towns(sample: tuple[Entry, ...]) -> list[str]:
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
