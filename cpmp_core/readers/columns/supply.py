"""The columns of a supply chain: costs for each unit, sizes, products, delays, and the currency."""

import re
from collections import Counter

import numpy as np

from cpmp_core.readers.columns.amounts import check_amounts, times
from cpmp_core.readers.columns.rows import RowFilter, share_of_numbers
from cpmp_core.readers.repeats import groups_of
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS
from cpmp_core.readers.tables.numbers import KILOGRAMS, weight_unit, without_unit
from cpmp_core.readers.tables.options import NONE, TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Column, is_blank, objects, quoted
from cpmp_core.readers.tables.vocabulary import CLEAR_FIT, Kind, folded_words, likeness, scale_of, words_of
from cpmp_core.util.arrays import Bools, Floats, Ints, Texts
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import fold, listing, number

BY_POSITION = "position"  # as the column `site`: rows at one spot are sizes of one site

_MONEY = re.compile(r"cost|kost|cout|custo|pri[cs]|preis|prix|rate|fee|charge|[€$£]|\b(eur|usd|gbp|sek)\b")
_GOODS = "unit|t|tons?|tonnes?|tonnen|kg|pallets?|palette|piece|item|case|order|stuck|einheit|enhet|unidad"
_FOR_EACH = re.compile(
    rf"handling|variab|\bvar\b|\bunit|throughput|processing|umschlag|stuckkost|hantering|rorlig|manutention"
    rf"|\b(per|pro|je|par|por|eur|usd|gbp|sek) ({_GOODS})\b"
)
_FOR_A_PERIOD = re.compile(r"year|annual|jahr|month|monat|opening|setup|total|rent|\bars")
_NOT_AT_THE_SITE = re.compile(
    r"transport|freight|fracht|ship|deliver|inbound|outbound|fix|\b(t?km|mi|miles?|m|sq\w*|qm|hour|day)\b"
)
_CURRENCIES = re.compile(
    r"[€$£¥]|(?<![a-z])[kmt]?(eur|usd|gbp|chf|sek|nok|dkk|pln|czk|brl|cny|jpy|inr|cad|aud)(?:os?)?(?![a-z])",
    re.IGNORECASE,
)
_ALL_PRODUCTS = folded_words("all any allproducts everything alle alles alla tous todos tutti")
_SIGNS = {"€": "EUR", "£": "GBP"}
_PER_MINUTE = dict.fromkeys(["s", "sec", "secs", "seconds", "sek", "sekunden", "sekunder"], 60)


def read_unit_costs(row_filter: RowFilter, needed: Bools, *, of_plants: bool, detect: bool) -> Floats | None:
    """What each row charges for a unit of demand. `needed` marks those that may be used."""
    row_filter.use("unit_cost", None)
    named = [c for c in row_filter.unused_columns() if detect and _is_unit_cost(c, of_plants=of_plants)]
    if row_filter.options.unit_cost is not None:
        named = row_filter.columns_for("unit_cost")
    choices: list[Column | None] = [_for_a_unit_of_demand(row_filter, column) for column in named]
    if len(named) > 1:
        cause = f"{quoted([column.name for column in named])} could each be the cost of a unit, or a part."
        total = row_filter.column(" + ".join(column.name for column in choices if column))
        choices = [row_filter.choose("unit_cost", cause, [total, *choices, None], "count no such cost")]
    if (column := next(iter(choices), None)) is None:
        return None
    row_filter.use("unit_cost", column)
    values = row_filter.numbers(column)
    check_amounts(row_filter, column, values, needed & row_filter.kept, "amount for each unit")
    return np.where(np.isfinite(values) & (values >= 0), values, 0)


def _is_unit_cost(column: Column, *, of_plants: bool) -> bool:
    """At a plant, any price is that of its goods."""
    words = " ".join(words_of(column.name.replace("€", " eur ").replace("$", " usd ").replace("/", " per ")))
    is_money = bool(_MONEY.search(words)) and not _NOT_AT_THE_SITE.search(words)
    is_for_each = _FOR_EACH.search(words) or (of_plants and not _FOR_A_PERIOD.search(words))
    return is_money and bool(is_for_each) and share_of_numbers(column) > 0.5


def _for_a_unit_of_demand(row_filter: RowFilter, column: Column) -> Column:
    demand = row_filter.report.demand
    if demand is None or column not in row_filter.table.columns:
        return column
    own, wanted = (KILOGRAMS.get(weight_unit(each)) for each in (column, demand))
    factor = scale_of(demand.name) * (wanted / own if own and wanted else 1)
    return column if factor == 1 else row_filter.column(times(column, factor))


def read_delays(row_filter: RowFilter, *, detect: bool) -> Floats | None:
    """Each row's delay in minutes, 0 where the cell is empty."""
    if (column := _column(row_filter, "delay", detect=detect)) is None:
        return None
    said = [*words_of(column.name), without_unit(column)[1]]
    values = np.where(column.blank, 0, row_filter.numbers(column))
    check_amounts(row_filter, column, values, row_filter.kept, "delay")
    return values / max(_PER_MINUTE.get(word, 1) for word in said)


def read_products(row_filter: RowFilter, *, detect: bool) -> Texts | None:
    column = _column(row_filter, "product", detect=detect)
    return None if column is None else objects(column.texts.tolist())


def product_range(cell: str) -> str:
    """What a plant makes, with an empty text for all products."""
    return "" if is_blank(cell) or cell == "*" or fold(cell) in _ALL_PRODUCTS else cell.replace("\n", ";")


def settle_products(
    options: TableOptions, report: Report, plant_options: TableOptions, of_plants: Report
) -> str | None:
    """Find the columns of products in both tables. Returns that of the places, if it is yet to be read."""
    if of_plants.table is None:
        return None
    if plant_options.product is None and options.product in (NONE, *of_plants.roles):
        of_plants.chosen["product"] = str(options.product)
    heading = of_plants.chosen["product"]
    columns = [c for part in (report, report.weights) if part and part.table for c in part.table.columns]
    named = [c for c in columns if c.name == report.chosen.get("product")]
    named += [c for c in columns if c.name.casefold() == heading.casefold()]
    named += sorted(
        (c for c in columns if likeness(c.name, "product")), key=lambda c: -likeness(c.name, "product")
    )
    if not named or options.product == NONE:
        return None
    if plant_options.product is None:
        _match_products({fold(text) for text in set(named[0].texts.tolist())} - {""}, of_plants)
    return named[0].name if options.product is None and of_plants.chosen["product"] != NONE else None


def _match_products(needed: set[str], report: Report) -> None:
    """Find the plants' column by the products that are `needed`, and ask about what does not fit those."""
    assert report.table is not None

    def unneeded(cell: str) -> list[str]:
        parts = [] if fold(cell) in needed else re.split("[;,|]", product_range(cell))
        return [part.strip() for part in parts if part.strip() and fold(part) not in needed]

    unused = [column for column in report.table.columns[:SEARCHED_COLUMNS] if not report.roles[column.name]]
    for column in unused if report.chosen["product"] == NONE else []:
        said = {fold(part) for cell in column.texts.tolist() for part in re.split("[;,|\n]", cell)}
        if said & needed and share_of_numbers(column) < 0.5:
            report.chosen["product"] = column.name
            break
    if (heading := report.chosen["product"]) != NONE:
        cells = report.table.column(heading).texts.tolist()
        if odd := list(dict.fromkeys(part for cell in cells for part in unneeded(cell))):
            report.ask(
                f'"{heading}" holds {quoted(odd)}, which no place needs. Spell each product as the places '
                "do, with semicolons between several.",
                WayOut(f'take the products in "{heading}" as they are', product=heading),
            )
    elif ticked := [column.name for column in unused if fold(column.name) in needed]:
        report.ask(
            f"{quoted(ticked)} may say what each plant makes. If so, list that in one column of products.",
            WayOut("let every plant make every product", product=NONE),
        )


def _column(row_filter: RowFilter, kind: Kind, *, detect: bool) -> Column | None:
    named = row_filter.columns_for(kind)
    if row_filter.options.column(kind) is None:
        named = [c for c in named if detect and likeness(c.name, kind) >= CLEAR_FIT]
    row_filter.use(kind, column := next(iter(named), None))
    return column


def read_sizes(row_filter: RowFilter, xy: Floats | None, amounts: list[Floats]) -> Texts | None:
    """For each row the site of which it is a size. `amounts` are the capacities and costs that it has."""
    row_filter.use("site", None)
    kept, chosen = row_filter.kept, row_filter.options.site
    spot = None if xy is None else groups_of(np.nan_to_num(xy), None)
    if chosen is None:
        for column in row_filter.columns_for("site") if amounts else []:
            group = groups_of(None, column.texts)[kept & ~column.blank]
            if len(set(group.tolist())) == len(group) or column not in row_filter.unused_columns():
                continue
            spots = group if spot is None else spot[kept & ~column.blank]
            if len(set(zip(group.tolist(), spots.tolist(), strict=True))) == len(set(group.tolist())):
                return _sizes_by(row_filter, column)
        if spot is None or len(amounts) < 2 or not _ask_about_shared_spots(row_filter, spot, amounts):
            return None
    elif chosen != BY_POSITION or any(column.name == chosen for column in row_filter.table.columns):
        return next((_sizes_by(row_filter, column) for column in row_filter.columns_for("site")), None)
    if spot is None:
        raise InputError("These sites have no positions.", WayOut("choose a column for their site", "site"))
    row_filter.report.facts["Sizes"] = "rows at one position are one site"
    return objects([f"spot {each + 1}" for each in spot.tolist()])


def _sizes_by(row_filter: RowFilter, column: Column) -> Texts:
    row_filter.use("site", column)
    return objects(column.texts.tolist())


def _ask_about_shared_spots(row_filter: RowFilter, spot: Ints, amounts: list[Floats]) -> bool:
    """Rows at one spot that differ in both capacity and cost look like sizes. Says whether any do."""
    rows = np.flatnonzero(row_filter.kept)
    first = rows[np.unique(spot[rows], return_index=True)[1]][np.unique(spot[rows], return_inverse=True)[1]]
    differs = np.zeros_like(row_filter.kept)
    differs[rows] = np.all([values[rows] != values[first] for values in amounts], axis=0)
    if differs.any():
        row_filter.report.ask(
            f"The site in {row_filter.row_list(differs)} stands where another does, with another capacity "
            "and cost.",
            WayOut("take rows at one position as sizes, of which one opens", site=BY_POSITION),
            WayOut("take them as separate sites", site=NONE),
        )
    return bool(differs.any())


def told_apart(names: Texts, marks: Texts) -> Texts:
    """Names that repeat get their size or product in brackets."""
    count, pairs = Counter(names.tolist()), zip(names.tolist(), marks.tolist(), strict=True)
    return objects([f"{name} ({mark})" if count[name] > 1 and mark else name for name, mark in pairs])


def size_marks(row_filter: RowFilter, capacity: Floats | None) -> Texts:
    """What tells the sizes among the kept rows apart: a column that names them, or else the capacity."""
    for column in row_filter.columns_for("size"):
        return column.texts[row_filter.kept]
    amounts = np.full(row_filter.kept.sum(), np.inf) if capacity is None else capacity
    return objects([number(amount) if amount < np.inf else "" for amount in amounts])


def read_currency(row_filter: RowFilter) -> str:
    """The one that the headings or cells of the costs name. Raises `InputError` if they name several."""
    roles, found = row_filter.report.roles, {}
    for column in row_filter.table.columns:
        if {"opening_cost", "unit_cost"} & set(roles[column.name]):
            said = _CURRENCIES.finditer(f"{column.name} {without_unit(column)[1]}")
            if match := max(said, key=lambda match: len(match[0]), default=None):
                found[_SIGNS.get(match[0], match[1] or match[0]).upper()] = column.name
    if len(codes := found.keys() - {"$"} if len(found) > 1 and "USD" in found else found.keys()) > 1:
        raise InputError(
            f"{quoted(list(found.values()))} are in {listing(sorted(codes), len(codes))}.",
            "give all costs in one currency",
        )
    return next(iter(codes), "")
