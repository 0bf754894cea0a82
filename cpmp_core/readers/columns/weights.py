"""Which columns hold the weight and the demand, and their numbers.

Headings and values give each column a `Standing`. The best is used where no other could be meant, and is
otherwise the suggestion of a question.
"""

import re
from collections.abc import Iterable
from datetime import date
from enum import IntEnum
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cpmp_core.readers.columns.labels import counts_rows
from cpmp_core.readers.columns.rows import RowFilter
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS
from cpmp_core.readers.tables.numbers import (
    KILOGRAMS,
    column_unit,
    sample_numbers,
    share_of_numbers,
    weight_unit,
)
from cpmp_core.readers.tables.options import EVERY, NONE
from cpmp_core.readers.tables.table import Column, Table, quoted
from cpmp_core.readers.tables.vocabulary import (
    AXIS_PAIRS,
    CLEAR_FIT,
    CUSTOMERS,
    DENSITY,
    HEADINGS,
    ORDER_LINES,
    SEXES,
    WEIGHT_UNITS,
    axis_of,
    folded_words,
    is_about,
    is_loose,
    is_total,
    likeness,
    names_people,
    words_of,
    year_in,
)
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import fold

_DATE = re.compile(r"(19|20)\d\d\D\d\d?\D\d\d?(?!\d)|\d\d?\.\d\d?\.(19|20)?\d\d|\d{4,}|\d\)")
_AGE_RANGE = re.compile(r"\d\s*([-–_.]|\W?(to|bis|a)\W?|_(to|bis|a)_)\s*\d|\d\s*\+|[<>≥≤]=?\s*\d")
_BESIDE_AN_AGE = folded_words(
    "plus over under up older above below u o ab unter uber ans anos anni jaar jahre ar yrs years p"
)
_GROUPS = folded_words(
    f"{SEXES} mannen vrouwen m f w age aged ages alter alder edad idade adult adults child children youth "
    "elderly senior seniors urban rural white black asian hispanic foreign auslander utrikes employed "
    "unemployed"
)
# Words for an amount that may be the weight where no column is named as one.
_AMOUNTS = folded_words(
    "volume volumen volym quantity qty menge antal anzahl aantal cantidad quantidade quantite liczba count "
    "load absatz consumption verbrauch trips jobs cases visitors passengers users members"
)
_MONEY = folded_words(
    "sales revenue revenues turnover spend spending amount umsatz betrag omsattning forsaljning ventas "
    "vendas ventes fatturato omzet продажи выручка 销售额 売上"
)
# The last words of headings whose numbers are no amounts, and of those whose numbers seldom are.
_CODES = folded_words(
    "zip zipcode postcode postal plz postnummer postnr cp cep phone tel telefon fax fips insee rank type "
    "class zone district ward group category level floor elevation ele elev alt altitude date datum year "
    "month week day hausnummer housenumber version"
)
_MEASURES = folded_words(
    "area flache areal age score rating income distance km miles minutes time l h length width height "
    "depth hohe tiefe langd bredd hojd longueur largeur hauteur ancho alto radius"
)
_DENSITY = folded_words(f"{DENSITY} share percent pct ratio index")
_RATES = _DENSITY | folded_words("rate mean avg average median unit")
_PERIODIC_AMOUNTS = folded_words("demand sales daily weekly monthly annual yearly")
_PRICES = folded_words("cost costs price kosten preis")
_PER = folded_words("per pro je por par by")
_PERIODS = folded_words("year yr jahr ar month week day a annum tag monat")
_NUMBERING = folded_words("no nr num number nummer numero")
_LABELLED = CUSTOMERS | ORDER_LINES
_QUANTITIES = folded_words("load menge volume quantity qty")  # beside a weight, such a column is the demand
_CURRENCIES = ("euros", "dollars", "pounds sterling")
_UNIT_HEADINGS = folded_words("unit units uom unitofmeasure einheit me mengeneinheit enhet unite unidad")
_UNIT_WORDS = folded_words(
    f"{' '.join(WEIGHT_UNITS.values())} g l ea each pc st stk pal box boxes case cases"
)
_UNKNOWN = [-99, -999, -9999, -99999]
_COMPARED_COLUMNS = 30


class Standing(IntEnum):
    """How much speaks for a column as an amount to be served."""

    CODE = 0  # text, codes, and what is named for another role
    MEASURE = 1  # its heading speaks against it: a density, a price, a length
    SUSPECT = 2  # its values look like codes
    PLAIN = 3  # nothing speaks for or against it
    NAMED = 4  # it counts things or money
    CLEAR = 5  # it is called the weight, the population or the demand


class Amounts(NamedTuple):
    """A column's number for every row of the table, and what it counts."""

    column: Column
    values: Floats
    unit: str


def choose_amounts(row_filter: RowFilter) -> tuple[Column | None, Column | None]:
    """The columns of the weight and of the demand. Each stands in for the other where there is only one."""
    options, ranks = row_filter.options, ranked_amounts(row_filter.unused_columns(), row_filter.table)
    demand = next(iter(row_filter.columns_for("demand")), None) if options.demand is not None else None
    if options.weight is not None:
        weight = next(iter(row_filter.columns_for("weight")), None)
    elif demand and not any(likeness(c.name, "weight") and ranks[c] >= Standing.NAMED for c in ranks):
        weight = demand
    else:
        weight = _weight(row_filter, ranks)
    if options.demand is None:
        demand = _demand(row_filter, ranks, weight)
    row_filter.use("weight", weight)
    row_filter.use("demand", demand)
    return weight, demand


def _weight(row_filter: RowFilter, ranks: dict[Column, Standing]) -> Column | None:
    once = "count every place once"
    if not ranks:
        for column in row_filter.unused_columns():
            is_amount = fold(column.name) in _AMOUNTS | _MONEY and share_of_numbers(column) > 0
            if is_amount or (_fit(column.name) >= CLEAR_FIT and not is_loose(column.name)):
                cause = f'The column "{column.name}" holds {"few" if is_amount else "no"} numbers.'
                return row_filter.choose("weight", cause, [None, *[column] * is_amount], once)
        return None
    best, *others = ranks
    if ranks[best] < Standing.PLAIN:
        cause = f"It is not clear whether {quoted([c.name for c in ranks])} says how much a place counts."
        return row_filter.choose("weight", cause, [None, *ranks], once)
    rivals = [column for column in others if _is_rival(column, best, ranks)]
    if not rivals:
        return best
    choices: list[Column | None] = [best, *rivals, None]
    names = [column.name for column in (best, *rivals)]
    are_alike = len(names) > 2 and len({(ranks[c], column_unit(c)) for c in (best, *rivals)}) == 1
    if are_alike or all(map(_is_part, names)) or all(likeness(name, "demand") for name in names):
        together = row_filter.column(
            " + ".join(column.name for column in row_filter.table.columns if column.name in names)
        )
        choices.insert(0 if all(map(_is_part, names)) else 1, together)
    return row_filter.choose("weight", f"{quoted(names, most=6)} could each be the weight.", choices, once)


def _is_rival(column: Column, best: Column, ranks: dict[Column, Standing]) -> bool:
    name, rank = column.name, ranks[column]
    if ranks[best] < Standing.CLEAR:
        return rank >= Standing.SUSPECT
    if likeness(best.name, "demand"):
        return rank >= Standing.PLAIN and _fit(name) > 0
    if rank == Standing.CLEAR:
        return not likeness(name, "demand")
    if rank < Standing.NAMED or likeness(name, "demand"):
        return False
    if names_people(best.name) or is_total(best.name):  # inhabitants have no rival in money or dwellings
        return column_unit(column) not in ("", "people", "households", "units", *_CURRENCIES)
    return fold(best.name) != "weight"


def _demand(row_filter: RowFilter, ranks: dict[Column, Standing], weight: Column | None) -> Column | None:
    if weight and any(likeness(name, "demand") for name in (weight.name, *weight.headings)):
        return weight
    named = [c for c in ranks if likeness(c.name, "demand") and ranks[c] >= Standing.NAMED]
    if not named and (weight is None or likeness(weight.name, "weight") >= CLEAR_FIT):
        named = [column for column in ranks if fold(column.name) in _QUANTITIES]
    named = [column for column in named if ranks[column] == Standing.CLEAR] or named
    if len(named) < 2:
        return next(iter(named), weight)
    cause = f"{quoted([column.name for column in named])} could each be the demand, which uses capacity."
    return row_filter.choose("demand", cause, [*named, *filter(None, [weight])], "")


def ranked_amounts(columns: Iterable[Column], table: Table) -> dict[Column, Standing]:
    """The columns that may hold amounts, the likeliest first, without those that another makes needless."""
    searched = [c for index, c in enumerate(columns) if index < SEARCHED_COLUMNS or _fit(c.name)]
    ranks = {c: rank for c in searched[: 2 * SEARCHED_COLUMNS] if (rank := standing(c, table))}
    values = {column: sample_numbers(column) for column in ranks}
    parts = [column for column in ranks if _is_part(column.name)]
    for group in [parts, *combinations(parts[:6], 2)] if len(parts) > 1 else []:
        total = np.nansum([values[column] for column in group], axis=0)
        for column in ranks:
            if column not in group and np.allclose(np.nan_to_num(values[column]), total, rtol=0.01, atol=2):
                is_whole = not _is_part(column.name) or any(map(is_total, words_of(column.name)))
                ranks[column] = (
                    Standing.CLEAR if is_whole and total.sum() > 20 * len(total) else ranks[column]
                )

    def merit(column: Column) -> tuple[float, ...]:
        name, known = column.name, values[column][np.isfinite(values[column])]
        is_money = column_unit(column) in _CURRENCIES or not _MONEY.isdisjoint(words_of(name))
        spread = known.std() / (np.abs(known).mean() or 1) if ranks[column] < Standing.NAMED else 0
        fits = round(likeness(name, "weight")), round(likeness(name, "demand"))
        return ranks[column], not is_money, *fits, is_total(name), year_in(name) <= date.today().year, spread

    order = latest_of(sorted(ranks, key=merit, reverse=True))
    compared = [column for column in order[:_COMPARED_COLUMNS] if ranks[column] >= Standing.PLAIN]
    parents = [c for c in compared if any(_repeats_sums_of(values[c], values[other]) for other in compared)]
    return {column: ranks[column] for column in order if column not in parents}


def latest_of(columns: list[Column]) -> list[Column]:
    """Without those that repeat an earlier one's cells, or are an earlier year of another. Forecasts stay."""
    series = {
        c: ("".join(w for w in words_of(c.name) if not w.isdecimal()), year_in(c.name)) for c in columns
    }
    latest: dict[str, int] = {}
    for stem, year in series.values():
        if year <= date.today().year:
            latest[stem] = max(latest.get(stem, 0), year)
    distinct: dict[tuple[str, ...], Column] = {}
    for column, (stem, year) in series.items():
        if not 0 < year < latest.get(stem, 0):
            distinct.setdefault(tuple(column.sample.texts.tolist()), column)
    return list(distinct.values())


def _repeats_sums_of(totals: Floats, values: Floats) -> bool:
    """Whether a column gives each row the total of its group, such as its district's population."""
    sums, group = np.unique(totals, return_inverse=True)
    return 1 < len(sums) < len(totals) and np.allclose(np.bincount(group, values), sums, rtol=0.002)


def standing(column: Column, table: Table) -> Standing:
    """What the heading and the values of a column say for it as an amount."""
    name, words = column.name[:200], words_of(column.name[:200])
    is_clear = _fit(name) >= CLEAR_FIT and not is_loose(name)
    if share_of_numbers(column) <= (0 if is_clear else 0.5) or counts_rows(name):
        return Standing.CODE
    values, unit = sample_numbers(column), column_unit(column)
    known = values[np.isfinite(values)]
    is_named = bool(unit or _fit(name) or not (_AMOUNTS | _MONEY).isdisjoint(words) or is_total(name))
    if not len(known) or _has_another_role(name, table, is_named=is_named):
        return Standing.CODE
    if (
        not _PERIODIC_AMOUNTS.isdisjoint(words)
        and not (_DENSITY | _PER).intersection(words)
        and is_rate(name)
    ):
        return Standing.PLAIN  # such as "Average demand" or "Mean daily visits"
    if is_rate(name) or (not is_named and not _MEASURES.isdisjoint(words)) or _ends_as_code(name):
        return Standing.MEASURE
    if _has_code_values(column, known):
        if not is_named or name.endswith("#") or not _NUMBERING.isdisjoint(words[-1:]):
            return Standing.CODE
        if unit == "customers":
            return Standing.SUSPECT
    if _is_part(name):
        return Standing.PLAIN
    if (is_clear and unit not in ("kilograms", "pounds")) or likeness(name, "demand") >= CLEAR_FIT:
        is_density = names_people(name) and np.mean(known % 1 > 0) > 0.5
        return Standing.NAMED if is_density else Standing.CLEAR
    if is_named:
        return Standing.NAMED
    if len(known) < 0.3 * len(values) or np.mean(known < 0) > 0.2 or set(known) <= {0, 1}:
        return Standing.CODE
    if words == ["w"] and any(
        words_of(c.name)[:1] in (["l"], ["h"], ["length"], ["height"]) for c in table.columns[:50]
    ):
        return Standing.MEASURE
    return Standing.SUSPECT if _may_be_codes(column, known, table) else Standing.PLAIN


def _fit(name: str) -> float:
    return max(likeness(name, "weight"), likeness(name, "demand"))


def _has_another_role(name: str, table: Table, *, is_named: bool) -> bool:
    words = words_of(name)
    if _fit(name) >= CLEAR_FIT and not (likeness(name, "capacity") or is_about(name, _LABELLED)):
        return False
    if not _PRICES.isdisjoint(words):
        return True
    if likeness(name, "capacity") or any(likeness(name, kind) >= CLEAR_FIT for kind in HEADINGS):
        return fold(name) not in _NUMBERING
    if (axis := axis_of(name)) and not is_named:
        partners = {(other, axis[1]) for pair in AXIS_PAIRS if axis[0] in pair for other in pair} - {axis}
        if axis[0] in AXIS_PAIRS[0] or any(
            axis_of(c.name) in partners for c in table.columns[:SEARCHED_COLUMNS]
        ):
            return True
    if is_about(name, _LABELLED) and not (is_named and fold(name).endswith(("s", "n", "er"))):
        return True
    is_id = likeness(name, "id") > 1 or (likeness(name, "id") > 0 and not is_named)
    is_numbered = not _NUMBERING.isdisjoint(words[1:][-1:])
    return (is_id and not _counts(name)) or (not is_named and (is_numbered or _ends_as_code(name)))


def _ends_as_code(name: str) -> bool:
    return not _CODES.isdisjoint(words_of(name)[-1:]) and not _counts(name)


def _counts(name: str) -> bool:
    """As "Nr. of visits" and "Visits per day" do, whatever else their words may mean."""
    return names_people(name) or not (_PER | _NUMBERING).isdisjoint(words_of(name)[:-1]) or "/" in name


def _has_code_values(column: Column, known: Floats) -> bool:
    """Running numbers, numbers with leading zeros, and long ones of one length that lie close together."""
    texts = column.sample.texts[~column.sample.blank].tolist()
    if len(texts) < 4 or not all(map(str.isdecimal, texts)):
        return False
    is_padded = any(text[0] == "0" and len(text) > 1 for text in texts)
    are_alike = len(set(map(len, texts))) == 1 and len(texts[0]) > 4 and known.std() < 0.1 * known.mean()
    return is_padded or are_alike or (known[0] <= 1 and len(set(np.diff(known))) == 1 and known[1] > known[0])


def _may_be_codes(column: Column, known: Floats, table: Table) -> bool:
    """Whole numbers that lead the table, rise from row to row, number the rows, are few or equally long."""
    if (known % 1 > 0).any():
        return False
    is_first = column is table.columns[0] and len(table.columns) > 1
    numbers_rows = np.array_equal(np.sort(known), np.arange(1, len(known) + 1))
    are_equally_long = known.min() >= 1000 and len(set(np.log10(known).astype(int))) == 1
    is_narrow = known.max() < 2 * known.min()
    rises = is_narrow and (np.diff(known) > 0).all()
    are_classes = len(known) >= 30 and len(set(known)) <= (max(12, len(known) / 20) if is_narrow else 12)
    return (
        is_first
        or are_classes
        or (len(known) > 3 and bool(numbers_rows or rises or (are_equally_long and len(known) > 5)))
    )


def _is_part(name: str) -> bool:
    """Whether a column counts one age band, one sex or another part of the people."""
    plain = _DATE.sub(" ", name[:200])
    words = words_of(plain)
    has_age = any(map(str.isdecimal, words)) and not _BESIDE_AN_AGE.isdisjoint(words)
    has_age |= len(words) > 1 and words[-1] in ("65", "75", "85")  # any other is mostly a census's year
    is_group = not _GROUPS.isdisjoint(words) and len("".join(words)) > 1
    return bool(_AGE_RANGE.search(plain)) or has_age or is_group


def is_rate(name: str) -> bool:
    """Whether a heading names a density, a share or an average. An amount for each year is none."""
    words = set(words_of(name[:200]))
    if "%" in name or words & _RATES or "km2" in fold(name[:200]):
        return True
    return bool(words & (_PER - {"by"}) or re.search(r"/\s*(km|m|mi|ha)\b", name)) and not words & _PERIODS


def read_amounts(row_filter: RowFilter, column: Column) -> Amounts:
    """A column's numbers in one unit, with 0 for the codes that stand for unknown."""
    values = row_filter.numbers(column)
    _zero_unknown(row_filter, column, values)
    return Amounts(column, values, follow_units(row_filter, column, values))


def follow_units(row_filter: RowFilter, column: Column, values: Floats) -> str:
    """The unit of a column's `values`. Where another column gives each row's, they are converted in place."""
    unit = column_unit(column)
    for units in row_filter.table.columns[:SEARCHED_COLUMNS]:
        if fold(units.name) not in _UNIT_HEADINGS:
            continue
        cells = sorted(set(units.texts[row_filter.kept & ~units.blank].tolist()))
        spelt = {cell: fold(cell) for cell in cells}
        if cells and unit in ("", *KILOGRAMS) and KILOGRAMS.keys() >= set(spelt.values()):
            largest = max(spelt.values(), key=KILOGRAMS.__getitem__)
            factors = {cell: KILOGRAMS[word] / KILOGRAMS[largest] for cell, word in spelt.items()}
            if len(set(factors.values())) > 1:
                row_filter.reject(units.blank & np.isfinite(values), f'"{units.name}" has no value')
                values *= [factors.get(cell, 1) for cell in units.texts.tolist()]
                row_filter.report.facts["Converted"] = f'"{column.name}" to {largest}, by "{units.name}"'
            row_filter.report.other_roles[units.name] = "unit"
            unit = weight_unit(f"in {largest}")
        elif (
            len(words := set(spelt.values())) > 1
            and words & _UNIT_WORDS
            and not row_filter.is_filtered_by(units)
        ):
            cause = f'"{column.name}" is in several units: the column "{units.name}" holds {quoted(cells)}.'
            row_filter.choose_rows(cause, units, [EVERY, *cells], "use the numbers of all units as they are")
    return unit


def _zero_unknown(row_filter: RowFilter, column: Column, values: Floats) -> None:
    """Map layers write -1, -99 or -9999 for an unknown figure. Such places stay, and count for nothing."""
    codes: list[float] = [*_UNKNOWN]
    if np.isin(values[values < 0], [-1, -9, *_UNKNOWN]).all():
        codes += [-1, -9]
    given, kept = row_filter.options.unknown, values[row_filter.kept & np.isfinite(values)]
    top = kept.max(initial=0)
    if given is None:
        if re.fullmatch(r"9{4,}", f"{top:.0f}") and top >= 10 * kept.max(where=kept < top, initial=0) > 0:
            row_filter.report.ask(
                f'"{column.name}" is {top:.0f} in {row_filter.row_list(row_filter.kept & (values == top))}, '
                "which may be a code for unknown.",
                WayOut(f"take {top:.0f} as an amount", unknown=NONE),
                WayOut(f"count {top:.0f} as 0", unknown=f"{top:.0f}"),
            )
    elif str(given).lower() != NONE:
        try:
            codes.append(float(given))
        except ValueError:
            raise InputError(
                f'The code for an unknown amount must be a number or "none", not "{given}".'
            ) from None
    if (unknown := np.isin(values, codes) & row_filter.kept).any():
        row_filter.report.warn(
            f'"{column.name}" is {values[unknown][0]:.0f}, a code for unknown, in '
            f"{row_filter.row_list(unknown)}. Such places are kept, and count as 0."
        )
        values[unknown] = 0


def reject_bad_amounts(row_filter: RowFilter, column: Column, values: Floats) -> None:
    if np.isfinite(values).all() and values.min(initial=0) >= 0:
        return
    row_filter.reject(column.blank & np.isnan(values), f'"{column.name}" has no value')
    row_filter.reject(~np.isfinite(values), f'"{column.name}" is not a number', column)
    row_filter.reject(values < 0, f'"{column.name}" is negative', column)
