"""The columns that say how much a site can serve, must serve and costs."""

import re

import numpy as np

from cpmp_core.model.provenance import COSTS_SET_ASIDE, about
from cpmp_core.readers.columns.rows import RowFilter
from cpmp_core.readers.columns.weights import (
    Standing,
    follow_units,
    is_rate,
    latest_of,
    ranked_amounts,
    reject_bad_amounts,
)
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS
from cpmp_core.readers.tables.numbers import (
    KILOGRAMS,
    column_unit,
    conversion,
    period_days,
    period_factor,
    share_of_numbers,
)
from cpmp_core.readers.tables.options import NONE
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Column, quoted
from cpmp_core.readers.tables.vocabulary import (
    CLEAR_FIT,
    Kind,
    folded_words,
    likeness,
    scale_of,
    words_of,
)
from cpmp_core.util.arrays import Bools, Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted, fold, listing, number

_NO_LIMIT = ["unlimited", "nolimit", "∞", "unbegrenzt", "obegransad", "illimite", "ilimitado", "illimitato"]
_ABOUT_CAPACITY = folded_words(
    "max maximum limit beds seats places spaces slots throughput betten platze sitzplatze durchsatz "
    "platser vardplatser lits camas plazas leitos vagas posti bedden plaatsen"
)
_JUST_A_COST = re.compile(
    r"(total|gesamt)?(costs?|kosten|kostnad|couts?|cost[oei]s?|custos?|koszty?|rent|miete|成本|费用"
    r"|operating|running|maintenance|overheads?|betrieb|drift)"
)
_WITHOUT = {
    "capacity": "give the sites no capacity",
    "min_load": "give the sites no least load",
    "opening_cost": "give the sites no opening cost",
}


def read_capacities(row_filter: RowFilter, needed: Bools, *, of_sites: bool) -> Floats | None:
    """Each row's capacity, infinite where the cell is empty. `needed` marks those where it limits a plan."""
    column = _named_column(row_filter, "capacity")
    if of_sites and column is None and row_filter.options.capacity is None:
        column = _unnamed_capacity(row_filter)
    if (column := _in_the_demands_unit(row_filter, "capacity", column)) is None:
        return None
    values = _loads(row_filter, column)
    unlimited, worded = column.blank | (values == np.inf), np.flatnonzero(np.isnan(values))
    unlimited[worded] |= np.isin(
        [fold(text) or text for text in column.take(worded).texts.tolist()], _NO_LIMIT
    )
    reject_bad_amounts(row_filter, column, np.where(unlimited, 0, values))
    if (empty := column.blank & needed & row_filter.kept).any():
        _notice_empty_capacities(row_filter, column, empty)
    return np.where(unlimited, np.inf, values)


def _notice_empty_capacities(row_filter: RowFilter, column: Column, empty: Bools) -> None:
    """Such a cell may be unlimited or forgotten. Whoever chooses the column has said which."""
    report, cause = row_filter.report, f'"{column.name}" is empty in {row_filter.row_list(empty)}'
    if row_filter.options.capacity is None and not any(
        "capacity_column" in q.settings for q in report.questions
    ):
        report.ask(
            f"{cause}, which may mean no limit, or that a number is missing.",
            WayOut(
                f'take "{column.name}" as the capacity, with no limit where it is empty',
                capacity_column=column.name,
            ),
            WayOut(_WITHOUT["capacity"], capacity_column=NONE),
        )
    else:
        report.warn(f"{cause}, so those sites have no limit.")


def read_min_loads(row_filter: RowFilter) -> Floats | None:
    """Each row's least load, 0 where the cell is empty."""
    if (
        column := _in_the_demands_unit(row_filter, "min_load", _named_column(row_filter, "min_load"))
    ) is None:
        return None
    values = np.where(column.blank, 0, _loads(row_filter, column))
    check_amounts(row_filter, column, values, row_filter.kept, "least load")
    return values


def _loads(row_filter: RowFilter, column: Column) -> Floats:
    """The numbers of a limit. Masses whose unit stands in another column come out in that of the demand."""
    values, demand = row_filter.numbers(column), row_filter.report.demand
    if column in row_filter.table.columns and not column_unit(column):
        own, wanted = follow_units(row_filter, column, values), column_unit(demand) if demand else ""
        values *= KILOGRAMS[own] / KILOGRAMS[wanted] if {own, wanted} <= KILOGRAMS.keys() else 1
    return values


def read_opening_costs(row_filter: RowFilter, needed: Bools, *, of_sites: bool) -> Floats | None:
    """Each row's opening cost, also from thousands. `needed` marks the sites that may open.

    Only one goal uses these costs. So a faulty column is refused if the user chose it, and else set aside.
    """
    row_filter.use("opening_cost", None)
    if (column := _cost_column(row_filter, of_sites=of_sites)) is None:
        return None
    if column in row_filter.table.columns:
        column = _for_the_demands_period(row_filter, column)
    try:
        values = row_filter.numbers(column)
        check_amounts(row_filter, column, values, needed & row_filter.kept, "opening cost")
    except InputError as fault:
        if row_filter.options.opening_cost is not None:
            raise
        set_costs_aside(fault.message, row_filter.report)
        return None
    row_filter.use("opening_cost", column)
    return np.where(needed | ((values >= 0) & np.isfinite(values)), values, 0)


def has_opening_costs(row_filter: RowFilter) -> bool:
    return any(_is_clear(column, "opening_cost") for column in row_filter.columns_for("opening_cost"))


def set_costs_aside(cause: str, report: Report) -> None:
    report.warn(about(f"The opening costs are not used. {cause}", COSTS_SET_ASIDE))


def _numbers_named_for(row_filter: RowFilter, kind: Kind) -> list[Column]:
    """The unused columns of numbers whose headings fit a role, the best first."""
    unused = set(row_filter.unused_columns())
    named = [column for column in row_filter.columns_for(kind)[:SEARCHED_COLUMNS] if column in unused]
    return latest_of([c for c in named if share_of_numbers(c) > (0 if _is_clear(c, kind) else 0.5)])


def _is_clear(column: Column, kind: Kind) -> bool:
    """In Italy, CAP is a postcode."""
    is_loose = column.name == "CAP" or _JUST_A_COST.fullmatch(fold(column.name))
    return likeness(column.name, kind) >= CLEAR_FIT and not is_loose


def _named_column(row_filter: RowFilter, kind: Kind) -> Column | None:
    if row_filter.options.column(kind) is not None:
        return next(iter(row_filter.columns_for(kind)), None)
    named = _numbers_named_for(row_filter, kind)
    named = [column for column in named if _is_clear(column, kind)] or named
    names, noun = quoted([column.name for column in named]), kind.replace("min_", "least ")
    if len(named) > 1:
        return row_filter.choose(kind, f"{names} could each be the {noun}.", [*named, None], _WITHOUT[kind])
    if named and named[0].name == "CAP":
        return row_filter.choose(
            kind, f"{names} may be a capacity or a postcode.", [None, *named], _WITHOUT[kind]
        )
    if not named:
        for column in row_filter.columns_for(kind):
            if _is_clear(column, kind) and column in row_filter.unused_columns():
                row_filter.refuse_errors(column)
                if not set(map(fold, column.sample.texts.tolist())) <= {"", *_NO_LIMIT}:
                    row_filter.choose(
                        kind, f'The column "{column.name}" holds no numbers.', [None], _WITHOUT[kind]
                    )
    return next(iter(named), None)


def _unnamed_capacity(row_filter: RowFilter) -> Column | None:
    """Ask about the amounts in a table of sites that nothing explains."""
    table, demand = row_filter.table, row_filter.report.demand
    if any(_is_clear(column, "capacity") or column.name == "CAP" for column in table.columns):
        return None
    spare = [
        column
        for column, rank in ranked_amounts(row_filter.unused_columns(), table).items()
        if Standing.SUSPECT <= rank < Standing.CLEAR
        and not any(likeness(column.name, kind) for kind in ("opening_cost", "min_load", "delay"))
        and not (demand and demand.name == column.name)
        and not re.search("cost|kost|pri[cs]|preis", fold(column.name))
    ]
    if not spare:
        return None
    likely = [column for column in spare if not _ABOUT_CAPACITY.isdisjoint(words_of(column.name))]
    cause = f"No column is named as a capacity, but {quoted([column.name for column in spare])} may be one."
    others = [column for column in spare if column not in likely]
    return row_filter.choose("capacity", cause, [*likely, None, *others], _WITHOUT["capacity"])


def _in_the_demands_unit(row_filter: RowFilter, kind: Kind, column: Column | None) -> Column | None:
    """The column of a limit, converted where its heading states another unit than the demand's."""
    demand = row_filter.report.demand
    if column:
        row_filter.refuse_errors(column)
    if column and demand and column in row_filter.table.columns:
        factor, is_certain = conversion(column, demand)
        if factor != 1:
            factors = [1.0] if factor is None else [factor, 1.0]
            choices: list[Column | None] = [row_filter.column(times(column, each)) for each in factors]
            cause = f'"{column.name}" and "{demand.name}" seem to be in different units.'
            column = (
                choices[0] if is_certain else row_filter.choose(kind, cause, [*choices, None], _WITHOUT[kind])
            )
    row_filter.use(kind, column)
    return column


def times(column: Column, factor: float) -> str:
    return f"{column.name} * {np.format_float_positional(factor, 10, fractional=False, trim='-')}"


def _in_units(column: Column, like: Column | None = None) -> str:
    """The formula for a column of money that may count in thousands, for the period of the one `like` it."""
    factor = scale_of(column.name) * (period_factor(column, like) if like else 1)
    return column.name if factor == 1 else times(column, factor)


def _for_the_demands_period(row_filter: RowFilter, cost: Column) -> Column:
    """A month's rent cannot be weighed against a year's transport."""
    demand = row_filter.report.demand
    if demand is None or period_factor(cost, demand) == 1:
        return row_filter.column(_in_units(cost))
    choices = [row_filter.column(x) for x in (_in_units(cost, demand), times(cost, scale_of(cost.name)))]
    cause = f'"{cost.name}" and "{demand.name}" seem to be for different periods.'
    row_filter.choose("opening_cost", cause, [*choices, None], _WITHOUT["opening_cost"])
    return choices[0]


def _cost_column(row_filter: RowFilter, *, of_sites: bool) -> Column | None:
    """Among points, a mere "cost" is seldom that of a site."""
    if row_filter.options.opening_cost is not None:
        return next(iter(row_filter.columns_for("opening_cost")), None)
    named = [
        c
        for c in _numbers_named_for(row_filter, "opening_cost")
        if set(c.sample.texts) - {"0", "1", ""} or _is_clear(c, "opening_cost")
    ]
    named.sort(key=lambda column: not _is_clear(column, "opening_cost"))
    if not named or not (of_sites or _is_clear(named[0], "opening_cost")):
        return None
    if len(named) == 1 and (_is_clear(named[0], "opening_cost") or not is_rate(named[0].name)):
        return named[0]
    if len(named) == 1:
        cause = f'"{named[0].name}" may be a rate, and not the cost of opening a site.'
        return row_filter.choose("opening_cost", cause, [*named, None], _WITHOUT["opening_cost"])
    cause = (
        f"{quoted([column.name for column in named])} could each be the cost of opening a site, or a part."
    )
    like = next(filter(period_days, filter(None, [row_filter.report.demand, *named])), None)
    choices = [named[0], row_filter.column(" + ".join(_in_units(c, like) for c in named)), *named[1:], None]
    return row_filter.choose("opening_cost", cause, choices, _WITHOUT["opening_cost"])


def check_amounts(row_filter: RowFilter, column: Column, values: Floats, rows: Bools, noun: str) -> None:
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
