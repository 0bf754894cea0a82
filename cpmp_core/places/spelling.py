"""The names of places and regions, and keys under which their spellings are equal."""

import re
import unicodedata
from collections.abc import Sequence

from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import fold, listing

# Letters that Unicode does not take apart into a base letter and an accent.
_LETTERS = {"ø": "o", "æ": "ae", "œ": "oe", "ł": "l", "đ": "d", "ð": "d", "þ": "th", "\u0131": "i"}
_ABBREVIATED = {"saint": "st", "sankt": "st", "sint": "st", "sainte": "ste", "mount": "mt", "fort": "ft"}
_LONG_WORD = re.compile(rf"\b({'|'.join(_ABBREVIATED)})\b")
_ACCENT = re.compile("[\u0300-\u036f]")
_TRANSCRIBED_ACCENT = re.compile("(?<=[aou])e|(?<=a)a")
_NOT_A_LETTER = re.compile(r"[^\w\n]+")


def without_accents(text: str) -> str:
    """The text in lower case and without accents: "Łódź" gives "lodz"."""
    text = _ACCENT.sub("", unicodedata.normalize("NFKD", text).casefold())
    for letter, plain in _LETTERS.items():
        text = text.replace(letter, plain)
    return text


def place_keys(names: Sequence[str]) -> list[str]:
    """The `place_key` of each name. Working on one joined text is many times faster than name by name."""
    if not len(names):
        return []
    text = without_accents("\n".join(name.replace("\n", " ") for name in names))
    text = _LONG_WORD.sub(lambda word: _ABBREVIATED[word[0]], text)
    return _TRANSCRIBED_ACCENT.sub("", _NOT_A_LETTER.sub("", text.replace("_", ""))).split("\n")


def containing(names: Sequence[str], text: str) -> list[bool]:
    """Which names contain a text, whatever the case, accents and punctuation of either."""
    key, plain = place_key(text), without_accents(text.strip())
    if not key:
        return [text.strip() in name for name in names]
    # A key alone would miss a word that is typed in part: "Sain" is not in that of "Saint-Malo".
    spelt = without_accents("\n".join(name.replace("\n", " ") for name in names)).split("\n")
    return [key in each or plain in name for each, name in zip(place_keys(names), spelt, strict=False)]


def place_key(name: str) -> str:
    """The same for "München", "MUENCHEN" and "Munchen", and for "St. Gallen" and "Sankt Gallen"."""
    return place_keys([name])[0]


GERMAN_STATES = {
    "01": "Schleswig-Holstein",
    "02": "Hamburg",
    "03": "Niedersachsen",
    "04": "Bremen",
    "05": "Nordrhein-Westfalen",
    "06": "Hessen",
    "07": "Rheinland-Pfalz",
    "08": "Baden-Württemberg",
    "09": "Bayern",
    "10": "Saarland",
    "11": "Berlin",
    "12": "Brandenburg",
    "13": "Mecklenburg-Vorpommern",
    "14": "Sachsen",
    "15": "Sachsen-Anhalt",
    "16": "Thüringen",
}
_OTHER_NAMES = {
    "bavaria": "bayern",
    "hesse": "hessen",
    "mecklenburgwesternpomerania": "mecklenburgvorpommern",
    "nrw": "nordrheinwestfalen",
    "nw": "nordrheinwestfalen",
    "lowersaxony": "niedersachsen",
    "northrhinewestphalia": "nordrheinwestfalen",
    "rhinelandpalatinate": "rheinlandpfalz",
    "saxony": "sachsen",
    "saxonyanhalt": "sachsenanhalt",
    "thuringia": "thuringen",
}


def region_key(name: str) -> str:
    """The same for "Dalarna", "dalarnas län" and "Dalarna County"."""
    key = fold(re.sub(r"(?i)\s+(l[äa]n|county|kommun|municipality)\s*$", "", name))
    return _OTHER_NAMES.get(key, key).removesuffix("s")


def find_region(wanted: str, regions: Sequence[str]) -> str:
    found = (
        wanted
        if wanted in regions
        else next((r for r in regions if region_key(r) == region_key(wanted)), None)
    )
    if found is None:
        raise InputError(
            f'There is no region "{wanted}". Choose from {listing(regions, len(regions), most=25)}.'
        )
    return found
