"""Rows that repeat a customer or a place, as order lines do, and making one point of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cpmp_core.model.points import Points
from cpmp_core.readers.columns.rows import RowFilter
from cpmp_core.readers.columns.weights import Standing, standing
from cpmp_core.readers.geocoding.lookup import Spot
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS
from cpmp_core.readers.tables.options import EVERY, NONE
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Column, quoted
from cpmp_core.readers.tables.vocabulary import (
    CUSTOMERS,
    ORDER_LINES,
    is_about,
    is_the_word_for,
    is_total,
    names_people,
)
from cpmp_core.util.arrays import Floats, Ints, Texts
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted, fold

_MAX_VARIANTS = 12


def settle_repeats(row_filter: RowFilter, xy: Floats | None, weight: Column | None) -> Column | None:
    """The column that names a customer in several rows, if those are to be added up.

    Where a sum could count something twice, as with identical rows or one row a scenario, this asks.
    """
    options = row_filter.options
    key = _customer_column(row_filter, xy, weight)
    if options.repeats == "apart" or not (key or (weight and xy is not None)):
        return None
    rows = np.flatnonzero(row_filter.kept)
    group = groups_of(None if xy is None else xy[rows], key.texts[rows] if key else None)
    if group.max() + 1 == len(rows):
        return None
    if options.repeats != "add":
        _count_identical_rows(row_filter, rows[np.bincount(group)[group] > 1], weight)
    if weight:
        _choose_variant(row_filter, group[row_filter.kept[rows]])
    return key


def _customer_column(row_filter: RowFilter, xy: Floats | None, weight: Column | None) -> Column | None:
    """What says who a row is about. An id that tells the rows apart does, unless it numbers the orders."""
    ids, kept = row_filter.columns_for("id"), row_filter.kept
    if row_filter.options.id is not None:
        return next(iter(ids), None)
    columns = [column for column in row_filter.table.columns[:SEARCHED_COLUMNS] if column is not weight]
    customers = [column for column in columns if is_about(column.name, CUSTOMERS)]
    ids = [column for column in ids if column is not weight and not is_about(column.name, ORDER_LINES)]
    if any(len(set(column.texts[kept].tolist())) == kept.sum() for column in ids):
        return None
    names = [column for column in columns if weight and is_the_word_for(column.name, "name")]
    keys = sorted(customers, key=lambda column: column not in ids) + [c for c in ids if fold(c.name) == "id"]
    if xy is None and weight:
        keys += ids + names + [c for c in columns[:1] if not is_about(c.name, ORDER_LINES)]
    return next((column for column in keys + names if not column.blank[kept].any()), None)


def groups_of(xy: Floats | None, labels: Texts | None) -> Ints:
    """For each row the number of its group, by position and label, in the order in which groups begin."""
    if labels is None and xy is not None:
        _, first, group = np.unique(xy @ [1, 1j], return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first))[group]
    assert labels is not None
    texts = labels.tolist()  # at one position, another letter case makes no other customer
    keys = texts if xy is None else zip(map(str.lower, texts), (xy @ [1, 1j]).tolist(), strict=True)
    numbers: dict[object, int] = {}
    return np.fromiter((numbers.setdefault(key, len(numbers)) for key in keys), np.int64, len(labels))


def _count_identical_rows(row_filter: RowFilter, repeated: Ints, weight: Column | None) -> None:
    firsts: dict[tuple[str, ...], int] = {}
    cells = zip(*(column.take(repeated).texts.tolist() for column in row_filter.table.columns), strict=True)
    copies = np.zeros_like(row_filter.kept)
    copies[repeated] = [
        firsts.setdefault(each, row) != row for row, each in zip(repeated, cells, strict=True)
    ]
    if not copies.any():
        return
    is_once = row_filter.options.repeats == "once"
    if not is_once:
        ways = [
            WayOut("count every identical row", repeats="add"),
            WayOut("count identical rows once", repeats="once"),
        ]
        is_once = weight is not None and names_people(weight.name)
        cause = f"Every cell of {row_filter.row_list(copies)} is the same as in an earlier row."
        row_filter.report.ask(cause, *(ways[::-1] if is_once else ways))
    if is_once:
        row_filter.set_aside(copies, "the same as an earlier row")


def _choose_variant(row_filter: RowFilter, group: Ints) -> None:
    """Ask about a column of which most places have one row for each value, such as a scenario or a sex."""
    places = len(set(group.tolist()))
    for column in row_filter.unused_columns()[:SEARCHED_COLUMNS] if len(group) > 1.5 * places > 2 else []:
        cells = column.texts[row_filter.kept].tolist()
        values = sorted(set(cells), key=lambda value: (not is_total(value), value))
        is_complete = len(values) <= _MAX_VARIANTS and len(cells) >= 0.9 * places * len(values)
        if is_complete and len(set(zip(group.tolist(), cells, strict=True))) == len(cells):
            if is_about(column.name, ORDER_LINES) and not is_total(values[0]):
                return
            if standing(column, row_filter.table) < Standing.PLAIN:
                cause = f'The places have one row for each "{column.name}": {quoted(values)}.'
                choices = [*values, EVERY] if is_total(values[0]) else [EVERY, *values]
                row_filter.choose_rows(cause, column, choices, f'add up the rows of every "{column.name}"')
                return


def added_up(points: Points, group: Ints, spots: Sequence[Spot] | None, row_filter: RowFilter) -> Points:
    """One point for each group, with the sums of its rows and the id of the first.

    A point of several rows is named after their place, if `spots` gives that.
    """
    report, first = row_filter.report, np.unique(group, return_index=True)[1]
    if len(first) == len(points) and spots is None:
        return points
    names = points.names[first].copy()
    if spots is not None:
        for row, place in enumerate(group.tolist()):
            own, leading = spots[row], spots[first[place]]
            if row != first[place] and names[place] != leading.name:
                names[place] = (
                    leading.label if own.postcode == leading.postcode else leading.name or names[place]
                )
        _add_postcodes(names, [spots[row] for row in first], report)
    report.facts["Added up"] = f"{counted(len(points), 'row')} at {counted(len(first), 'place')}"
    report.details["Added up"] = report.facts["Added up"]
    weight, demand = (np.bincount(group, amounts).astype(float) for amounts in (points.weight, points.demand))
    table, roles = row_filter.table, report.roles
    codes = [
        column.name
        for column in table.columns[:SEARCHED_COLUMNS]
        if not {"weight", "demand"} & set(roles[column.name])
        and (roles[column.name] or standing(column, table) < Standing.SUSPECT)
    ]
    summed = points.table.added_up(group, codes)
    return replace(points.take(first), weight=weight, demand=demand, names=names, table=summed)


def _add_postcodes(names: Texts, spots: Sequence[Spot], report: Report) -> None:
    """Where several points are named after one town, their postcodes tell them apart."""
    are_towns = report.chosen.get("name", NONE) == report.chosen.get("town") != NONE
    points_in = Counter(spot.name for spot in spots)
    for place, spot in enumerate(spots):
        if (
            spot.postcode
            and spot.name
            and points_in[spot.name] > 1
            and (are_towns or names[place] == spot.name)
        ):
            names[place] = spot.label
