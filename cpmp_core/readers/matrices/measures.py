"""What a matrix's heading says about its numbers, and which of several columns holds the distance."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpmp_core.readers.matrices.cells import sample_values
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Column, quoted
from cpmp_core.readers.tables.vocabulary import folded_words, words_of
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut


class Unit(NamedTuple):
    """Plans are `stated` in this unit, after multiplying by `factor`. `words` name it in a heading."""

    stated: str
    factor: float
    title: str
    words: frozenset[str]


UNITS = {
    "km": Unit("km", 1.0, "kilometres", folded_words("km kms kilometres kilometers kilometer kilometros км")),
    "m": Unit("km", 0.001, "metres", folded_words("m metres meters meter metre metros metri м 米")),
    "mi": Unit("mi", 1.0, "miles", folded_words("mi miles mile meilen millas")),
    "min": Unit(
        "min", 1.0, "minutes", folded_words("min mins minute minutes minuten minuter minutos minuti мин 分钟")
    ),
    "s": Unit(
        "min", 1 / 60, "seconds", folded_words("s sec secs seconds sekunden sekunder segundos secondes")
    ),
    "h": Unit("min", 60.0, "hours", folded_words("h hr hrs hours stunden timmar horas heures")),
}
_QUANTITIES = {
    "time": r".*(?<!date)(time|zeit|dauer|tijd)s?|(res|kor|gang)?tid|dur|duration.*|tt|tiempo|tempo|temps"
    r"|duree|duracion|duracao|durata|czas|aika|время|.*(时间|時間).*",
    "length": r"dist|.*distan[cztsç].*|.*(entfernung|strecke|avstand|afstand|stracka)|length|len|leng|lange"
    r"|odległosc|etaisyys|mesafe|расстояние|.*(距离|距離).*",
    "cost": r"costs?|.*kosten|kostnad|cout|cost[oe]|custo|impedance|value|wert",
}
_NO_MEASURE = folded_words(
    "id oid fid rank index name code seq departure arrival date start end stddev std sd count"
)
_PART = folded_words(
    "entry exit access egress wait waiting snap snapping offset transfer ride toll service loading delay"
)
_STRAIGHT = folded_words("shape straight euclid euclidean crow air haversine geodesic luftlinie beeline")
_WHOLE = folded_words("total tot gesamt agg sum")
_TYPICAL = folded_words("median mean avg average 50 050")
_PLAIN = folded_words("travel drive driving road network route trip in p matrix od from to de em en")


def quantity_of(heading: str) -> str:
    """What a heading measures: "time", "length" or "cost"; empty if it names no measure of a trip."""
    words = _words(heading)
    if not _NO_MEASURE.isdisjoint(words):
        return ""
    if unit := unit_of(heading):
        return "time" if UNITS[unit].stated == "min" else "length"
    return _named_quantity(words)


def unit_of(heading: str) -> str | None:
    """The unit that a heading names. A single letter counts only in brackets, or after a measure."""
    words = _words(heading)
    quantity = _named_quantity(words)
    bracketed = words_of(" ".join(re.findall(r"[(\[]([^)\]]*)", heading)))
    said = {w for w in words if len(w) > 2 or w == "km" or w in bracketed or len(words) == 1}
    said |= set(words[-1:]) if quantity else set()
    if "per" in words or re.search(r"(?i)km\s*/\s*h", heading):
        return None
    units = [name for name, unit in UNITS.items() if said & unit.words]
    if quantity in ("time", "length"):  # as in "min_distance"
        units = [name for name in units if (UNITS[name].stated == "min") == (quantity == "time")]
    return next((name for name in units if name != "min"), units[0] if units else None)


def choose_measure(columns: Sequence[Column], unit: str | None, report: Report) -> Column:
    """Of a list's columns of numbers, the one that holds the whole trip. A given `unit` helps to choose."""
    named = [column for column in columns if quantity_of(column.name)]
    merits = {column: _merit(column, unit) for column in named} or dict.fromkeys(columns, (True,))
    best = max(merits, key=merits.__getitem__)

    def is_rival(column: Column) -> bool:
        depth = None if quantity_of(column.name) == quantity_of(best.name) else 2  # time or length?
        return merits[column][:depth] == merits[best][:depth] and not _proportional(column, best)

    if rivals := [column for column in merits if column is not best and is_rival(column)]:
        ask_for_column([column.name for column in (best, *rivals)], report)
    elif not merits[best][0]:
        report.warn(
            f'The matrix\'s only distance is "{best.name}", which may not be the whole way travelled.'
        )
    return best


def ask_for_column(names: Sequence[str], report: Report) -> None:
    choices = (WayOut(f'plan by "{name}"', matrix_column=name) for name in names)
    report.ask("Which of the matrix's numbers should the plan go by?", *choices)


def in_one_unit(values: Floats, units: Column) -> tuple[Floats, str] | None:
    """The values converted, and their unit, if the column gives a unit for each."""
    names = {text: unit_of(text) for text in set(units.sample.texts.tolist())}
    if not all(name and len(_words(text)) == 1 for text, name in names.items()):
        return None
    found = {text: UNITS.get(unit_of(text) or "") for text in set(units.texts.tolist())}
    stated = {unit.stated if unit else "" for unit in found.values()}
    if len(stated) > 1:
        raise InputError(
            f'The matrix mixes {quoted(sorted(found))} in "{units.name}". Keep one kind of unit.'
        )
    factors = {text: unit.factor for text, unit in found.items() if unit}
    return values * np.where(values < 0, 1, [factors[text] for text in units.texts.tolist()]), stated.pop()


def _words(heading: str) -> list[str]:
    return words_of(re.sub(r"['’]s\b", "", heading[:200]))


def _named_quantity(words: list[str]) -> str:
    return next((name for name, form in _QUANTITIES.items() if any(re.fullmatch(form, w) for w in words)), "")


def _merit(column: Column, unit: str | None) -> tuple[bool, ...]:
    words = set(_words(column.name))
    known = _WHOLE.union(_TYPICAL, _PLAIN, *(each.words for each in UNITS.values()))
    qualified = any(word not in known and not _named_quantity([word]) for word in words)
    wanted = unit and ("time" if UNITS[unit].stated == "min" else "length")
    return (
        words.isdisjoint(_STRAIGHT | _PART),
        quantity_of(column.name) == wanted,
        unit is not None and unit_of(column.name) == unit,
        not words.isdisjoint(_WHOLE),
        not qualified,
        not words.isdisjoint(_TYPICAL),
    )


def _proportional(first: Column, second: Column) -> bool:
    """Whether two columns differ only in their unit, and so give the same plan."""
    a, b = sample_values(first), sample_values(second)
    both = np.isfinite(a) & np.isfinite(b)
    return bool(np.allclose(a[both] * b[both].sum(), b[both] * a[both].sum(), rtol=0.02))
