"""The postcodes of one country, and the ways in which people write them."""

import re
from bisect import bisect_left, bisect_right
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from cpmp_core.distances.metric import EARTH_RADIUS_KM, unit_vectors
from cpmp_core.places.gazetteer import countries, country_code, positions_of, read_member, towns_of
from cpmp_core.places.nearby import km_between
from cpmp_core.util.arrays import Floats, Ints

_BRITISH = r"([A-Z]{1,2}\d[A-Z\d]??)(?: ?\d[A-Z]{2}| \d)?"
# How a code is written where that is not a plain run of digits. The groups hold the part that is known.
_FORMATS = {
    "AR": r"[A-Z]?(\d{4})(?:[A-Z]{3})?",
    "BM": r"([A-Z]{2} ?[A-Z\d]{2})",
    "BR": r"(\d\d\.?\d{3})(?:-?\d{3})?",
    "CA": r"([A-Z]\d[A-Z])(?:[ -]?\d[A-Z]\d)?",
    "IE": r"([A-Z]\d[\dW])(?: ?[A-Z\d]{4})?",
    "IN": r"(\d{3} ?\d{3})",
    "JP": r"(\d{3}-?\d\d)\d\d",
    "MT": r"([A-Z]{3}) ?\d{4}",
    "NL": r"(\d{4})(?: ?[A-Z]{2})?",
    "PL": r"(\d\d[- ]?\d{3})",
    "PT": r"(\d{4}[- ]?\d{3})|(\d{4})",
    "SG": r"(\d{3})\d{3}",
    "US": r"(\d{5})(?:[- ]?\d{4})?",
    **dict.fromkeys(("CZ", "SE", "SK"), r"(\d{3} ?\d\d)"),
    **dict.fromkeys(("GB", "GG", "IM", "JE"), _BRITISH),
}
# The full lengths to which a number is padded, where they differ from the length that is known.
_FULL_LENGTHS = {"BR": (8,), "JP": (7,), "SG": (6,), "US": (5, 9)}
_SEPARATED = {"CZ": (3, " "), "PL": (2, "-"), "PT": (4, "-"), "SE": (3, " "), "SK": (3, " ")}
_FIRST_OF_RANGE = {"BR", "CL"}  # only the first code of each municipality is known
# Territories whose codes belong to another country's system.
_TERRITORIES = {
    "CH": ("LI",),
    "FI": ("AX",),
    "FR": ("GF", "GP", "MC", "MQ", "NC", "PF", "RE", "YT"),
    "GB": ("GG", "IM", "JE"),
    "US": ("GU", "PR", "VI"),
}
_COUNTRY_PREFIX = re.compile(r"([A-Z]{1,3})(?: ?- ?(?=\d{3}|\d\d-)| ?(?=\d{4}(?![A-Z]{3})|\d{3} \d\d$))")
_AFTER_THE_CODE = re.compile(r"\.0+$| CEDEX.*")
_THOUSANDS = re.compile(r"(?<=\d)[.,](?=\d{3}$)")
_SHORTEST_PADDED = 3
_SHARED_BY_A_TOWN = 3


class Postcode(NamedTuple):
    """A code's area. `radius` is its rough size in km, and `town` indexes the country's towns or is -1."""

    code: str
    country: str
    lon: float
    lat: float
    radius: float
    town: int


def split_country(text: str) -> tuple[str | None, str]:
    """The country that a prefix names, as in "D-80331", and the code in capitals without it."""
    text = _AFTER_THE_CODE.sub("", " ".join(text.upper().replace("–", "-").strip("'〒 ").split()))
    if (prefix := _COUNTRY_PREFIX.match(text)) and (country := country_code(prefix[1])):
        return country, text[prefix.end() :]
    return None, _THOUSANDS.sub("", text)


@cache
def postcode_format(country: str) -> re.Pattern[str]:
    """The pattern of a country's codes, in capitals. It matches nothing if none of them is known."""
    lengths = countries()[country].lengths
    return re.compile(_FORMATS.get(country) or (rf"(\d{{{lengths[-1]}}})" if lengths else "(?!)"))


def known_part(text: str, country: str) -> str | None:
    """The part of a code that the gazetteer may have, with lost leading zeros put back."""
    if text.isdecimal() and len(text) >= _SHORTEST_PADDED and not postcode_format(country).fullmatch(text):
        lengths = _FULL_LENGTHS.get(country) or countries()[country].lengths
        text = text.zfill(next((length for length in lengths if 0 <= length - len(text) <= 2), 0))
    elif country == "US" and re.fullmatch(r"\d{3,4}-\d{4}", text):
        text = text.zfill(10)
    pattern = postcode_format(country)
    match = pattern.fullmatch(text) or pattern.fullmatch(text.replace(" ", "").replace("-", ""))
    return match and "".join(filter(str.isalnum, match[match.lastindex or 0]))


class Postcodes:
    """A country's table of postcodes, in their order as texts."""

    def __init__(self, country: str) -> None:
        table = read_member(f"postcodes/{country}")
        self.country, digits = country, table["digits"]
        numbers = np.cumsum(table["code"]).tolist() if digits else []
        self.codes: list[str] = [str(number).zfill(digits) for number in numbers] or table["code"]
        self.lon_lat = positions_of(table)
        self._spread = np.array(table["spread"])
        self._town = np.cumsum(table["town"])
        self._districts: dict[str, Floats] = {}

    def index_of(self, code: str) -> int | None:
        """The row of a code as `known_part` gives it."""
        index = bisect_right(self.codes, code) - 1
        shared = 1 if self.country in _FIRST_OF_RANGE else None
        return index if index >= 0 and self.codes[index][:shared] == code[:shared] else None

    def find(self, code: str) -> Postcode | None:
        """The area of a code as `known_part` gives it."""
        index = self.index_of(code)
        if index is None:
            return None
        cut, separator = _SEPARATED.get(self.country, (0, ""))
        lon, lat = self.lon_lat[index].tolist()
        written = code[:cut] + separator + code[cut:]
        return Postcode(written, self.country, lon, lat, self._size_of(index), int(self._town[index]))

    def beginning_with(self, prefix: str) -> range:
        """The rows of the codes with these first characters. The British area "B" does not hold "BA1"."""
        return range(
            bisect_left(self.codes, prefix), bisect_left(self.codes, prefix + "~:"[prefix.isalpha()])
        )

    def area(self, prefix: str) -> Postcode | None:
        """The middle and the size of all codes with these first characters."""
        rows = self.beginning_with(prefix)
        if not rows:
            return None
        positions = self.lon_lat[rows.start : rows.stop]
        middle = np.median(positions, axis=0).round(3)
        radius = max(np.quantile(km_between(positions, middle), 0.8), self._radius[rows.start])
        lon, lat = middle.tolist()
        return Postcode(f"{prefix}…", self.country, lon, lat, float(radius), -1)

    def _size_of(self, index: int) -> float:
        """Where the source does not know a code's place, it gives many codes the middle of their district."""
        radius, code = float(self._radius[index]), self.codes[index]
        if self._town[index] >= 0 or self._positions[2][self._positions[1][index]] == 1:
            return radius
        prefix = code[: max(len(code) // 2, min(3, len(code) - 2))]
        if prefix not in self._districts:
            rows = self.beginning_with(prefix)
            self._districts[prefix] = np.unique(self.lon_lat[rows.start : rows.stop], axis=0)
        return max(radius, float(np.quantile(km_between(self._districts[prefix], self.lon_lat[index]), 0.9)))

    @cached_property
    def _positions(self) -> tuple[Any, Ints, Ints]:
        """The distinct positions, each code's index among them, and the number of codes at each."""
        return np.unique(self.lon_lat @ [1, 1j], return_inverse=True, return_counts=True)

    @cached_property
    def _radius(self) -> Floats:
        """The spread of a code's places, half the way to the next code, or the size of its whole town."""
        from scipy.spatial import KDTree

        distinct, row, count = self._positions
        vectors = EARTH_RADIUS_KM * unit_vectors(np.column_stack([distinct.real, distinct.imag]))
        gap = np.minimum(KDTree(vectors).query(vectors, 2)[0][:, 1], 20)
        is_shared = (count[row] >= _SHARED_BY_A_TOWN) | (self.country in _FIRST_OF_RANGE)
        town = np.where(is_shared & (self._town >= 0), towns_of(self.country).radius[self._town], 0)
        return np.max([self._spread, gap[row] / 2, town], axis=0)


@cache
def postcodes_of(country: str) -> Postcodes | None:
    """The postcodes of the country with this ISO code, or None if the gazetteer has none."""
    return Postcodes(country) if countries()[country].postcodes else None


def find_postcode(text: str, country: str) -> Postcode | None:
    """The area of a code in capitals, in this country or a territory that shares its system."""
    if code := known_part(text, country):
        for each in (country, *_TERRITORIES.get(country, ())):
            if (table := postcodes_of(each)) and (found := table.find(code)):
                return found
    return None
