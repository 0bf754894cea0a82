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
    counts_people,
    folded_words,
    names_people,
    words_of,
)
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut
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
_SCALES = folded_words("thousand thousands tausend tsd tusen million millions mio 000s 万")
_GOODS = ("tonnes", "kilograms", "pounds", "cubic metres", "litres", "pallets", "parcels", "units")
_PERIODS = {
    "day": "day daily tag taglich dag jour dia",
    "week": "week weekly woche vecka semaine semana",
    "month": "month monthly monat manad mois mes",
    "year": "year yearly annual annum yr jahr an ano",
}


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

    If nothing settles it, a `strict` reading refuses, and any other takes the cells' mark as decimal.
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
    mark = _OTHER[own] if _is_grouped(column, marked) else _mark_of_table(table)
    if not strict and mark in (None, own):
        return own
    if mark == own and counts_people(column.name):  # people do not come in thousandths
        mark = None
    row = table.rows[np.flatnonzero(column.texts == example)[0]]
    choices = " or ".join(f"{value:g}" for value in sorted(readings(example).values()))
    doubt = f'"{example}" in column "{column.name}", row {row}, is ambiguous: it could mean {choices}.'
    if mark is None:
        raise InputError(
            doubt,
            WayOut("say that the point is the decimal mark", decimal="."),
            WayOut("that the comma is", decimal=","),
        )
    report.warn(
        Message(
            f"{doubt} Going by the other numbers, it was read as {readings(example)[mark]:g}.",
            WayOut("if that is wrong, choose the decimal mark", decimal=_OTHER[mark]),
        )
    )
    return mark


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

    A cell with another sign stays as it is, and so is no number.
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
        cells.append(number if sign == common else cell)
    values = np.array(cells, TEXT) if column.values.dtype.kind == "T" else objects(cells)
    return Column(column.name, values, column.headings), common


def weight_unit(column: Column) -> str:
    """What a column counts, as a plural; empty if nothing says so, or if it counts in thousands."""
    if _is_scaled(column.name):
        return ""
    words, sign = words_of(column.name), without_unit(column.sample)[1]
    said = {*words, fold(sign) or sign, *re.findall("(?<![A-Z])[$€£]", column.name)}
    said |= {"m3"} if re.search(r"\bm[3³]", column.name) else set()
    if words[:1] == ["t"] or names_people(column.name):  # there, T stands for a total
        said.discard("t")
    found = next((unit for unit, spellings in _spellings().items() if said & spellings), "")
    return found or ("people" if names_people(column.name) else "")


def units_differ(first: Column, second: Column) -> bool:
    """Whether two columns state other goods, other periods, or only one of them thousands."""
    goods = {weight_unit(column).replace("tons", "tonnes") for column in (first, second)}
    periods = [
        {period for period, words in _PERIODS.items() if folded_words(words) & set(words_of(column.name))}
        for column in (first, second)
    ]
    return (
        len(goods.intersection(_GOODS)) > 1
        or (all(periods) and periods[0] != periods[1])
        or _is_scaled(first.name) != _is_scaled(second.name)
    )


def _is_scaled(name: str) -> bool:
    return bool(_SCALES.intersection(words_of(name)) or re.search(r"(?<![\d.,])(1[ .,]?|')000", name))


def _split(text: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(text) if len(text) < 40 else None
    return (match[1] + match[3], (match[2] or match[4] or "").lower()) if match else (text, "")


@cache
def _spellings() -> dict[str, frozenset[str]]:
    return {unit: folded_words(words) for unit, words in WEIGHT_UNITS.items()}
