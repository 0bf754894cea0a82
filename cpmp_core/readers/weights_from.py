"""Weights that stand in another table, such as a sheet of orders beside a sheet of customers."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cpmp_core.model.points import Points
from cpmp_core.readers.columns.labels import loosely
from cpmp_core.readers.columns.rows import MAX_LOSS, RowFilter, share_of_weight
from cpmp_core.readers.columns.weights import Standing, ranked_amounts
from cpmp_core.readers.from_table import read_points
from cpmp_core.readers.sheets import Found, has_coordinates, holds_demand, holds_sites, tables_in
from cpmp_core.readers.tables.numbers import column_unit, naming_mass, share_of_numbers
from cpmp_core.readers.tables.options import NONE, TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Column, Sheet, Table, objects, pick, quoted
from cpmp_core.readers.tables.vocabulary import CUSTOMERS, ORDER_LINES, is_about, likeness
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut
from cpmp_core.util.wording import counted, fold

_KEY_COLUMNS = 15  # only the first so many columns are tried as the link between two tables


def sheet_of_weights(
    table: Table, sheets: list[Sheet], options: TableOptions, report: Report
) -> Found | None:
    """The other sheet that has amounts for the rows of this table, if its own are not clearly the weight."""
    if not report.sheets or options.weight == NONE:
        return None
    own = max(ranked_amounts(table.columns, table).values(), default=Standing.CODE)
    is_chosen = options.weight is not None
    if _has(table, str(options.weight)) if is_chosen else own == Standing.CLEAR:
        return None
    others: list[Found] = []
    read = report.chosen["sheet"].split(" + ")
    with suppress(InputError):
        others = tables_in([each for each in sheets if each.name not in read], TableOptions(), report)
    fitting = {}
    for other in others:
        ranks = ranked_amounts(other.table.columns, other.table)
        amounts = [rank for rank in ranks.values() if rank >= Standing.PLAIN]
        is_a_matrix = len(amounts) > 1 and amounts[0] == Standing.PLAIN and not holds_demand(other)
        lacks_the_choice = is_chosen and not _has(other.table, str(options.weight))
        is_unfit = is_a_matrix or lacks_the_choice or other.name in read or holds_sites(other, options)
        if amounts and not is_unfit and _link(table, other.table):
            fitting[other.name] = other, amounts[0]
    if not fitting:
        return None
    best, rank = max(fitting.values(), key=lambda each: each[1])
    is_clear = is_chosen or (own < Standing.PLAIN and rank >= Standing.NAMED)
    if is_clear and len(fitting) == 1 and not has_coordinates(best.table, options):
        return best
    names = sorted(fitting, key=lambda name: name != best.name)
    ways = [WayOut(f'take the weights from "{name}"', weights_from=name) for name in names]
    ways.insert(
        0 if own >= rank else len(ways), WayOut("take no weights from another sheet", weights_from=NONE)
    )
    report.ask(f"{quoted(names)} may hold the weights of these places.", *ways)
    return None if own >= rank else best


def has_weights_for(table: Table, other: Table) -> bool:
    """Whether another table has amounts, and refers to the rows of this one."""
    return bool(ranked_amounts(other.columns, other)) and _link(table, other) is not None


def _has(table: Table, heading: str) -> bool:
    return pick(heading, [column.name for column in table.columns]) is not None


def _link(table: Table, other: Table) -> tuple[Column, Column] | None:
    """The column that tells the table's rows apart, and the other's column that best refers to it.

    Small numbers agree by chance, so columns of numbers need headings that fit.
    """

    def labels(column: Column) -> set[str]:
        return set(map(loosely, set(column.texts[~column.blank].tolist())))

    def is_a_label(name: str) -> bool:
        is_named = is_about(name, CUSTOMERS) or likeness(name, "id") or likeness(name, "name")
        return bool(is_named) and not is_about(name, ORDER_LINES)

    keys = {c: each for c in table.columns[:_KEY_COLUMNS] if len(each := labels(c)) == (~c.blank).sum() > 0}
    merits = {}
    for reference in other.columns[:_KEY_COLUMNS]:
        referred = labels(reference)
        for key, known in keys.items():
            is_same = fold(key.name) == fold(reference.name)
            is_related = is_same or (is_a_label(key.name) and is_a_label(reference.name))
            shared = len(known & referred)
            if 2 * shared >= min(len(referred), len(known)) > 0 and (
                is_related or share_of_numbers(key) < 0.5
            ):
                is_customer = is_about(reference.name, CUSTOMERS)
                merits[key, reference] = is_customer, shared / len(known | referred), is_same
    return max(merits, key=merits.__getitem__, default=None)


def with_weights(
    table: Table, other: Table, options: TableOptions, report: Report
) -> tuple[Table, TableOptions]:
    """The table with the other's columns added up for each of its rows, and the options that read them."""
    part = report.weights
    assert part is not None
    report.table, part.table = table, other
    if (link := _link(table, other)) is None:
        raise InputError(
            f"No column of the weights ({other.column_list}) has the ids or names of the places.",
            "give both tables a column with the same ids, each once among the places",
        )
    key, reference = link
    own_filters = {name: value for name, value in options.where.items() if _has(table, name)}
    shared = ("weight", "demand", "decimal", "repeats", "totals", "unknown", "allow_left_out")
    unused = ("name", "capacity", "opening_cost", "min_load", "role", "status")
    where = {name: value for name, value in options.where.items() if name not in own_filters}
    given = {name: getattr(options, name) for name in shared} | dict.fromkeys(unused, NONE)
    if options.product not in (None, NONE) and not _has(table, str(options.product)):
        given["product"] = options.product
    line_options = TableOptions.of(given | {"id": reference.name, "where": where})
    lines, _ = read_points(other, line_options, part, need_coordinates=False)
    row_of = {loosely(label): row for row, label in enumerate(key.texts.tolist()) if label}
    rows = np.array([row_of.get(loosely(label), -1) for label in lines.ids], np.int64)
    if (unknown := rows < 0).any():
        lost, total = lines.weight[unknown].sum(), lines.weight.sum()
        RowFilter(other, options, part).lose(
            f'No place has {quoted(list(dict.fromkeys(lines.ids[unknown])))} in "{key.name}", so '
            f"{share_of_weight(lost, total)} cannot be used.",
            lost > MAX_LOSS * total,
        )
    if unknown.all():
        raise InputError("No row of the weights that is kept belongs to a place.")
    lines, rows = lines.take(~unknown), rows[~unknown]
    for warning in part.warnings:
        report.warn(Message(warning).framed("Weights: "))
    report.questions += [question.framed("Weights: ") for question in part.questions]
    report.other_roles[key.name] = "id"
    report.facts["Weights from"] = report.details["Weights from"] = (
        f'{part.file}, by "{reference.name}" = "{key.name}"'
        + (f"; 0 for {counted(idle, 'place')} with no row" if (idle := len(table) - len(set(rows))) else "")
    )
    if lines.product is not None:  # a place gets a row for each of its products
        each = np.append(rows, np.setdiff1d(np.arange(len(table)), rows))
        order = np.argsort(each, kind="stable")
        table, rows = table.take(each[order]), np.argsort(order)[: len(rows)]
    columns, names = _added_columns(table, lines, rows, part)
    joined = replace(table, columns=[*table.columns, *columns])
    return joined, replace(options, where=own_filters, unknown=NONE, weight=names[0], demand=names[1])


def _added_columns(table: Table, lines: Points, rows: Ints, part: Report) -> tuple[list[Column], list[str]]:
    """The columns to add to the table, and the names of those with the weight and the demand."""
    places, group = np.unique(rows, return_inverse=True)
    summed, cells = lines.table.added_up(group), {}
    for heading in summed.headings:
        if heading != part.chosen["id"] and part.other_roles.get(heading) != "unit":  # all is in one now
            cells[heading] = objects([""] * len(table))
            cells[heading][places] = summed.cells(heading).tolist()
    amounts = {
        role: "Rows" if part.chosen[role] == NONE else part.chosen[role] for role in ("weight", "demand")
    }
    for role, heading in amounts.items():
        cells[heading] = np.bincount(rows, getattr(lines, role), len(table))
    names = {heading: f"{heading} (joined)" if _has(table, heading) else heading for heading in cells}
    for role, unit in {
        "demand": column_unit(part.demand) if part.demand else "",
        "weight": lines.unit,
    }.items():
        names[amounts[role]] = naming_mass(names[amounts[role]], unit)
    columns = [Column(names[heading], values) for heading, values in cells.items()]
    return columns, [names[heading] for heading in amounts.values()]
