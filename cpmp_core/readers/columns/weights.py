"""Which columns hold the weight and the demand, going by their headings and their values."""

import re
from itertools import permutations

import numpy as np

from cpmp_core.readers.columns import amounts
from cpmp_core.readers.columns.labels import counts_rows
from cpmp_core.readers.columns.rows import RowFilter, share_of_numbers
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS
from cpmp_core.readers.tables.numbers import parse_numbers, weight_unit, without_unit
from cpmp_core.readers.tables.table import Column, quoted
from cpmp_core.readers.tables.vocabulary import (
    AMOUNTS,
    CLEAR_FIT,
    CODES,
    DENSITY,
    DIMENSIONS,
    MONEY,
    SEXES,
    Kind,
    axis_of,
    counts_people,
    folded_words,
    is_known,
    is_loose,
    is_the_word_for,
    is_total,
    likeness,
    names_people,
    words_of,
)
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut
from cpmp_core.util.wording import fold

_DATE = re.compile(r"(19|20)\d\d\D\d\d?\D\d\d?(?!\d)|\d\d?\.\d\d?\.(19|20)?\d\d|\d{4,}|\d\)")
_AGE_RANGE = re.compile(r"\d\s*([-–_.]|\W?(to|bis|a)\W?|_(to|bis|a)_)\s*\d|\d\s*\+|[<>≥≤]=?\s*\d")
_BESIDE_AN_AGE = folded_words(
    "plus over under up older above below u o ab unter uber ans anos anni jaar jahre ar yrs years p"
)
_GROUPS = folded_words(
    f"{SEXES} m f w age aged ages alter alder edad idade adult adults child children youth elderly senior "
    "seniors urban rural white black asian hispanic foreign auslander utrikes poverty employed unemployed"
)
_DENSITY, _AMOUNTS, _MONEY, _CODES = map(folded_words, (DENSITY, AMOUNTS, MONEY, CODES))
_DIMENSIONS = folded_words(DIMENSIONS)
_RATES = folded_words("share percent pct rate ratio mean avg average median unit index")
_NUMBERING = folded_words("no nr num number nummer numero")
_OLD_AGES = folded_words("65 75 85")  # any other number after "pop" is mostly the year of a census
_CURRENCIES = ("euros", "dollars", "pounds sterling")
_ANY_AMOUNT = folded_words("load menge volume quantity qty")  # these do not say that they are the demand


def choose_amounts(row_filter: RowFilter) -> tuple[Column | None, Column | None]:
    """The columns of the weight and of the demand. Without a column of its own, the weight is the demand."""
    demand = amounts.amount_column(row_filter, "demand")
    if row_filter.options.weight is not None:
        return next(iter(row_filter.columns_for("weight")), None), demand
    named = [column for column in amounts.numeric_columns(row_filter, "weight") if column is not demand]
    named = [column for column in named if not (is_numbering(column.name) and holds_serial_numbers(column))]
    named = _without_widths(row_filter, named, has_demand=demand is not None)
    wholes = [column for column in named if not is_part(column.name) and not is_rate(column.name)]
    if wholes:
        return _best_weight(row_filter, wholes, named, demand), demand
    if demand is not None:
        doubtful = [
            c for c in row_filter.table.columns[:SEARCHED_COLUMNS] if "weight" in words_of(c.name[:200])
        ]
        if row_filter.options.demand is None and fold(demand.name) in _ANY_AMOUNT:
            doubtful += other_amounts(row_filter, demand)
        if unused := [column for column in dict.fromkeys(named + doubtful) if column is not demand]:
            amounts.name_choice(row_filter, "weight", demand, unused)
        return demand, demand
    return _unnamed_weight(row_filter, [column for column in named if not is_rate(column.name)]), None


def spare_numbers(row_filter: RowFilter) -> list[Column]:
    """The unused columns of numbers that are no codes, the likeliest weight first."""
    used = set(row_filter.report.chosen.values())
    spare = [
        column
        for column in row_filter.table.columns[:SEARCHED_COLUMNS]
        if column.name not in used
        and not counts_rows(column.name)
        and (not is_known(column.name) or (_is_named_as_an_amount(column.name) and not axis_of(column.name)))
        and share_of_numbers(column) > 0.8
        and not _is_code(column)
    ]
    return sorted(spare, key=lambda column: (-weight_likeness(column), -variation(column)))


def other_amounts(row_filter: RowFilter, taken: Column) -> list[Column]:
    """The unused columns that count something else. Inhabitants have no rival in money or dwellings."""
    is_people = names_people(taken.name)
    return [
        column
        for column in spare_numbers(row_filter)
        if weight_likeness(column) in ((3,) if is_people else (2, 3))
        and not (is_people and weight_unit(column) in ("", "households", "units"))
        and not np.array_equal(column.sample.texts, taken.sample.texts)
    ]


def dimensions(row_filter: RowFilter) -> list[Column]:
    """The columns of numbers that are headed as a length, a width or a height, such as those of a parcel."""
    return [
        column
        for column in row_filter.table.columns[:SEARCHED_COLUMNS]
        if not _DIMENSIONS.isdisjoint(words_of(column.name[:200])[:1]) and share_of_numbers(column) > 0.8
    ]


def _is_named_as_an_amount(name: str) -> bool:
    others: tuple[Kind, ...] = ("id", "year", "capacity", "min_load", "opening_cost", "weight", "demand")
    if any(likeness(name, kind) for kind in others):
        return False
    return not (_AMOUNTS | _MONEY).isdisjoint(words_of(name)) or is_total(name)


def weight_likeness(column: Column) -> int:
    """How much a column reads like a weight: 4 for a total, 3 for things, 2 for money; less is no sign."""
    name, unit = column.name, weight_unit(column)
    words = set(words_of(name[:200]))
    if is_rate(name) or words & _CODES or (sample_values(column) < -9).any():
        return -1
    if is_part(name) or (names_people(name) and not likeness(name, "weight")):
        return 1
    if words & _MONEY:
        return 2
    if unit in _CURRENCIES:
        return 1
    if is_total(name) and all(word.isdecimal() or is_total(word) for word in words):
        return 4
    return 3 if unit or words & _AMOUNTS else 0


def is_part(name: str) -> bool:
    """Whether a column counts one age band, one sex or another part of the people."""
    plain = _DATE.sub(" ", name[:200])
    words = words_of(plain)
    has_age = any(map(str.isdecimal, words)) and not _BESIDE_AN_AGE.isdisjoint(words)
    has_age |= len(words) > 1 and words[-1] in _OLD_AGES
    return bool(_AGE_RANGE.search(plain)) or has_age or (len(words) > 1 and not _GROUPS.isdisjoint(words))


def is_rate(name: str) -> bool:
    """Whether a heading names a density, a share or an average. An amount for each year is none."""
    words = set(words_of(name[:200]))
    if "%" in name or words & (_DENSITY | _RATES) or "km2" in fold(name[:200]):
        return True
    is_periodic = words & {"year", "yr", "jahr", "ar", "month", "week", "day", "a", "annum", "tag", "monat"}
    return (
        bool(words & {"per", "je", "pro", "por"} or re.search(r"/\s*(km|m|mi|ha)\b", name))
        and not is_periodic
    )


def _is_code(column: Column) -> bool:
    if weight_likeness(column) > 0 or names_people(column.name):
        return False
    lengths = set(map(len, column.sample.texts[~column.sample.blank].tolist()))
    is_named = not _CODES.isdisjoint(words_of(column.name[:200])[-1:])
    return (is_named and len(lengths) == 1) or holds_serial_numbers(column)


def is_numbering(name: str) -> bool:
    """Whether a heading ends as "Kunden-Nr." does, which may number the customers or count them."""
    return name.endswith("#") or not _NUMBERING.isdisjoint(words_of(name[:200])[1:][-1:])


def holds_serial_numbers(column: Column) -> bool:
    """Running numbers, numbers with leading zeros, and long ones of one length that lie close together."""
    texts = column.sample.texts[~column.sample.blank].tolist()
    if len(texts) < 4 or not all(map(str.isdecimal, texts)):
        return False
    padded = any(text[0] == "0" and len(text) > 1 for text in texts)
    alike = len(set(map(len, texts))) == 1 and len(texts[0]) > 4 and variation(column) < 0.1
    return padded or alike or bool((np.diff(sample_values(column)) == 1).all())


def sample_values(column: Column) -> Floats:
    """The numbers in a column's sample, and NaN for its other cells."""
    return parse_numbers(without_unit(column.sample)[0])


def variation(column: Column) -> float:
    """Amounts differ far more from place to place than codes and measurements do."""
    values = sample_values(column)
    values = np.abs(values[np.isfinite(values)])
    return float(values.std() / values.mean()) if values.any() else 0.0


def notice_no_weight(row_filter: RowFilter) -> None:
    """Say so if a table has numbers that might be weights, the likeliest first."""
    columns = row_filter.table.columns[:SEARCHED_COLUMNS]
    if empty := [c.name for c in columns if likeness(c.name, "weight") >= CLEAR_FIT and c.blank.all()]:
        row_filter.report.warn(f'The column "{empty[0]}" is empty, so every point counts once.')
    if spare := spare_numbers(row_filter):
        which = quoted([column.name for column in spare], most=6)
        row_filter.report.warn(
            Message(
                "No column is named as a population or weight, so every point counts once.",
                WayOut(f"if {'one of ' * (len(spare) > 1)}{which} is the weight, choose it", "weight"),
            )
        )


def _without_widths(row_filter: RowFilter, named: list[Column], *, has_demand: bool) -> list[Column]:
    """Beside a length or a height, W is a width, unless its unit says otherwise."""
    widths = [c for c in named if words_of(c.name)[:1] == ["w"] and not weight_unit(c)]
    if not widths or not (beside := dimensions(row_filter)):
        return named
    if len(widths) == len(named) and not has_demand:
        row_filter.report.warn(
            Message(
                f'"{widths[0].name}" stands beside {quoted([column.name for column in beside])}, so it is '
                "taken for a width.",
                WayOut("if it is the weight, choose it", "weight"),
            )
        )
    return [column for column in named if column not in widths]


def _best_weight(
    row_filter: RowFilter, wholes: list[Column], named: list[Column], demand: Column | None
) -> Column:
    wholes.sort(key=lambda c: (likeness(c.name, "weight") < CLEAR_FIT, is_loose(c.name), _rank(c.name)))
    best = amounts.best_named(wholes, "weight")
    if others := [column.name for column in named if column is not best]:
        row_filter.report.details["Other weight columns"] = quoted(others, most=6)
    is_clear = likeness(best.name, "weight") >= CLEAR_FIT
    is_mass = weight_unit(best) in ("kilograms", "pounds")
    may_weigh_one_piece = is_mass or not (is_clear or weight_unit(best))
    if demand is not None and may_weigh_one_piece and not names_people(best.name):
        amounts.name_choice(row_filter, "weight", demand, wholes)
        return demand
    if count := _count_behind(best, row_filter):
        row_filter.report.warn(
            Message(
                f'"{best.name}" is "{count.name}" divided by another column, and so a density. '
                f'"{count.name}" is taken as the weight.',
                WayOut("if that is wrong, choose another column", "weight"),
            )
        )
        return count
    rivals = amounts.rivals_of(best, wholes if is_clear else named, "weight")
    if names_people(best.name) and is_clear:
        rivals = [column for column in rivals if weight_unit(column) != "households"]
    if not is_clear or (re.search(r"(?<!\d)\d\d?$", best.name) and names_people(best.name)):
        totals = [c for c in spare_numbers(row_filter) if is_total(c.name) and c is not best]
        rivals += [column for column in totals if column not in rivals]
    rivals += [column for column in other_amounts(row_filter, best) if column not in rivals]
    may_number = is_numbering(best.name) or (weight_unit(best) == "customers" and holds_serial_numbers(best))
    of_a_piece = (is_mass or not counts_people(best.name)) and len(dimensions(row_filter)) > 1
    amounts.name_choice(row_filter, "weight", best, rivals, loose=may_number or of_a_piece)
    return best


def _rank(name: str) -> int:
    """A column called "weight" goes before inhabitants, and those before any other count."""
    return 0 if is_the_word_for(name, "weight") else 1 if names_people(name) else 2


def _unnamed_weight(row_filter: RowFilter, parts: list[Column]) -> Column | None:
    """The total of some population groups, or the one column that reads like an amount."""
    spare = [column for column in spare_numbers(row_filter) if column not in parts]
    likely = [column for column in spare if weight_likeness(column) >= 2]
    groups = parts + [column for column in spare if is_part(column.name)]
    if len(groups) > 1:
        total = np.nansum([sample_values(column) for column in groups], axis=0)
        likely = [c for c in spare if np.allclose(sample_values(c), total, rtol=0.01, atol=2)] or likely
    if parts:
        likely = [
            c
            for c in likely
            if all(np.nansum(sample_values(c)) >= np.nansum(sample_values(p)) for p in parts)
        ]
        if not likely and len(parts) > 1:
            raise InputError(
                f"The columns {quoted([column.name for column in parts])} each count a part of the people.",
                WayOut("choose one or none", "weight"),
                "add a column with their total",
            )
        if not likely:
            row_filter.report.warn(
                Message(
                    f'"{parts[0].name}" is taken as the weight, though it seems to count only a part of the '
                    "people.",
                    WayOut("if that is wrong, choose another column or none", "weight"),
                )
            )
            return parts[0]
    if not likely or (
        len(likely) > 1 and weight_likeness(likely[0]) == weight_likeness(likely[1]) and not parts
    ):
        return None
    rivals = [column for column in parts + spare if column is not likely[0]]
    amounts.name_choice(row_filter, "weight", likely[0], rivals, loose=True)
    return likely[0]


def _count_behind(column: Column, row_filter: RowFilter) -> Column | None:
    """The column of counts that, divided by another, gives this one."""
    density = sample_values(column)
    if len(density) < 4 or not np.mean(density % 1 > 0) > 0.5:
        return None
    others = [c for c in row_filter.table.columns[:30] if c is not column and not axis_of(c.name)]
    values = {other: sample_values(other) for other in others}
    for count, area in permutations(others, 2):
        known = (values[count] > 0) & (values[area] > 0) & (density > 0)
        if known.sum() >= 4 and (values[count][known] % 1 == 0).all() and variation(area) > 0.1:
            ratios = density[known] * values[area][known] / values[count][known]
            if np.mean(np.abs(ratios / np.median(ratios) - 1) < 0.02) > 0.9 and variation(count) > 0.1:
                return count
    return None
