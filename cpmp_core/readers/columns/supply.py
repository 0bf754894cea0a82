"""The columns of a supply chain: costs for each unit, sizes, products, delays, and the currency."""

import re
from collections import Counter

import numpy as np

from cpmp_core.readers.columns.amounts import check_amounts, times
from cpmp_core.readers.columns.rows import RowFilter
from cpmp_core.readers.repeats import groups_of
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS
from cpmp_core.readers.tables.numbers import (
    conversion,
    heading_and_sign,
    parse_duration,
    share_of_numbers,
)
from cpmp_core.readers.tables.options import NONE, TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Column, is_blank, objects, quoted
from cpmp_core.readers.tables.vocabulary import (
    CLEAR_FIT,
    folded_words,
    is_the_word_for,
    likeness,
    scale_of,
    words_of,
)
from cpmp_core.util.arrays import Bools, Floats, Ints, Texts
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import fold, listing, number

BY_POSITION = "position"  # as the column `site`: rows at one spot are sizes of one site

_MONEY = re.compile(
    r"cost|kost|cout|custo|pri[cs]|preis|prix|rate|fee|charge|^handling$|\b(eur|usd|gbp|sek)\b"
)
_GOODS = (
    "unit|m?t|tons?|tonnes?|tonnen|kg|lbs?|m 3|cbm|litre|liter|pallets?|palette|piece|item|case|order|parcel"
    "|patient|pupil|visit|stuck|einheit|enhet|unidad"
)
_FOR_EACH = re.compile(
    rf"handling|variab|\bvar\b|\bunit|throughput|processing|umschlag|stuckkost|hantering|rorlig|manutention"
    rf"|\b(per|pro|je|par|por|eur|usd|gbp|sek) (10[0 ]* )?({_GOODS})\b"
)
_PER = re.compile(r"(?i)(?:/|(?<![a-z])(?:per|pro|je|par|por)(?![a-z]))[ _]*(10[0 .,]*)?(.*)")
_CENTS = folded_words("ct cent cents pence öre")
_FOR_A_PERIOD = re.compile(r"year|annual|jahr|month|monat|opening|setup|total|rent|\bars")
_NOT_AT_THE_SITE = re.compile(
    r"transport|freight|fracht|ship|deliver|inbound|outbound|fix"
    r"|\b(t?km|mi|miles?|m(?! 3)|sq\w*|qm|hour|day)\b"
)
_CURRENCIES = re.compile(
    r"[€$£¥]|(?<![a-z])[kmt]?(eur|usd|gbp|chf|sek|nok|dkk|pln|czk|brl|cny|jpy|inr|cad|aud)(?:os?)?(?![a-z])",
    re.IGNORECASE,
)
_ALL_PRODUCTS = folded_words("all any allproducts everything alle alles alla tous todos tutti")
_SIGNS = {"€": "EUR", "£": "GBP"}
_CURRENCY_HEADINGS = folded_words("currency ccy währung valuta devise moneda moeda")
_MINUTES_IN = {
    folded_words("min mins minutes minuten minuter"): 1.0,
    folded_words("s sec secs seconds sek sekunden sekunder"): 1 / 60,
    folded_words("h hours"): 60.0,
}
_LONGEST_USUAL_DELAY = 30  # minutes
_SEPARATE = "take them as separate sites"
_SAME_SITE = 0.002  # sizes of one site may lie this share of the file's extent apart


def read_unit_costs(row_filter: RowFilter, needed: Bools, *, of_plants: bool, detect: bool) -> Floats | None:
    """What each row charges for a unit of demand. `needed` marks those that may be used."""
    row_filter.use("unit_cost", None)
    named = [
        c
        for c in row_filter.unused_columns()[:SEARCHED_COLUMNS]
        if detect and _is_unit_cost(c, of_plants=of_plants)
    ]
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
    words = " ".join(words_of(re.sub("[€$£]", " eur ", heading_and_sign(column)).replace("/", " per ")))
    is_money = bool(_MONEY.search(words)) and not _NOT_AT_THE_SITE.search(words)
    is_for_each = _FOR_EACH.search(words) or (of_plants and not _FOR_A_PERIOD.search(words))
    return is_money and bool(is_for_each) and share_of_numbers(column) > 0


def _for_a_unit_of_demand(row_filter: RowFilter, column: Column) -> Column:
    """A price such as "ct per 100 kg" in whole money, for the unit that the demand has."""
    if column not in row_filter.table.columns:
        return column
    said, demand = heading_and_sign(column), row_filter.report.demand
    per = _PER.search(said)
    money, count, goods = (said[: per.start()], *per.groups("")) if per else (said, "", "")
    factor = (
        scale_of(money) / int(re.sub(r"\D", "", count) or 1) / (100 if _CENTS & {*words_of(money)} else 1)
    )
    plurals = [f"{word}s" for word in words_of(goods)[:1] if word != "unit"]  # a "unit" is that of the demand
    priced = Column(" ".join(["per", goods, *plurals]), np.zeros(0))
    units_in_demand = conversion(demand, priced)[0] if demand else 1
    if demand and units_in_demand is None:
        cause = f'"{column.name}" and "{demand.name}" seem to be in different units.'
        column = row_filter.column(times(column, factor))
        return row_filter.choose("unit_cost", cause, [column, None], "count no such cost") or column
    factor *= units_in_demand or 1
    return column if factor == 1 else row_filter.column(times(column, factor))


def read_delays(row_filter: RowFilter, needed: Bools, *, detect: bool) -> Floats | None:
    """Each row's delay in minutes, 0 where the cell is empty. `needed` marks those that may open."""
    row_filter.use("delay", None)
    named, is_chosen = row_filter.columns_for("delay"), row_filter.options.delay is not None
    if not (named and (is_chosen or detect)):
        return None
    column, without = named[0], "give the sites no delay"
    row_filter.refuse_errors(column)
    times = [parse_duration(text) for text in column.texts.tolist()]
    if not is_chosen and (len(named) > 1 or likeness(column.name, "delay") < CLEAR_FIT):
        is_readable = any(times) or share_of_numbers(column) > 0.5
        cause = f"{quoted([each.name for each in named])} may be the time before a trip starts."
        if not row_filter.choose("delay", cause, [*named, None] if is_readable else [None], without):
            return None
    said = words_of(heading_and_sign(column)) if column in row_filter.table.columns else []
    factor = next((factor for words, factor in _MINUTES_IN.items() if words.intersection(said)), None)
    if not is_chosen and (empty := column.blank & row_filter.kept & needed).any():
        cause = f'"{column.name}" is empty in {row_filter.row_list(empty)}, which would count as no delay.'
        row_filter.choose("delay", cause, [column, None], without)
    minutes = np.where(column.blank, 0, row_filter.numbers(column) * (factor or 1))
    minutes = np.array([time.minutes if time else plain for time, plain in zip(times, minutes, strict=True)])
    check_amounts(row_filter, column, minutes, row_filter.kept, "delay")
    usual = np.median(minutes[minutes > 0]) if (minutes > 0).any() else 0
    if usual > _LONGEST_USUAL_DELAY and not is_chosen and any(times):  # a spreadsheet takes 1:30 for 1:30:00
        cause = f'Is "{column.name}" about {usual:.0f} minutes? Write a minute and a half as 0:01:30.'
        row_filter.choose("delay", cause, [column, None], without)
    elif usual > _LONGEST_USUAL_DELAY and not is_chosen and factor is None:
        cause = (
            f'"{column.name}" is about {usual:.0f}. Is that in seconds, to be divided by 60, or in minutes?'
        )
        in_seconds = row_filter.column(f"{column.name} / 60")
        row_filter.choose("delay", cause, [in_seconds, column], without)
        column, minutes = in_seconds, minutes / 60
    row_filter.use("delay", column)
    return minutes


def read_products(row_filter: RowFilter, *, detect: bool) -> Texts | None:
    named = row_filter.columns_for("product") if detect or row_filter.options.product is not None else []
    row_filter.use("product", column := next(iter(named), None))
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
    columns = [c for part in (report.weights, report) if part and part.table for c in part.table.columns]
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


def read_sizes(row_filter: RowFilter, xy: Floats | None, amounts: list[Floats]) -> Texts | None:
    """For each row the site of which it is a size. `amounts` are the capacities and costs that it has."""
    chosen, headings = row_filter.options.site, [column.name for column in row_filter.table.columns]
    by_position, column = chosen == BY_POSITION and chosen not in headings, None
    names_sizes = any(share_of_numbers(each) < 0.5 for each in row_filter.columns_for("size"))
    if chosen is None and amounts:
        column = _site_column(row_filter, xy, names_sizes=names_sizes)
    elif chosen is not None and not by_position:
        column = next(iter(row_filter.columns_for("site")), None)
    sites = None if column is None else objects(np.where(column.blank, "", column.texts).tolist())
    spot = None if xy is None else groups_of(np.nan_to_num(xy), None)
    if chosen is None and spot is not None and len(amounts) >= 2 - names_sizes:
        by_position = _ask_about_shared_spots(row_filter, spot, sites, amounts)
    row_filter.use("site", None if by_position else column)
    if not by_position:
        return sites
    if spot is None:
        raise InputError("These sites have no positions.", WayOut("choose a column for their site", "site"))
    row_filter.report.facts["Sizes"] = "rows at one position are one site"
    return objects([f"spot {each + 1}" for each in spot.tolist()])


def _site_column(row_filter: RowFilter, xy: Floats | None, *, names_sizes: bool) -> Column | None:
    """The column whose values repeat at one spot. Beside a column of sizes, that may be the name."""
    unused = row_filter.unused_columns()
    columns = [column for column in row_filter.columns_for("site") if column in unused]
    columns += [c for c in row_filter.columns_for("name") if names_sizes and is_the_word_for(c.name, "name")]
    for column in columns:
        rows = np.flatnonzero(row_filter.kept & ~column.blank)
        first = _first_of_group(rows, groups_of(None, objects([text.lower() for text in column.texts[rows]])))
        if not (repeats := rows != first).any():
            continue
        if xy is None:
            return column
        apart = np.abs(xy[rows] - xy[first]).max(axis=1) > _SAME_SITE * np.ptp(xy[rows], axis=0).max()
        if not apart.any():
            return column
        if not apart[repeats].all():
            cause = f'Some rows with the same "{column.name}" stand together as sizes do, and others apart.'
            return row_filter.choose("site", cause, [column, None], _SEPARATE)
    return None


def _ask_about_shared_spots(
    row_filter: RowFilter, spot: Ints, sites: Texts | None, amounts: list[Floats]
) -> bool:
    """Rows at one spot that differ in all `amounts` look like sizes. Says whether `sites` misses any."""
    rows = np.flatnonzero(row_filter.kept)
    first = _first_of_group(rows, spot[rows])
    differs = np.zeros_like(row_filter.kept)
    differs[rows] = np.all([values[rows] != values[first] for values in amounts], axis=0)
    if sites is not None:
        differs[rows] &= [
            not sites[a] or sites[a].lower() != sites[b].lower() for a, b in zip(rows, first, strict=True)
        ]
    if differs.any():
        row_filter.report.ask(
            f"The site in {row_filter.row_list(differs)} stands where another does, with another capacity or "
            "cost.",
            WayOut("take rows at one position as sizes, of which one opens", site=BY_POSITION),
            WayOut(_SEPARATE, site=NONE),
        )
    return bool(differs.any())


def _first_of_group(rows: Ints, group: Ints) -> Ints:
    _, first, inverse = np.unique(group, return_index=True, return_inverse=True)
    return rows[first][inverse]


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
    """The one that the costs' headings or cells, or a column, name. Several are refused."""
    roles, columns = row_filter.report.roles, row_filter.table.columns
    texts = [
        (c.name, heading_and_sign(c)) for c in columns if {"opening_cost", "unit_cost"} & set(roles[c.name])
    ]
    for column in (c for c in columns if texts and fold(c.name) in _CURRENCY_HEADINGS):
        row_filter.report.other_roles[column.name] = "currency"
        texts += [(column.name, cell) for cell in sorted(set(column.texts[row_filter.kept].tolist()))]
    found = {}
    for heading, text in texts:
        if match := max(_CURRENCIES.finditer(text), key=lambda match: len(match[0]), default=None):
            found[_SIGNS.get(match[0], match[1] or match[0]).upper()] = heading
    return one_currency(found)


def one_currency(found: dict[str, str]) -> str:
    """The only one of these currencies, each given with where it was found."""
    if len(codes := found.keys() - {"", "$" if "USD" in found else ""}) > 1:
        where = quoted(list(dict.fromkeys(found[code] for code in sorted(codes))))
        cause = f"The costs under {where} are in {listing(sorted(codes), len(codes))}."
        raise InputError(cause, "give all costs in one currency")
    return next(iter(codes), "")
