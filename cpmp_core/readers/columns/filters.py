"""Rows that are not places of their own: other regions, other years, and repeats."""

from collections.abc import Iterator

import numpy as np

from cpmp_core.places.spelling import find_region
from cpmp_core.readers.columns.row_filter import RowFilter, share_of_numbers
from cpmp_core.readers.tables.options import EVERY
from cpmp_core.readers.tables.vocabulary import year_in
from cpmp_core.util.arrays import Bools, Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.folding import fold
from cpmp_core.util.wording import counted, listing

_MOST_REGIONS = 300


def keep_wanted(row_filter: RowFilter) -> None:
    """Apply the user's `where` and `region`."""
    for name, wanted in row_filter.options.where.items():
        column = row_filter.table.column(name)
        if wanted == EVERY:
            continue
        values = sorted(set(column.texts[row_filter.kept].tolist()))
        matching = [v for v in values if v == str(wanted)] or [
            v for v in values if fold(v) == fold(str(wanted))
        ]
        if not matching:
            raise InputError(
                f'No row has "{wanted}" in "{column.name}". It holds {listing(values, len(values))}.'
            )
        _keep(row_filter, np.isin(column.texts, matching), column.name, str(wanted))
    _keep_region(row_filter)


def keep_latest_year(row_filter: RowFilter, xy: Floats | None) -> None:
    """Where each place has a row a year, keep the latest."""
    filtered = [row_filter.table.column(name) for name in row_filter.options.where]
    for column in row_filter.columns_for("year"):
        years = column.texts[row_filter.kept].tolist()
        if column in filtered or not any(
            _repeat_by_year(keys, years) for keys in _place_keys(row_filter, xy)
        ):
            continue
        every = sorted(set(years), key=lambda year: (year_in(year), year))
        _keep(row_filter, column.texts == every[-1], column.name, every[-1])
        row_filter.report.where[column.name] = every[-1]
        row_filter.report.warn(
            f'Places repeat, with one row for each "{column.name}" ({listing(every, len(every))}). Only '
            f"{every[-1]} is used, so that nobody counts twice. To use another, filter the rows "
            f"(--where {column.name}={every[0]}, or {column.name}={EVERY})."
        )
        return


def _place_keys(row_filter: RowFilter, xy: Floats | None) -> Iterator[list[object]]:
    """What may tell that two rows are one place. A town's centre moves as it grows, but its name stays."""
    if xy is not None:
        yield (xy[row_filter.kept] @ [1, 1j]).tolist()
    for column in row_filter.columns_for("id") + row_filter.columns_for("name"):
        yield column.texts[row_filter.kept].tolist()


def _repeat_by_year(places: list[object], years: list[str]) -> bool:
    """Whether most places come up in several years, and hardly any twice in one."""
    pairs = len(set(zip(places, years, strict=True)))
    return 1 < len(set(places)) <= 0.65 * pairs and pairs >= 0.95 * len(years)


def notice_repeats(row_filter: RowFilter, xy: Floats) -> None:
    places = np.sort(xy[row_filter.kept] @ [1, 1j])
    if repeats := int((places[1:] == places[:-1]).sum()):
        row_filter.report.warn(
            f"Places repeat: the coordinates of {counted(repeats, 'row')} are those of an earlier row. "
            "All are kept. If a place has several rows, such as one a year, filter them "
            "(--where COLUMN=VALUE)."
        )


def _keep(row_filter: RowFilter, rows: Bools, what: str, value: str) -> None:
    row_filter.set_aside(~rows, f"{what} is not {value}")
    earlier = row_filter.report.details.get("Filter")
    row_filter.report.details["Filter"] = f"{earlier}, {what} = {value}" if earlier else f"{what} = {value}"


def _keep_region(row_filter: RowFilter) -> None:
    wanted = row_filter.options.region
    named = [c for c in row_filter.columns_for("area") if share_of_numbers(c) < 0.5]
    regions = sorted(set(named[0].texts[row_filter.kept].tolist()) - {""}) if named else []
    if 1 < len(regions) <= _MOST_REGIONS:
        row_filter.report.regions = regions
    if wanted and not regions:
        raise InputError("No column names a region. Filter by any column instead (--where COLUMN=VALUE).")
    if wanted:
        region = row_filter.report.chosen["region"] = find_region(wanted, regions)
        _keep(row_filter, named[0].texts == region, named[0].name, region)
