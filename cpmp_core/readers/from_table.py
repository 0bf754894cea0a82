"""From a table to demand points, or to candidate sites."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from cpmp_core.distances import Matrix
from cpmp_core.model.attributes import Attributes, Deferred, Field
from cpmp_core.model.points import Candidates, Points, Role
from cpmp_core.places.nearby import km_between, nearest_places
from cpmp_core.readers.columns.amounts import (
    has_opening_costs,
    read_capacities,
    read_min_loads,
    read_opening_costs,
)
from cpmp_core.readers.columns.labels import loosely, read_labels
from cpmp_core.readers.columns.roles import Roles, keep_active_rows
from cpmp_core.readers.columns.rows import (
    RowFilter,
    keep_latest_year,
    keep_wanted,
    recognise_official,
    reject_totals,
    set_aside_notes,
)
from cpmp_core.readers.columns.supply import (
    read_currency,
    read_delays,
    read_products,
    read_sizes,
    read_unit_costs,
    size_marks,
    told_apart,
)
from cpmp_core.readers.columns.weights import (
    choose_amounts,
    read_amounts,
    reject_bad_amounts,
)
from cpmp_core.readers.coordinates.georeference import (
    check_positions,
    georeference,
    notice_outliers,
    sample_of,
)
from cpmp_core.readers.coordinates.locating import Located, locate
from cpmp_core.readers.coordinates.systems import WGS84, to_degrees
from cpmp_core.readers.geocoding.rows import Geocoded, account, geocode, is_asked_for, names_places
from cpmp_core.readers.repeats import added_up, groups_of, settle_repeats
from cpmp_core.readers.tables.limits import check_column_count
from cpmp_core.readers.tables.numbers import (
    decimal_mark,
    naming_mass,
    parse_numbers,
    share_of_numbers,
    without_unit,
)
from cpmp_core.readers.tables.options import NONE, PLANE, Content, TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Cells, Column, Table, quoted
from cpmp_core.request.dataset import Dataset
from cpmp_core.util.arrays import Floats, Ints, Texts
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut

_CODE = re.compile(r"[0+]\d|\d{16}")
_SAMPLE = 100
_SAME_PLACE_KM = 15


def read_points(
    table: Table, options: TableOptions, report: Report, *, need_coordinates: bool = True
) -> tuple[Points, Candidates | None]:
    """The points of a table and, if it has columns about sites, the candidates that stand on them."""
    row_filter = _start(table, options, report, "points")
    located = _locate(row_filter, guess=need_coordinates, look_up=need_coordinates)
    if located is None and need_coordinates:
        raise InputError(
            f"No coordinates were found among the columns {table.column_list}.",
            "name two columns longitude and latitude, or x and y",
            WayOut("choose them", "x", "y"),
            WayOut("locate the rows by a postcode or a town", "postcode", "town"),
        )
    weight_column, demand_column = choose_amounts(row_filter)
    amounts = {c: read_amounts(row_filter, c) for c in dict.fromkeys((weight_column, demand_column)) if c}
    if demand_column:
        report.demand = replace(
            demand_column, name=naming_mass(demand_column.name, amounts[demand_column].unit)
        )
    ones = np.ones(len(row_filter.table))
    weight, demand = (amounts[column].values if column else ones for column in (weight_column, demand_column))
    _keep_places(row_filter, located, weight_column, weight)
    for column, values, _ in amounts.values():
        reject_bad_amounts(row_filter, column, values)
    site_columns = _site_columns(row_filter, "points", located)
    products = read_products(row_filter, detect=False)
    row_filter.check_not_empty()
    customer = None if site_columns else settle_repeats(row_filter, located and located.xy, weight_column)
    if customer and _recurs(np.strings.lower(customer.texts[row_filter.kept])):
        row_filter.options = replace(row_filter.options, id=customer.name)
    xy, ids, names, geographic = _finish(row_filter, located, weight_column, weight)
    if not weight[row_filter.kept].any():
        raise InputError(
            f'Every weight in "{report.chosen["weight"]}" is 0.', WayOut("choose another column", "weight")
        )
    points = Points(
        xy,
        weight=weight[row_filter.kept],
        demand=demand[row_filter.kept],
        ids=ids,
        names=names,
        geographic=geographic,
        unit=amounts[weight_column].unit if weight_column else "",
        product=None if products is None else products[row_filter.kept],
        table=_attributes(row_filter, located),
    )
    if options.add_up and site_columns:
        raise InputError(
            "These rows are also sites, with a capacity, cost or role, and cannot be added up.",
            WayOut("keep them apart", add_up=False),
            "give the sites in a file of their own",
        )
    if options.add_up and xy is not None:
        spots = located.spots(row_filter) if isinstance(located, Geocoded) else None
        points = added_up(points, groups_of(xy, points.product), spots, row_filter)
    elif options.add_up or (customer and row_filter.options.id):
        points = added_up(points, groups_of(xy, _with_products(ids, points)), None, row_filter)
    _notice_shared_ids(_with_products(points.ids, points), row_filter)
    if points.product is not None:
        points = replace(points, names=told_apart(points.names, points.product))
    if not site_columns:
        return points, None
    kept = {name: values[row_filter.kept] for name, values in site_columns.items()}
    kept["currency"] = read_currency(row_filter)
    return points, Candidates(xy, ids=ids, names=names, geographic=geographic, table=points.table, **kept)


def _with_products(ids: Texts, points: Points) -> Texts:
    """A customer's products stay apart, since they come from different plants."""
    return ids if points.product is None else ids + " " + points.product


def _recurs(labels: Cells) -> bool:
    return len(set(labels.tolist())) < len(labels)


def _notice_shared_ids(ids: Texts, row_filter: RowFilter) -> None:
    if row_filter.options.repeats != "apart" and _recurs(ids):
        shared = [label for label, count in Counter(ids.tolist()).items() if count > 1]
        row_filter.report.warn(f"Several places have the same id: {quoted(shared)}.")


def _sites_of(
    table: Table,
    options: TableOptions,
    report: Report,
    content: Content = "candidates",
    home: Callable[[], str | None] | None = None,
) -> Candidates:
    """The sites of a table. They have no coordinates if it only names them.

    With `home`, which gives the country of the points, its postcodes or towns are looked up.
    """
    if options.add_up:
        raise InputError(
            "Only the places to serve can be added up, not sites.", WayOut("keep them apart", add_up=False)
        )
    if {options.count, options.served_by} - {None, NONE}:
        raise InputError("Only the places to serve have a count and a serving site.", "choose none for sites")
    row_filter = _start(table, options, report, content)
    located = _locate(row_filter, guess=table.header_row == 0, look_up=home is not None, home=home)
    _keep_places(row_filter, located)
    site_columns = {} if content == "competitors" else _site_columns(row_filter, content, located)
    read_products(row_filter, detect=content == "plants")
    xy, ids, names, geographic = _finish(row_filter, located)
    _notice_shared_ids(ids, row_filter)
    kept = {name: values[row_filter.kept] for name, values in site_columns.items()}
    if "site" in kept:
        names = told_apart(names, size_marks(row_filter, kept.get("capacity")))
    own, currency = _attributes(row_filter, located), read_currency(row_filter)
    return Candidates(xy, ids=ids, names=names, geographic=geographic, currency=currency, table=own, **kept)


def _start(table: Table, options: TableOptions, report: Report, content: Content) -> RowFilter:
    check_column_count(len(table.columns))
    table = report.table = _without_heading_none(table)
    row_filter = RowFilter(table, options, report)
    if table.overlong is not None:
        row_filter.reject(
            table.overlong, "more cells than the header has, as from a separator inside a value"
        )
    recognise_official(row_filter)
    row_filter.check_not_empty()
    keep_wanted(row_filter)
    keep_active_rows(row_filter, content)
    return row_filter


def _without_heading_none(table: Table) -> Table:
    """That word chooses no column, so one with this heading is told apart as one that repeats another is."""
    columns = [
        replace(column, name=f"{NONE} (column {position})") if column.name == NONE else column
        for position, column in enumerate(table.columns, 1)
    ]
    return table if columns == list(table.columns) else replace(table, columns=columns)


def _locate(
    row_filter: RowFilter, *, guess: bool, look_up: bool, home: Callable[[], str | None] | None = None
) -> Located | Geocoded | None:
    """The table's coordinates, or else the positions of its postcodes or towns."""
    located = None if is_asked_for(row_filter.options) else locate(row_filter, guess=guess)
    has_positions = located is not None and np.isfinite(located.xy[row_filter.kept]).any()
    if has_positions or not (look_up or is_asked_for(row_filter.options) or row_filter.options.country):
        return located
    return geocode(row_filter, home) or located


def _keep_places(
    row_filter: RowFilter,
    located: Located | Geocoded | None,
    weight: Column | None = None,
    weights: Floats | None = None,
) -> None:
    """Leave out totals, notes, rows without coordinates, and earlier years."""
    xy = located.xy if located else None
    reject_totals(row_filter, xy, weights if weight else None)
    if xy is not None:
        set_aside_notes(row_filter, xy)
    if isinstance(located, Geocoded):
        account(located, row_filter)
    elif located and (unplaced := ~np.isfinite(located.xy[:, 0]) | ~np.isfinite(located.xy[:, 1])).any():
        for axis, column in enumerate(located.columns):
            wrong = ~np.isfinite(located.xy[:, axis]) & ~column.blank
            row_filter.reject(wrong, f'"{column.name}" is not a coordinate', column)
        for axis, column in enumerate(located.columns):
            row_filter.reject(~np.isfinite(located.xy[:, axis]) & column.blank, "no coordinates", column)
        row_filter.reject(unplaced, "no coordinates")
    keep_latest_year(row_filter, xy, weight)


def _finish(
    row_filter: RowFilter,
    located: Located | Geocoded | None,
    weight: Column | None = None,
    weights: Floats | None = None,
) -> tuple[Floats | None, Texts, Texts, bool]:
    """The positions, ids and names of the rows that are left, and whether the positions are degrees."""
    row_filter.check_not_empty()
    if isinstance(located, Geocoded):
        row_filter.summarise(weight, weights)
        notice_outliers(located.xy, row_filter)
        ids, names = read_labels(row_filter)
        return located.xy[row_filter.kept], ids, located.names(row_filter, ids, names), True
    xy, geographic = georeference(located, row_filter) if located else (None, False)
    row_filter.summarise(weight, weights)
    if located and xy is not None and geographic:
        check_positions(xy, row_filter, may_lack_signs=located.in_degrees and bool(located.columns))
    return None if xy is None else xy[row_filter.kept], *read_labels(row_filter), geographic


def _site_columns(
    row_filter: RowFilter, content: Content, located: Located | Geocoded | None
) -> dict[str, Any]:
    """The keywords of `Candidates` that the table has columns for, with a value for every row."""
    roles = Roles(row_filter, content)
    of_sites, of_plants = content != "points", content == "plants"
    detect = of_sites or has_opening_costs(row_filter)  # such places are sites too
    may_open = row_filter.kept if roles.role is None else roles.role < Role.EXCLUDED
    unit_cost = read_unit_costs(row_filter, may_open, of_plants=of_plants, detect=detect)
    delay = read_delays(row_filter, may_open, detect=detect and not of_plants)
    capacity = read_capacities(row_filter, may_open & (not of_plants), of_sites=of_sites)
    columns: dict[str, Any] = {
        "unit_cost": unit_cost,
        "delay": delay,
        "capacity": capacity,
        "role": roles.role,
        "today": roles.today,
    }
    if not of_plants:
        costs = read_opening_costs(row_filter, may_open, of_sites=of_sites)
        amounts = [each for each in (capacity, costs) if each is not None and content == "candidates"]
        sizes = read_sizes(row_filter, located and located.xy, amounts)
        columns |= {"opening_cost": costs, "min_load": read_min_loads(row_filter), "site": sizes}
    return {name: values for name, values in columns.items() if values is not None}


def read_sites(
    table: Table, options: TableOptions, report: Report, content: Content, around: Dataset | None
) -> Candidates:
    """The sites of a table, looked up if it has no coordinates and does not name the places of `around`."""
    if around is None or not around.points.geographic or isinstance(around.distance, Matrix):
        return _sites_of(table, options, report, content)
    home = partial(_home_country, around)
    if is_asked_for(options) or options.country:
        return _sites_of(table, options, report, content, home)
    looked_up = report.copy()
    sites = _sites_of(table, options, report, content)
    if sites.xy is not None:
        return sites
    known = around.candidates or around.points
    bearers = Counter(map(loosely, known.names)) | Counter(map(loosely, known.ids))
    counts = np.array([bearers[loosely(name)] for name in sites.names])
    has_namesakes = report.chosen["id"] == NONE and (counts > 1).any()  # which the look-up tells apart
    are_known = report.chosen["name"] != NONE and 2 * np.count_nonzero(counts) >= len(sites)
    if are_known and not has_namesakes and not names_places(table):
        return sites
    try:
        found = _sites_of(table, options, looked_up, content, home)
    except InputError:
        if _names_known_places(sites, report, known):
            return sites
        report.become(looked_up)
        raise
    if found.xy is None or (not has_namesakes and _names_known_places(sites, report, known, found)):
        return sites
    report.become(looked_up)
    return found


def _home_country(dataset: Dataset) -> str | None:
    """The ISO code of the country in which most of the points lie."""
    xy = dataset.points.xy
    assert xy is not None
    towns = nearest_places(sample_of(xy, _SAMPLE)).towns
    counts = Counter(town.country for town in towns if town)
    return counts.most_common(1)[0][0] if counts else None


def _names_known_places(
    sites: Candidates, report: Report, known: Points | Candidates, found: Candidates | None = None
) -> bool:
    """Whether most sites have the id or name of a known place, and were not `found` far from it.

    Ids such as 1, 2 and 3 often agree by chance, so a postcode that lies elsewhere decides against them.
    """
    assert report.table is not None
    if report.chosen["id"] == report.chosen["name"] == NONE:
        return False
    position = {loosely(label): i for labels in (known.names, known.ids) for i, label in enumerate(labels)}
    labels = sites.names if report.chosen["id"] == NONE else sites.ids
    named = {
        site: position[key]
        for site, key in zip(sites.ids, map(loosely, labels), strict=True)
        if key in position
    }
    if found is None or found.xy is None or known.xy is None:
        return 2 * len(named) >= len(sites)
    rows = [row for row, site in enumerate(found.ids) if site in named]
    km = km_between(found.xy[rows], known.xy[[named[site] for site in found.ids[rows]]])
    agreeing = len(named) - int(np.sum(km > _SAME_PLACE_KM))
    return 2 * agreeing > len(sites) and (len(named) == len(sites) or not names_places(report.table))


def _attributes(row_filter: RowFilter, located: Located | Geocoded | None) -> Attributes:
    """Every column and shape of the rows that are kept."""
    table, options, rows = row_filter.table, row_filter.options, np.flatnonzero(row_filter.kept)
    fields = {column.name: Deferred(_field, column, rows, table, options.decimal) for column in table.columns}
    outlines = None
    if isinstance(located, Located) and located.outlines is not None:
        crs = row_filter.report.chosen["crs"]
        outlines = Deferred(_outlines, located.outlines[rows], crs, options.axes == "swapped")
    return Attributes(fields, np.arange(len(rows)), outlines)


def _field(column: Column, rows: Ints, table: Table, decimal: str | None) -> Field:
    """Codes such as 01067 or +4631 stay texts, and so do numbers too long for a float."""
    column, numbers = column.take(rows), None
    bare, sign, factors = without_unit(column)
    if share_of_numbers(column) > 0.5:
        mark = decimal_mark(bare, table, decimal, doubts := Report(), strict=True)
        numbers = None if doubts.questions else parse_numbers(bare, mark) * factors
    texts = column.texts.tolist()
    is_plain = not sign and np.all(factors == 1) and not any(map(_CODE.match, texts))
    if numbers is not None and is_plain and (np.isfinite(numbers) | column.blank).all():
        return Field(numbers, numbers)
    return Field(np.fromiter(texts, object, len(texts)), numbers)


def _outlines(shapes: Cells, crs: str, swapped: bool) -> Field:
    def placed(xy: Floats) -> Floats:
        xy = xy[:, ::-1] if swapped else xy
        return xy if crs in (WGS84, PLANE) else to_degrees(xy, crs)

    blobs = shapely.to_wkb(shapely.transform(shapes, placed), hex=True)
    return Field(np.fromiter((blob or "" for blob in blobs), object, len(blobs)))
