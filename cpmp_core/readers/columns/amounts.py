"""The columns that say how much: demand, capacity, opening cost and least load."""

import re
from datetime import date
from itertools import product

import numpy as np

from cpmp_core.model.provenance import COSTS_SET_ASIDE
from cpmp_core.readers.columns.rows import RowFilter, share_of_numbers
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS
from cpmp_core.readers.tables.numbers import units_differ
from cpmp_core.readers.tables.options import NONE
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Column, quoted
from cpmp_core.readers.tables.vocabulary import (
    CLEAR_FIT,
    WEIGHT_UNITS,
    Kind,
    folded_words,
    is_loose,
    is_total,
    likeness,
    words_of,
    year_in,
)
from cpmp_core.util.arrays import Bools, Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut
from cpmp_core.util.wording import counted, fold, listing, number

_MAX_RIVALS = 200
_NO_LIMIT = ["unlimited", "nolimit", "∞", "unbegrenzt", "obegransad", "illimite", "ilimitado", "illimitato"]
_UNIT_HEADINGS = folded_words("unit units uom unitofmeasure einheit me mengeneinheit enhet unite unidad")
_UNIT_WORDS = folded_words(
    " ".join(WEIGHT_UNITS.values()) + " g l ea each pc st stk pal box boxes case cases"
)
_UNKNOWN = [-99, -999, -9999, -99999]
_JUST_A_COST = re.compile(
    r"(total|gesamt)?(costs?|kosten|kostnad|couts?|cost[oei]s?|custos?|koszty?|rent|miete|成本|费用)"
)


def numeric_columns(row_filter: RowFilter, kind: Kind) -> list[Column]:
    """The columns of numbers that are named for a purpose, the best first."""
    taken = {row_filter.report.chosen.get(purpose) for purpose in ("x", "y", "postcode")}
    columns = [column for column in row_filter.columns_for(kind)[:_MAX_RIVALS] if column.name not in taken]
    plain = [column for column in columns if likeness(column.name, kind) >= CLEAR_FIT]
    numeric = [c for c in columns if (share_of_numbers(c) > 0 if c in plain else _mostly_numbers(c))]
    if plain and not numeric:
        row_filter.report.warn(
            f'The column "{plain[0].name}" holds no numbers, so it is not used as the {kind}.'
        )
    return numeric


def amount_column(row_filter: RowFilter, kind: Kind) -> Column | None:
    """The column of numbers for a purpose. Of several, it is the total of the latest year."""
    if row_filter.options.column(kind) is not None:
        return next(iter(row_filter.columns_for(kind)), None)
    columns = numeric_columns(row_filter, kind)
    if not columns:
        return None
    best = best_named(columns, kind)
    name_choice(row_filter, kind, best, rivals_of(best, columns, kind))
    return best


def best_named(columns: list[Column], kind: Kind) -> Column:
    """Of columns in the order of their fit, the first; or the latest year of its series."""
    best = columns[0]
    if likeness(best.name, kind) < CLEAR_FIT:
        return max(columns, key=lambda column: (is_total(column.name), year_in(column.name)))
    series = [column for column in columns if _stem(column) == _stem(best)]
    return max(series, key=lambda column: (not re.search(r"\d", column.name), year_in(column.name)))


def rivals_of(best: Column, columns: list[Column], kind: Kind) -> list[Column]:
    """The columns that fit as well and hold other numbers. Earlier years of one series are no rivals."""
    is_clear = likeness(best.name, kind) >= CLEAR_FIT
    return [
        column
        for column in columns
        if (not is_clear or likeness(column.name, kind) >= CLEAR_FIT)
        and not (
            _stem(column) == _stem(best)
            and 0 < year_in(column.name) < year_in(best.name) <= date.today().year
        )
        and not np.array_equal(column.sample.texts, best.sample.texts)
    ]


def name_choice(
    row_filter: RowFilter, kind: Kind, best: Column, rivals: list[Column], *, loose: bool = False
) -> None:
    """Say which column was taken, unless it is the one clear fit."""
    if rivals or loose or is_loose(best.name) or likeness(best.name, kind) < CLEAR_FIT:
        others = f", and not {quoted([column.name for column in rivals])}" if rivals else ""
        row_filter.report.warn(
            Message(
                f'"{best.name}" is taken as the {kind}{others}.',
                WayOut(
                    "if that is wrong, choose another column or none",
                    "capacity_column" if kind == "capacity" else kind,
                ),
            )
        )


def _stem(column: Column) -> str:
    return "".join(word for word in words_of(column.name) if not word.isdecimal())


def zero_unknown_amounts(row_filter: RowFilter, column: Column, values: Floats) -> None:
    """Map layers write -1, -99 or -9999 for an unknown figure. Such places stay, and count for nothing."""
    small_codes = [-1, -9] if np.isin(values[values < 0], [-1, -9, *_UNKNOWN]).all() else []
    unknown = np.isin(values, _UNKNOWN + small_codes) & row_filter.kept
    if unknown.any():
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


def notice_doubtful_amounts(row_filter: RowFilter, column: Column, values: Floats) -> None:
    """Warn of a largest value that looks like a code for unknown, and of a column with several units."""
    kept, warn = values[row_filter.kept], row_filter.report.warn
    top = kept.max(initial=0)
    if re.fullmatch(r"9{4,}", f"{top:.0f}") and top >= 10 * kept.max(where=kept < top, initial=0) > 0:
        warn(
            f'"{column.name}" is {top:.0f} in {row_filter.row_list(row_filter.kept & (values == top))}, and '
            "counts as that much. If it stands for unknown, correct those cells."
        )
    for other in row_filter.table.columns[:SEARCHED_COLUMNS]:
        if fold(other.name) in _UNIT_HEADINGS:
            cells = other.texts[row_filter.kept & ~other.blank].tolist()
            units = list({cell.casefold(): cell for cell in sorted(set(cells))}.values())
            if len(units) > 1 and any(fold(unit) in _UNIT_WORDS for unit in units):
                warn(
                    f'The column "{other.name}" holds {quoted(sorted(units))}, but the numbers in '
                    f'"{column.name}" are used as they stand. Give them all in one unit.'
                )


def read_capacities(row_filter: RowFilter) -> Floats | None:
    """Each row's capacity, infinite where the cell is empty."""
    column = amount_column(row_filter, "capacity")
    row_filter.use("capacity", column)
    if column is None:
        return None
    values = row_filter.numbers(column)
    unlimited, worded = column.blank | (values == np.inf), np.flatnonzero(np.isnan(values))
    unlimited[worded] |= np.isin(
        [fold(text) or text for text in column.take(worded).texts.tolist()], _NO_LIMIT
    )
    reject_bad_amounts(row_filter, column, np.where(unlimited, 0, values))
    if (empty := column.blank & row_filter.kept).any():
        row_filter.report.warn(
            f'"{column.name}" is empty in {counted(int(empty.sum()), "row")}, so those sites have no limit '
            f"({row_filter.row_list(empty)})."
        )
    return np.where(unlimited, np.inf, values)


def notice_other_units(report: Report) -> None:
    """Warn where a capacity or a least load, in any of the files, is in another unit than the demand."""
    if (demand := _column_used(report, "demand")) is None:
        return
    for part, kind in product((report, report.candidates, report.today), ("capacity", "min_load")):
        if part and (limit := _column_used(part, kind)) and units_differ(demand, limit):
            report.warn(
                f'"{limit.name}" and "{demand.name}" seem to be in different units, but their numbers are '
                "compared as they stand. Give both in one unit."
            )


def _column_used(report: Report, purpose: str) -> Column | None:
    name = report.chosen.get(purpose, NONE)
    return None if report.table is None or name == NONE else report.table.column(name)


def _mostly_numbers(column: Column) -> bool:
    return share_of_numbers(column) * (1 - column.sample.blank.mean()) >= 0.3


def read_opening_costs(row_filter: RowFilter, needed: Bools, *, of_sites: bool) -> Floats | None:
    """Each row's opening cost. `needed` marks the sites that may open.

    Only one goal uses these costs. So a faulty column is refused if the user chose it, and else set aside.
    """
    column = _cost_column(row_filter, of_sites=of_sites)
    row_filter.use("opening_cost", None)
    if column is None:
        return None
    try:
        values = row_filter.numbers(column)
        _check(row_filter, column, values, needed & row_filter.kept, "opening cost")
    except InputError as fault:
        if row_filter.options.opening_cost is not None:
            raise
        row_filter.report.warn(f"{COSTS_SET_ASIDE}. {fault.message}")
        return None
    row_filter.use("opening_cost", column)
    return np.where(needed | ((values >= 0) & np.isfinite(values)), values, 0)


def read_min_loads(row_filter: RowFilter) -> Floats | None:
    """Each row's least load, 0 where the cell is empty."""
    columns = row_filter.columns_for("min_load")
    row_filter.use("min_load", next(iter(columns), None))
    if not columns:
        return None
    column, *others = columns
    if others:
        row_filter.report.warn(
            Message(
                f'The least load is "{column.name}", and not {quoted([c.name for c in others])}.',
                WayOut("if that is wrong, choose the column", "min_load_column"),
            )
        )
    values = np.where(column.blank, 0, row_filter.numbers(column))
    _check(row_filter, column, values, row_filter.kept, "least load")
    return values


def _cost_column(row_filter: RowFilter, *, of_sites: bool) -> Column | None:
    columns = row_filter.columns_for("opening_cost")
    if row_filter.options.opening_cost is not None:
        return next(iter(columns), None)
    taken = set(row_filter.report.chosen.values())
    columns = [c for c in columns if c.name not in taken and (_is_clear(c) or share_of_numbers(c) > 0.5)]
    columns.sort(key=lambda column: not _is_clear(column))
    if not columns or not (of_sites or _is_clear(columns[0])):
        return None
    best, *others = columns
    if others or not _is_clear(best):
        rivals = f", and not {quoted([column.name for column in others])}" if others else ""
        row_filter.report.warn(
            Message(
                f'"{best.name}" is taken as the cost of opening a site{rivals}. It counts only for the '
                "lowest total cost.",
                WayOut("if that is wrong, choose the column", "opening_cost_column"),
            )
        )
    return best


def _is_clear(column: Column) -> bool:
    return likeness(column.name, "opening_cost") >= CLEAR_FIT and not _JUST_A_COST.fullmatch(
        fold(column.name)
    )


def _check(row_filter: RowFilter, column: Column, values: Floats, rows: Bools, noun: str) -> None:
    total = counted(int(rows.sum()), "site")
    if (empty := rows & column.blank & np.isnan(values)).any():
        raise InputError(
            f'"{column.name}" gives an {noun} for only {int((rows & ~empty).sum()):,} of {total}: it is '
            f"empty in {row_filter.row_list(empty)}. Give each site one, 0 if it costs nothing."
        )
    if (wrong := rows & ~np.isfinite(values)).any():
        raise InputError(
            f'"{column.name}" holds "{column.texts[wrong][0][:40]}" in {row_filter.row_list(wrong)}. '
            f"Give each site's {noun} as a number."
        )
    if (negative := rows & (values < 0)).any():
        count = int(negative.sum())
        raise InputError(
            f'"{column.name}" is negative for {count:,} of {total}: '
            f"{listing(map(number, values[negative]), count, most=3)} in {row_filter.row_list(negative)}. "
            f"A site's {noun} must be 0 or more."
        )
