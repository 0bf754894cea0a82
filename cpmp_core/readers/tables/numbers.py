"""Numbers as people type them: either decimal mark, thousands separators, degrees with minutes, and units."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, lru_cache
from itertools import islice

import numpy as np

from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import TEXT, Column, Table, objects
from cpmp_core.readers.tables.vocabulary import (
    WEIGHT_UNITS,
    folded_words,
    names_people,
    scale_of,
    words_of,
)
from cpmp_core.util.arrays import Floats
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import fold

_OTHER = {".": ",", ",": "."}
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{_OTHER[mark]} '’]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark in ".,"
}
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+NSEWOÖV]?)\s*{_PART}\s*(?:[°o:]\s*(?:{_PART}\s*(?:['’\u2032:]\s*"
    rf"(?:{_PART}\s*(?:[\"”]|['’\u2032]{{2}})?)?)?)?)?\s*([NSEWOÖV]?)"
)
_CURRENCY = r"[A-Z]{0,2}[$€£¥₹₩₽₺]|(?i:eur|usd|gbp|chf|sek|nok|dkk|pln|czk|brl|kr\.?|zł|kč|rs\.?)|[元円]"
_MEASURE = r"(?i:t|kgs?|lbs?|tons?|tonnes?|m[3³]|pcs|units|pallets|km|mi|miles|m|mins?|minutes|s|sec|h)"
_WITH_UNIT = re.compile(
    rf"(-?)(?:({_CURRENCY})\s*)?(-?\d[\d.,'’\s]*?)(?:[,.:]-)?\s*({_CURRENCY}|{_MEASURE})?"
)
_GOODS = ("cubic metres", "litres", "pallets", "parcels", "units")
_DAYS = {
    folded_words("day daily tag taglich dag jour dia"): 1.0,
    folded_words("week weekly woche vecka semaine semana"): 7.0,
    folded_words("month monthly monat manad mois mes"): 365 / 12,
    folded_words("year yearly annual annum yr jahr an ano"): 365.0,
}
KILOGRAMS = (
    dict.fromkeys(("t", "to", "ton", "tons", "tonne", "tonnes", "tonnen"), 1000.0)
    | dict.fromkeys(("kg", "kgs", "kilo", "kilogram", "kilograms", "kilogramm"), 1.0)
    | dict.fromkeys(("lb", "lbs", "pounds"), 0.45359237)
    | {"g": 0.001}
)


@lru_cache(maxsize=65_536)
def readings(text: str) -> dict[str, float]:
    """The value of a text under each decimal mark with which it is a number."""
    if len(text) > 64:
        return {}
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").removeprefix("'").strip()
    return {
        mark: float(re.sub(f"[{_OTHER[mark]} '’]", "", plain).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(plain)
    }


def is_number(text: str) -> bool:
    return bool(readings(text))


def parse_angle(text: str) -> float:
    """Degrees from forms such as 52.5 N and 52°30'15"; NaN from anything else."""
    match = _ANGLE.fullmatch(unicodedata.normalize("NFKC", text)) if len(text) < 40 else None
    if not match:
        return math.nan
    before, *parts, after = match.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    if max(minutes, seconds) > 60:
        return math.nan
    return (-1 if {before, after} & set("-SWV") else 1) * (degrees + minutes / 60 + seconds / 3600)


def parse_numbers(column: Column, mark: str | None = None) -> Floats:
    """A column's numbers, and NaN for other cells. Where a cell can be read both ways, `mark` is decimal.

    Without a `mark`, whichever mark such a cell has is decimal.
    """
    grouping = _OTHER[mark] if mark else "_"
    if column.values.dtype.kind == "T":
        values = _parse_all(column.values.tolist(), grouping)
    else:
        values = column.stored.copy()
        typed = np.isnan(values)
        values[typed] = _parse_all(column.take(typed).texts.tolist(), grouping)
    values[np.isfinite(values) & (np.abs(values) > 1e100)] = np.nan  # the largest float stands for "no data"
    return values


def decimal_mark(
    column: Column, table: Table, given: str | None, report: Report, *, strict: bool
) -> str | None:
    """The decimal mark of a column, from its own cells, the user's word, or the rest of the table.

    If nothing settles it, a `strict` reading asks, and any other takes the cells' mark as decimal.
    """
    marked = _marked(column)
    if not marked:
        return None
    if certain := _evidence(marked) or given:
        return certain
    example = next((text for text in marked if len(set(readings(text).values())) == 2), None)
    if example is None:
        return None
    own = "." if "." in example else ","
    usual, is_grouped = _mark_of_table(table), _is_grouped(column, marked)
    is_whole = names_people(column.name)  # people do not come in thousandths
    if usual == _OTHER[own] or (is_grouped and (is_whole or usual is None or not strict)):
        return _OTHER[own]
    if not strict or (usual == own and table.separator == "," and not (is_grouped or is_whole)):
        return own
    marks = [_OTHER[own], own] if is_grouped or is_whole or usual is None else [own, _OTHER[own]]
    row = table.rows[np.flatnonzero(column.texts == example)[0]]
    report.ask(
        f'"{example}" in column "{column.name}", row {row}, is ambiguous.',
        *(WayOut(f'read "{example}" as {readings(example)[mark]:g}', decimal=mark) for mark in marks),
    )
    return marks[0]


def _parse_all(texts: list[str], grouping: str) -> Floats:
    joined = "\0".join(texts)
    if grouping not in joined and "_" not in joined:
        with suppress(ValueError):  # most columns hold nothing but plain numbers
            return np.fromiter(map(float, joined.replace(",", ".").split("\0")), np.float64).reshape(
                len(texts)
            )
    return np.array([_parse(text, grouping) for text in texts], np.float64)


def _parse(text: str, grouping: str) -> float:
    if grouping not in text and "_" not in text:
        with suppress(ValueError):
            return float(text.replace(",", "."))
    values = readings(text)
    return values.get("," if grouping == "." else ".", next(iter(values.values()), math.nan))


def _marked(column: Column) -> list[str]:
    """The cells that are typed as text and hold a point or a comma."""
    if column.values.dtype.kind in "iuf":
        return []
    texts = column.texts
    has_mark = (np.strings.find(texts, ".") >= 0) | (np.strings.find(texts, ",") >= 0)
    return texts[has_mark & np.isnan(column.stored)].tolist()


def _evidence(texts: Iterable[str]) -> str | None:
    """The mark under which most of the cells that can be read in only one way are numbers."""
    one_way = (next(iter(values)) for values in map(readings, texts) if len(values) == 1)
    votes = Counter(islice(one_way, 200))
    return votes.most_common(1)[0][0] if votes else None


def _is_grouped(column: Column, marked: list[str]) -> bool:
    """3,200 beside 652 has a thousands separator: decimals would be written 3,2 or else 652,000."""
    whole = [text for text in column.sample.texts.tolist() if text.isdecimal()]
    return bool(whole) and max(map(len, whole)) <= 3 and any(text.endswith("0") for text in marked)


def _mark_of_table(table: Table) -> str | None:
    marks = {_evidence(_marked(column.sample)) for column in table.columns[:200]} - {None}
    if not marks and table.separator == ",":
        quoted = any(
            "," in text and is_number(text) for c in table.columns[:200] for text in _marked(c.sample)
        )
        return None if quoted else "."
    return marks.pop() if len(marks) == 1 else None


def without_unit(column: Column) -> tuple[Column, str]:
    """The column without the sign that most of its numbers carry, as in "$1,200" or "12 kg"; and that sign.

    A cell with another sign stays as it is, and so is no number; but for masses, see `mass_factors`.
    """
    if column.values.dtype.kind in "iuf":
        return column, ""
    sample = column.take(slice(None, None, len(column.values) // 50 + 1)).texts.tolist()
    signs = Counter(sign for _, sign in map(_split, sample) if sign)
    if not signs:
        return column, ""
    common = signs.most_common(1)[0][0]
    cells = []
    for cell, text in zip(column.values.tolist(), column.texts.tolist(), strict=True):
        number, sign = _split(text)
        cells.append(number if sign == common or {sign, common} <= KILOGRAMS.keys() else cell)
    values = np.array(cells, TEXT) if column.values.dtype.kind == "T" else objects(cells)
    return Column(column.name, values, column.headings), common


def weight_unit(column: Column) -> str:
    """What a column counts, as a plural; empty if nothing says so, or if it counts in thousands."""
    if scale_of(column.name) != 1:
        return ""
    words, sign = words_of(column.name), without_unit(column.sample)[1]
    said = {*words, fold(sign) or sign, *re.findall("(?<![A-Z])[$€£]", column.name)}
    said |= {"m3"} if re.search(r"\bm[3³]", column.name) else set()
    if words[:1] == ["t"] or names_people(column.name):  # there, T stands for a total
        said.discard("t")
    found = next((unit for unit, spellings in _spellings().items() if said & spellings), "")
    return found or ("people" if names_people(column.name) else "")


def mass_factors(column: Column) -> Floats | float:
    """What turns each cell into the column's usual unit, where cells such as "2 t" and "900 kg" are mixed."""
    if (usual := KILOGRAMS.get(without_unit(column)[1])) is None:
        return 1.0
    return np.array([KILOGRAMS.get(_split(text)[1], usual) / usual for text in column.texts.tolist()])


def conversion(source: Column, target: Column) -> tuple[float | None, bool]:
    """The factor from one column's unit to another's, and whether it is beyond doubt.

    It is None between kinds of goods. A year's working days are in doubt, and so is a heading's "thousands",
    which the other may have left unsaid.
    """
    units = [weight_unit(column) for column in (source, target)]
    mass = 1.0
    if all(unit in KILOGRAMS for unit in units):
        mass = KILOGRAMS[units[0]] / KILOGRAMS[units[1]]
    elif units[0] != units[1] and all(unit in _GOODS or unit in KILOGRAMS for unit in units):
        return None, False
    days = [
        next((count for words, count in _DAYS.items() if not words.isdisjoint(words_of(column.name))), None)
        for column in (source, target)
    ]
    doubtful = (
        (days[1] / days[0] if days[0] and days[1] else 1) * scale_of(source.name) / scale_of(target.name)
    )
    return mass * doubtful, doubtful == 1 and set(units) != {"tons", "pounds"}


def _split(text: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(text) if len(text) < 40 else None
    return (match[1] + match[3], (match[2] or match[4] or "").lower()) if match else (text, "")


@cache
def _spellings() -> dict[str, frozenset[str]]:
    return {unit: folded_words(words) for unit, words in WEIGHT_UNITS.items()}
