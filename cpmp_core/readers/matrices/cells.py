"""A matrix as its file or a routing service has it: its numbers and times, and what is said about them."""

import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cpmp_core.readers.formats.geojson import check_answer
from cpmp_core.readers.source import parsing
from cpmp_core.readers.tables.numbers import (
    Duration,
    decimal_mark,
    is_number,
    parse_duration,
    parse_numbers,
    readings,
    sample_numbers,
    share_of_numbers,
    without_unit,
)
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import ERROR_CELLS, Column, Table, cell_text, pick, quoted
from cpmp_core.readers.tables.vocabulary import folded_words, words_of
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import fold

_NO_WAY = folded_words("inf infinity ∞ x unreachable noroute noway nopath null none na nan nat")
_NEGATIVE_CODES = (-1, -9, -99, -999, -9999, -99999)


class Parsed(NamedTuple):
    """A matrix as its file has it, with NaN for an empty cell. `heading` may name the unit.

    In a long list, `values[k]` leads from `origins[k]` to `targets[k]`. In a wide table, `values[i, j]` leads
    from `origins[i]` to `targets[j]`; a side without labels is in the order of its file, and a service may
    give its `locations`.

    `is_reversed`: the origins are the file's destinations. `is_open`: the other way round would fit as well.
    """

    origins: list[str] | None
    targets: list[str] | None
    values: Floats
    heading: str = ""
    locations: tuple[Floats | None, Floats | None] = (None, None)
    is_reversed: bool = False
    is_open: bool = False

    @property
    def is_list(self) -> bool:
        return self.values.ndim == 1

    def turned(self) -> "Parsed":
        """With origins and targets exchanged."""
        sides = self._replace(origins=self.targets, targets=self.origins, locations=self.locations[::-1])
        return sides._replace(values=self.values.T, is_reversed=not self.is_reversed)


class MatrixOptions(NamedTuple):
    """The keywords of `read` that begin with `matrix_`, and the decimal mark. What is None is detected."""

    unit: str | None = None
    column: str | None = None
    sheet: str | None = None
    rows: str | None = None
    ids: str | None = None
    no_way: str | None = None
    decimal: str | None = None


def means_no_way(text: str) -> bool:
    return (fold(text) or text) in _NO_WAY


def distances_in(table: Table, columns: list[Column], decimal: str | None, report: Report) -> Floats:
    """The columns' numbers, under one decimal mark. Empty cells are NaN, and codes stay as they are."""
    mixed = len({column.values.dtype.kind for column in columns}) > 1
    parts = [column.values.astype(object) if mixed else column.values for column in columns]
    name = columns[0].name if len(parts) == 1 else "distances"
    cells, sign, _ = without_unit(Column(name, np.concatenate(parts)), multiples=False)
    if sign:
        report.chosen["unit"] = sign
    whole = Table(columns=[cells], rows=np.tile(table.rows, len(columns)), separator=table.separator)
    values = parse_numbers(cells, decimal_mark(cells, whole, decimal, report, strict=True))
    errors = np.isin(cells.texts, ERROR_CELLS) if np.isnan(values).any() else False
    if cells.blank.all():
        raise InputError(f'The matrix has no numbers in "{columns[0].name}". Fill in the distances.')
    negatives = np.unique(values[values < 0])
    coded = len(negatives) == 1 and negatives[0] in _NEGATIVE_CODES
    for position in np.flatnonzero((np.isnan(values) if coded else ~(values >= 0)) & ~cells.blank | errors):
        text = cell_text(cells.values[position])
        is_largest_float = max(readings(text).values(), default=0) > 1e100
        if text.startswith(("-", "#")) or not (means_no_way(text) or is_largest_float):
            raise InputError(
                f'Row {whole.rows[position]}, column "{columns[position // len(table)].name}" of the '
                f'matrix holds "{text[:40]}". Give a number of 0 or more, or leave the cell empty where '
                "there is no way."
            )
    return values.reshape(len(columns), -1).T


WRITTEN_AS = "Times written as"
_SEVERAL_UNITS = re.compile(r"\d[: a-z]\D*\d|\d ?(day|hour)")
_ZERO_OR_CODE = re.compile(r"0(\.0*)?|-1|-9+|9{4,}")
_HOURS = folded_words("h hh hr hrs hours hhmm std stunden tim timmar horas heures")
_SECOND_WORDS = folded_words("s ss sec secs seconds mmss sek sekunden sekunder")
_LONG_TRIP_MINUTES = 300


def is_distance(text: str) -> bool:
    """Whether a cell is a number or a time."""
    return is_number(text) or parse_duration(text) is not None


def holds_durations(column: Column) -> bool:
    """Whether any of some cells from all over a column is a time in several parts. "12 m" is none."""
    if column.values.dtype.kind in "iuf":
        return False
    cells = column.take(slice(None, None, len(column.values) // 200 + 1))
    return any(_SEVERAL_UNITS.search(text) and parse_duration(text) for text in cells.texts.tolist())


def share_of_distances(column: Column) -> float:
    """The share of numbers and durations among the cells that are not blank."""
    if not holds_durations(column):
        return share_of_numbers(column)
    texts = [text for text in column.sample.texts[~column.sample.blank].tolist() if not means_no_way(text)]
    return sum(map(is_distance, texts)) / max(1, len(texts))


def _sample_values(column: Column) -> Floats:
    """The numbers or durations in a column's sample, right but for a factor, and NaN for its other cells."""
    if not holds_durations(column):
        return sample_numbers(column)
    return np.array(
        [time.minutes if time else np.nan for time in map(parse_duration, column.sample.texts.tolist())]
    )


def minutes_in(table: Table, columns: list[Column], heading: str, unit: str | None, report: Report) -> Floats:
    """The columns' durations in minutes. Cells that are empty or say "no way" are NaN.

    The user's `unit`, or else the `heading`, says whether 1:30 begins with hours or with minutes.
    """
    if unit in ("km", "m", "mi"):
        raise InputError(
            "The matrix holds times, and not lengths.", WayOut("choose no unit", matrix_unit=None)
        )
    times = _times(table, columns)
    forms = {time.form for time in times.values()} - {""}
    words = set(words_of(heading[:200]))
    in_hours, in_minutes = bool(words & _HOURS), bool(words & _SECOND_WORDS)
    if unit:
        in_hours, in_minutes = unit == "h", unit != "h"
    if "m:ss" in forms and in_hours == in_minutes:
        in_hours, in_minutes = _ask_for_unit(times, report), False
    factor = 60 if in_hours and not in_minutes else 1
    minutes = {text: time.minutes * (factor if time.form == "m:ss" else 1) for text, time in times.items()}
    values = np.column_stack([[minutes.get(text, np.nan) for text in c.texts.tolist()] for c in columns])
    if forms == {"h:mm:ss"} and unit != "h":
        _ask_about_long_trips(times, report)
    report.facts[WRITTEN_AS] = " and ".join(
        sorted("h:mm" if form == "m:ss" and factor > 1 else form for form in forms)
    )
    return values


def _times(table: Table, columns: list[Column]) -> dict[str, Duration]:
    """Each distinct cell's time. A bare number has no unit, so only 0 and codes for no way may be one."""
    times: dict[str, Duration] = {}
    for column in columns:
        for text in dict.fromkeys(column.texts[~column.blank].tolist()):
            if text in times or (not text.startswith("-") and means_no_way(text)):
                continue
            time = Duration(float(text), "") if _ZERO_OR_CODE.fullmatch(text) else parse_duration(text)
            if time is None:
                raise InputError(
                    f'Row {table.rows[column.texts == text][0]}, column "{column.name}" of the matrix holds '
                    f'"{text[:40]}" among times. Write it as h:mm:ss, or leave the cell empty where there is '
                    "no way."
                )
            times[text] = time
    return times


def _ask_for_unit(times: dict[str, Duration], report: Report) -> bool:
    """Whether 1:30 begins with hours. Beside times of three parts, it is one of those under an hour."""
    short = {text: time.minutes for text, time in times.items() if time.form == "m:ss"}
    example = max(short, key=short.__getitem__)
    if short[example] < 60 and any(time.form == "h:mm:ss" for time in times.values()):
        return False
    in_hours = short[example] < 24
    choices = [
        WayOut("read times as hours and minutes", matrix_unit="h"),
        WayOut("read times as minutes and seconds", matrix_unit="min"),
    ]
    report.ask(f'What is a time such as "{example}" in the matrix?', *choices[:: 1 if in_hours else -1])
    return in_hours


def _ask_about_long_trips(times: dict[str, Duration], report: Report) -> None:
    """A spreadsheet stores a typed 12:30 as 12:30:00, even where minutes and seconds were meant."""
    trips = sorted((time.minutes, text) for text, time in times.items() if time.form)
    usual, example = trips[len(trips) // 2]
    if usual > _LONG_TRIP_MINUTES and all(minutes % 1 == 0 for minutes, _ in trips):
        report.ask(
            f'Is "{example}" in the matrix {usual / 60:.1f} hours? If minutes and seconds were meant, write '
            "the times with their hours, as 0:12:30.",
            WayOut("read the times as beginning with hours", matrix_unit="h"),
        )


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
        report.ask(
            f'The matrix\'s only distance is "{best.name}", which may not be the whole way travelled.',
            WayOut(f'plan by "{best.name}"', matrix_column=best.name),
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
    a, b = _sample_values(first), _sample_values(second)
    both = np.isfinite(a) & np.isfinite(b)
    return bool(np.allclose(a[both] * b[both].sum(), b[both] * a[both].sum(), rtol=0.02))


SERVICE = "a routing service's answer"
_SERVICE_KEYS = {"code", "sources", "metadata", "info", "rows", "sources_to_targets"}
_ROUNDING = 100  # OSRM gives a few metres below 0 for places on one stretch of road
_TABLES = ("durations", "times", "distances")


def answer_in(data: bytes) -> dict[str, Any] | None:
    """The JSON of a service, or a table as pandas writes it; None for any other file."""
    try:
        document = json.loads(data) if b"{" in data[:16] else None
    except (ValueError, RecursionError):
        return None
    if not isinstance(document, dict):
        return None
    check_answer(document)
    with parsing("answer of a routing service"):
        return document if {"columns", "data"} <= set(document) or _tables(document)[0] else None


def read_answer(document: dict[str, Any], options: MatrixOptions, report: Report) -> Parsed:
    """The table in an answer, by preference that of times."""
    with parsing("answer of a routing service"):
        if {"columns", "data"} <= set(document):  # pandas
            index = [str(label) for label in document["index"]] if "index" in document else None
            return Parsed(index, list(map(str, document["columns"])), _table_numbers(document["data"]))
        tables, length_unit = _tables(document)
        name = _choose_table(list(tables), options, report)
        report.chosen.update(column=name, unit=length_unit if name.startswith("dist") else "s")
        values, report.sheets = _table_numbers(tables[name]), list(tables)
        if not _SERVICE_KEYS.isdisjoint(document):
            report.format = SERVICE
            values[(values < 0) & (values > -_ROUNDING)] = 0
        ends = (document.get("sources"), document.get("destinations", document.get("targets")))
        return Parsed(None, None, values, name, (_locations(ends[0]), _locations(ends[1])))


def _tables(document: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """The tables by name, and the unit of the lengths."""
    trips = document.get("sources_to_targets")
    if isinstance(trips, list):
        tables = {key: [[trip.get(key) for trip in row] for row in trips] for key in ("time", "distance")}
    elif isinstance(rows := document.get("rows"), list) and rows and "elements" in rows[0]:
        tables = {
            key: [[trip.get(key, {}).get("value") for trip in row["elements"]] for row in rows]
            for key in ("duration", "duration_in_traffic", "distance")
            if any(key in trip for row in rows for trip in row["elements"])
        }
    else:
        tables = {key: (trips or document)[key] for key in _TABLES if (trips or document).get(key)}
    stated = document.get("units") or (document.get("metadata") or {}).get("query", {}).get("units")
    return tables, unit_of(str(stated)) or ("km" if trips else "m")


def _choose_table(names: list[str], options: MatrixOptions, report: Report) -> str:
    """A word such as "time" stands for the service's own word, and a unit for the tables of its kind."""
    if options.column is not None and (found := pick(options.column, names)) is not None:
        return names[found]
    wanted = "time" if options.unit is None or UNITS[options.unit].stated == "min" else "length"
    if options.column is not None:
        wanted = quantity_of(options.column) if options.column.isalpha() else ""
    fitting = [name for name in names if wanted == ("length" if name.startswith("dist") else "time")]
    if not fitting and options.column is not None:
        raise InputError(
            f'The matrix has no "{options.column}".', WayOut(f"choose from {quoted(names)}", "matrix_column")
        )
    if len(fitting) > 1:
        ask_for_column(fitting, report)
    return (fitting or names)[0]


def _table_numbers(rows: list[list[float | None]]) -> Floats:
    return np.array(rows, np.float64).reshape(len(rows), len(rows[0]))


def _locations(ends: Any) -> Floats | None:
    """Longitudes and latitudes, NaN where the service found no road."""
    if not ends:
        return None
    ends = ends[0] if isinstance(ends[0], list) and isinstance(ends[0][0], dict) else ends
    if not all(isinstance(end, dict | None) for end in ends):
        return None
    pairs = [(end or {}).get("location") or [(end or {}).get("lon"), (end or {}).get("lat")] for end in ends]
    return np.array(pairs, np.float64)[:, :2]
