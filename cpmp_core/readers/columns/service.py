"""Two columns that the figures need: the heads that a place counts, and the site that serves it today."""

from collections import Counter, defaultdict
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from cpmp_core.model.points import Candidates, Points
from cpmp_core.readers.columns.labels import loosely
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS
from cpmp_core.readers.tables.numbers import column_unit, share_of_numbers
from cpmp_core.readers.tables.options import NONE, TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Column, is_blank, quoted
from cpmp_core.readers.tables.vocabulary import likeness
from cpmp_core.request.dataset import Dataset
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted, listing

_NO_SITE = WayOut("take no column as the serving site", served_by=NONE)


def with_service_columns(dataset: Dataset, options: TableOptions, report: Report) -> Dataset:
    """The data with its count and its real allocation. The sites must have been read."""
    if heading := _chosen(dataset.points, options.count, report):
        dataset = replace(dataset, points=_with_count(dataset.points, heading, report))
    heading = _chosen(dataset.points, options.served_by, report)
    if options.served_by is None:
        heading = _serving_column(dataset.sites, report)
    return _with_allocation(dataset, heading, report) if heading else dataset


def _chosen(points: Points, wanted: str | None, report: Report) -> str | None:
    if wanted is None or (str(wanted).lower() == NONE and wanted not in points.table.headings):
        return None
    return points.table.heading(report.table.column(str(wanted)).name if report.table else str(wanted))


def _with_count(points: Points, heading: str, report: Report) -> Points:
    count = points.table.numbers(heading)
    if len(gaps := points.names[~((count >= 0) & np.isfinite(count))]) or not count.any():
        fault = (
            f"has no number of 0 or more for {listing(gaps, len(gaps))}" if len(gaps) else "is 0 throughout"
        )
        raise InputError(f'The column "{heading}" {fault}.', "fill it in", WayOut("count another", "count"))
    report.chosen["count"], report.facts["Counted"] = heading, f'column "{heading}"'
    if np.array_equal(count, points.weight):
        return points
    unit = column_unit(Column(heading, points.table.texts(heading))) or "units"
    return replace(points, count=count, count_unit=unit)


def _serving_column(sites: Candidates, report: Report) -> str | None:
    """One with a heading such as "served by" that names today's sites. Either fact alone is asked about."""
    if report.table is None or sites.today is None or not sites.today.any():
        return None
    known, roles = _sites_by_label(sites, np.flatnonzero(sites.today)), report.roles
    for column in sorted(
        report.table.columns[:SEARCHED_COLUMNS], key=lambda c: -likeness(c.name, "served_by")
    ):
        heading, is_named = column.name, likeness(column.name, "served_by")
        if not is_named and (
            set(roles[heading]) - {"name"} or likeness(heading, "area") or share_of_numbers(column)
        ):
            continue
        cells = column.sample.texts[~column.sample.blank].tolist()
        unknown = [cell for cell in cells if loosely(cell) not in known]
        if is_named and 2 * len(unknown) < len(cells):
            return heading
        if is_named and cells:
            names = quoted(list(dict.fromkeys(unknown)))
            report.ask(f'"{heading}" holds {names}, and no site of today is called so.', _NO_SITE)
        elif not unknown and 1 < len(set(cells)) < len(cells):
            cause = f'"{heading}" names today\'s sites. Does it say which one serves each place?'
            report.ask(cause, _NO_SITE, WayOut(f'take "{heading}" as the serving site', served_by=heading))
            break
    return None


def _with_allocation(dataset: Dataset, heading: str, report: Report) -> Dataset:
    """Without sites of today, those that the column names are today's."""
    points, sites = dataset.points, dataset.sites
    cells = points.table.texts(heading).tolist()
    uses = Counter(cell for cell in cells if not is_blank(cell.strip()))
    if not uses:
        raise InputError(f'The column "{heading}" is empty.', _NO_SITE)
    today = np.flatnonzero(() if sites.today is None else sites.today)
    known = _sites_by_label(sites, today if len(today) else np.arange(len(sites)))
    if unknown := [cell for cell in uses if loosely(cell) not in known]:
        raise _unknown_sites(sites, today, heading, unknown, sum(uses[cell] for cell in unknown))
    if doubtful := next((cell for cell in uses if len(known[loosely(cell)]) > 1), None):
        ids = sites.ids[known[loosely(doubtful)]]
        raise InputError(
            f'Several sites are called "{doubtful}", as the column "{heading}" has it.',
            f"write the id there instead: {listing(ids, len(ids))}",
            _NO_SITE,
        )
    position = {cell: known[loosely(cell)][0] for cell in uses}
    report.chosen["served_by"], report.facts["Served today"] = heading, f'as the column "{heading}" says'
    served_by = np.array([sites.ids[position[cell]] if cell in position else "" for cell in cells], object)
    dataset = replace(dataset, points=replace(points, served_by=served_by))
    if len(today):
        return dataset
    return replace(
        dataset, candidates=replace(sites, today=np.isin(np.arange(len(sites)), [*position.values()]))
    )


def _sites_by_label(sites: Candidates, among: Ints) -> dict[str, list[int]]:
    """A name comes before an id, since ids may be mere row numbers. Then come an id as its file had it,
    and the site of which a row is a size, by its own label or by the row's name without the size.
    """
    known: dict[str, list[int]] = {}
    kinds = [
        [id_.removeprefix("today ") for id_ in sites.ids[among]],
        list(sites.ids[among]),
        list(sites.names[among]),
    ]
    if sites.site is not None:
        kinds = [[name.rpartition(" (")[0] for name in sites.names[among]], list(sites.site[among]), *kinds]
    for labels in kinds:
        found = defaultdict(list)
        for site, label in zip(among.tolist(), labels, strict=True):
            found[loosely(label)].append(site)
        known |= found
    return known


def _unknown_sites(
    sites: Candidates, today: Ints, heading: str, unknown: list[str], places: int
) -> InputError:
    where = f'That concerns {counted(places, "place")} in the column "{heading}".'
    candidates = _sites_by_label(sites, np.arange(len(sites)))
    if all(loosely(cell) in candidates for cell in unknown):
        cause = f"These are not among today's sites: {quoted(unknown)}. {where}"
        return InputError(cause, "correct the column", WayOut("add them to today's sites", "today"), _NO_SITE)
    similar = get_close_matches(
        unknown[0], set(sites.names[today] if len(today) else sites.names[:50_000]), 1
    )
    hint = f' Is "{unknown[0]}" meant to be "{similar[0]}"?' if similar else ""
    return InputError(
        f"There is no site {quoted(unknown)}. {where}{hint}",
        "write one site's name or id in each cell",
        WayOut("give today's sites", "today"),
        _NO_SITE,
    )
