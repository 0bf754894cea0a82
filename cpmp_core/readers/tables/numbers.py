"""Numbers as people type them: with either decimal mark and with units, as angles and as durations."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from statistics import mode
from typing import NamedTuple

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

_OTHER = {".": ",", ",": "."}
_IN_LAKHS = r"[1-9]\d?(,\d\d)+,\d{3}"  # as India writes 12,34,567
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{_OTHER[mark]} '’]\d{{3}})+|{_IN_LAKHS * (mark == '.')})"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark in ".,"
}
_RAISED = re.compile("[¹²³⁰⁴-⁹]")  # the mark of a footnote must not become a digit
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+NSEWOÖV]?)\s*{_PART}\s*(?:[°o:]\s*(?:{_PART}\s*(?:['’\u2032:]\s*"
    rf"(?:{_PART}\s*(?:[\"”]|['’\u2032]{{2}})?)?)?)?)?\s*([NSEWOÖV]?)"
)
_CURRENCY = r"[A-Z]{0,2}[$€£¥₹₩₽₺]|(?i:eur|usd|gbp|chf|sek|nok|dkk|pln|czk|brl|kr\.?|zł|kč|rs\.?)|[元円]"
_MEASURE = r"(?i:m?t|kgs?|lbs?|tons?|tonnes?|m[3³]|pcs|units|pallets|km|mi|miles|m|mins?|minutes|s|sec|h)"
_WITH_UNIT = re.compile(
    rf"(-?)(?:({_CURRENCY})\s*)?(-?\d[\d.,'’\s]*?)(?:[,.:]-)?\s*({_CURRENCY}|{_MEASURE})?(?: ?(/) ?(\w+))?"
)
_MULTIPLES = {"k": 1e3, "tsd": 1e3, "m": 1e6, "mn": 1e6, "mio": 1e6, "million": 1e6}
_MULTIPLE = re.compile(rf"(?i)(?<=\d) ?({'|'.join(_MULTIPLES)})\.?(?=$| |(?-i:{_CURRENCY})|(?<=k)t$)")
_GOODS = ("cubic metres", "litres", "pallets", "parcels", "units")
_DAYS = {
    folded_words("day daily tag taglich dag jour dia"): 1.0,
    folded_words("week weekly woche vecka semaine semana"): 7.0,
    folded_words("month monthly monat manad mois mes"): 365 / 12,
    folded_words("year yearly annual annum yr jahr an ano"): 365.0,
}
_UNIT_SPELLINGS = {unit: folded_words(words) for unit, words in WEIGHT_UNITS.items()}
KILOGRAMS = (
    dict.fromkeys(("t", "mt", "to", "ton", "tons", "tonne", "tonnes", "tonnen"), 1000.0)
    | dict.fromkeys(("kg", "kgs", "kilo", "kilogram", "kilograms", "kilogramm"), 1.0)
    | dict.fromkeys(("lb", "lbs", "pounds"), 0.45359237)
    | {"g": 0.001}
)


@lru_cache(maxsize=65_536)
def readings(text: str) -> dict[str, float]:
    """The value of a text under each decimal mark with which it is a number."""
    if len(text) > 64 or _RAISED.search(text):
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


class Bare(NamedTuple):
    """A column without the `sign` that most of its numbers carry, as in "$1,200" or "12 kg".

    `factors` turn each cell into that unit, where there are such as "900 kg" beside "2 t", or "1.2M".
    """

    column: Column
    sign: str = ""
    factors: Floats | float = 1.0


def without_unit(column: Column, *, multiples: bool = True) -> Bare:
    """A cell with another sign stays, and so is no number. Without `multiples`, "12m" is in metres."""
    if column.values.dtype.kind in "iuf":
        return Bare(column)
    sample = column.take(slice(None, None, len(column.values) // 50 + 1)).texts.tolist()
    signs = [sign for _, sign, factor in (_split(text, multiples) for text in sample) if sign or factor != 1]
    if not signs:
        return Bare(column)
    common = mode(filter(None, signs)) if any(signs) else ""
    cells, factors = column.values.tolist(), np.ones(len(column.values))
    for row, text in enumerate(column.texts.tolist()):
        number, sign, factor = _split(text, multiples)
        if {sign, common} <= KILOGRAMS.keys():
            sign, factor = common, factor * KILOGRAMS[sign] / KILOGRAMS[common]
        if number != text and sign in (common, ""):
            cells[row], factors[row] = number, factor
    values = np.array(cells, TEXT) if column.values.dtype.kind == "T" else objects(cells)
    return Bare(Column(column.name, values, column.headings), common, factors)


def _split(text: str, multiples: bool) -> tuple[str, str, float]:
    """The number, the sign beside it, and its multiple. "12 m" is in metres, unless it is money."""
    if len(text) >= 40:
        return text, "", 1.0
    bare, factor, multiple = text, 1.0, multiples and _MULTIPLE.search(text)
    if multiple and (multiple[0] != " m" or re.search(_CURRENCY, text)):
        bare, factor = text[: multiple.start()] + text[multiple.end() :], _MULTIPLES[multiple[1].casefold()]
    if not (match := _WITH_UNIT.fullmatch(bare)):
        return text, "", 1.0
    minus, before, digits, after, *for_each = match.groups("")
    return minus + digits, "".join([before or after, *for_each]).lower(), factor


def sample_numbers(column: Column) -> Floats:
    """The amounts in a column's sample, and NaN for its other cells."""
    bare = without_unit(column.sample)
    return parse_numbers(bare.column) * bare.factors


def share_of_numbers(column: Column) -> float:
    """The share of numbers among the cells that are not blank."""
    sample = column.take(~column.blank) if column.sample.blank.all() else column
    return float(np.isfinite(sample_numbers(sample)).sum() / max(1, (~sample.sample.blank).sum()))


def heading_and_sign(column: Column) -> str:
    """All that a column says about its unit, as in "Handling €/t"."""
    return f"{column.name} {without_unit(column.sample).sign}"


def weight_unit(heading: str, sign: str = "") -> str:
    """What a heading or a cell's sign says is counted, as a plural; empty if that is in thousands."""
    if scale_of(heading) != 1:
        return ""
    words, text = words_of(heading), f"{heading} {sign}"
    said = {*words_of(text), *re.findall("(?<![A-Z])[$€£]", text)}
    said |= {"m3"} if re.search(r"\bm[3³]", text) else set()
    if words[:1] == ["t"] or names_people(heading):  # there, T stands for a total
        said.discard("t")
    found = next((unit for unit, spellings in _UNIT_SPELLINGS.items() if said & spellings), "")
    return found or ("people" if names_people(heading) else "")


def column_unit(column: Column) -> str:
    """The `weight_unit` of a column."""
    return weight_unit(column.name, without_unit(column.sample).sign)


def naming_mass(heading: str, unit: str) -> str:
    """The heading with a unit of mass that only its cells or another column gave."""
    return f"{heading} ({unit})" if unit in KILOGRAMS and not weight_unit(heading) else heading


def period_days(column: Column) -> float | None:
    """The length of the period that a column's amounts are for, if it says so."""
    said = words_of(heading_and_sign(column))
    return next((days for words, days in _DAYS.items() if words.intersection(said)), None)


def period_factor(source: Column, target: Column) -> float:
    """From amounts for the one's period to those for the other's."""
    own, wanted = period_days(source), period_days(target)
    return wanted / own if own and wanted else 1.0


def conversion(source: Column, target: Column) -> tuple[float | None, bool]:
    """The factor from one column's unit to another's, and whether it is beyond doubt.

    It is None between kinds of goods. A year's working days are in doubt, and so is a heading's "thousands",
    which the other may have left unsaid.
    """
    units = [column_unit(column) for column in (source, target)]
    mass = 1.0
    if all(unit in KILOGRAMS for unit in units):
        mass = KILOGRAMS[units[0]] / KILOGRAMS[units[1]]
    elif units[0] != units[1] and all(unit in _GOODS or unit in KILOGRAMS for unit in units):
        return None, False
    doubtful = period_factor(source, target) * scale_of(source.name) / scale_of(target.name)
    return mass * doubtful, doubtful == 1 and set(units) != {"tons", "pounds"}


_SECONDS = r"[0-5]\d(?:[.,]\d+)?"
# A spreadsheet hands over 24 hours or more as a date in January 1900.
_THREE_PARTS = re.compile(rf"(?:(\d+)(?: days?,? \+?|\.)|1900-01-(\d\d) )?(\d+):([0-5]\d):({_SECONDS})")
_TWO_PARTS = re.compile(rf"(\d+):({_SECONDS})(?: ?h)?")
_WORDED = re.compile(
    r"(?i)(?=\d)(?:(\d+) ?d(?:ays?)? ?)?(?:(\d+) ?(?:h|hrs?|hours?|std\.?) ?)?"
    r"(?:(\d+) ?(?:m|mins?\.?|minutes?) ?)?(?:(\d+) ?(?:s|secs?|seconds?))?"
)


class Duration(NamedTuple):
    """`minutes` takes a time of two parts, such as 1:30, as minutes and seconds."""

    minutes: float
    form: str


def parse_duration(text: str) -> Duration | None:
    """A time such as 1:30, 0:12:05 or "1 h 5 min"."""
    if len(text) > 40:
        return None
    if match := _TWO_PARTS.fullmatch(text):
        minutes = int(match[1]) + float(match[2].replace(",", ".")) / 60
        return Duration(60 * minutes, "h:mm") if text.endswith("h") else Duration(minutes, "m:ss")
    if match := _THREE_PARTS.fullmatch(text):
        parts, form = (match[1] or match[2], *match.groups()[2:]), "h:mm:ss"
    elif match := _WORDED.fullmatch(text):
        parts, form = match.groups(), "numbers with units"
    else:
        return None
    days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    return Duration(1440 * days + 60 * hours + minutes + seconds / 60, form)
