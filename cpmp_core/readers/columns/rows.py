"""Which rows of a table count: filters, official lists, other years, totals, and the record of the rest."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from cpmp_core.places.gazetteer import CREDIT
from cpmp_core.places.spelling import GERMAN_STATES, find_region
from cpmp_core.readers.tables.numbers import decimal_mark, parse_numbers, without_unit
from cpmp_core.readers.tables.options import EVERY, NONE, TableOptions
from cpmp_core.readers.tables.report import LeftOut, Report
from cpmp_core.readers.tables.table import TEXT, Cells, Column, Table
from cpmp_core.readers.tables.vocabulary import Kind, is_total, likeness, year_in
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut
from cpmp_core.util.wording import counted, fold, listing

_MAX_REGIONS = 300
_TOTAL_ROW = "a total row"
_MIN_ROWS_FOR_TOTALS = 6  # among fewer, a sum can be chance
_ROUNDING = 0.005  # a total of rounded figures may be off by this share
_MUNICIPALITY, _UNINHABITED = "60", "66"
_NO_TOWN = ["PPLX", "PPLH", "PPLQ", "PPLW", "PPLCH"]  # districts of a town, and former places
_KEY_PARTS = [(("land",), 2), (("rb", "regierungsbezirk"), 1), (("kreis",), 2), (("gem", "gemeinde"), 3)]


@dataclass(eq=False)
class RowFilter:
    """Rows leave only through `reject` and `set_aside`, which put them in the report.

    `mentioned` names the columns about roles that were read, or that a warning speaks of.
    """

    table: Table
    options: TableOptions
    report: Report
    kept: Bools = field(init=False)
    mentioned: set[str] = field(init=False, default_factory=set)

    def __post_init__(self) -> None:
        self.kept = np.ones(len(self.table), bool)

    def reject(self, rows: Bools, reason: str, column: Column | None = None) -> None:
        """Leave out rows that cannot be used; `column` holds the cell at fault."""
        self._leave_out(rows, reason, column, faulty=True)

    def set_aside(self, rows: Bools, reason: str, column: Column | None = None) -> None:
        """Leave out sound rows that are not wanted."""
        self._leave_out(rows, reason, column, faulty=False)

    def columns_for(self, kind: Kind) -> list[Column]:
        """The column that the user chose; else those whose names fit, the best and latest first."""
        chosen = self.options.column(kind)
        if chosen is not None:
            unwanted = str(chosen).lower() == NONE and all(c.name != chosen for c in self.table.columns)
            return [] if unwanted else [self.table.column(chosen)]
        return columns_named_for(self.table, kind)

    def use(self, purpose: str, column: Column | None) -> None:
        """Note which column serves a purpose."""
        self.report.chosen[purpose] = column.name if column else NONE
        if column:
            label = purpose.removesuffix("_column").replace("_", " ").capitalize()
            self.report.details[f"{label} column"] = column.name

    def numbers(self, column: Column, *, strict: bool = True) -> Floats:
        column = without_unit(column)[0]
        mark = decimal_mark(column, self.table, self.options.decimal, self.report, strict=strict)
        return parse_numbers(column, mark)

    def row_list(self, rows: Bools) -> str:
        """As in "row 7" or "rows 7, 9 and 4 more"."""
        numbers = self.table.rows[rows]
        return f"row{'s' * (len(numbers) > 1)} {listing(map(str, numbers), len(numbers), most=3)}"

    def summarise(self) -> None:
        """Warn of the rows that were rejected, or refuse the table if no row is left."""
        self.check_not_empty()
        if faults := [group for group in self.report.left_out if group.faulty]:
            count = sum(len(group.positions) for group in faults)
            self.report.warn(f"{counted(count, 'row')} could not be used: {self._causes(faults)}.")

    def check_not_empty(self) -> None:
        if not len(self.table):
            raise InputError("The table has a header but no rows. Add one row for each place.")
        if not self.kept.any():
            raise InputError(
                f"No row can be used: {self._causes(self.report.left_out)}. "
                "Correct the cells, or choose other columns."
            )

    def _causes(self, groups: list[LeftOut]) -> str:
        causes = []
        for reason, positions, column, _ in groups:
            rows = np.zeros(len(self.table), bool)
            rows[positions] = True
            value = column.take(positions[:1]).texts[0][:40] if column else ""
            example = f', "{value}"' if value else ""
            if column and f'"{column.name}"' not in reason and not value:
                example = f' in "{column.name}"'
            causes.append(f"{reason}{example} ({self.row_list(rows)})")
        return "; ".join(causes)

    def _leave_out(self, rows: Bools, reason: str, column: Column | None, *, faulty: bool) -> None:
        positions = np.flatnonzero(rows & self.kept)
        if len(positions):
            self.kept[positions] = False
            self.report.left_out.append(LeftOut(reason, positions, column, faulty))


def columns_named_for(table: Table, kind: Kind) -> list[Column]:
    """The columns that are not empty and whose names fit a purpose, the best and latest first."""
    fitting = [
        c for c in table.columns if likeness(c.name, kind) and not (c.sample.blank.all() and c.blank.all())
    ]
    return sorted(fitting, key=lambda column: (-likeness(column.name, kind), -year_in(column.name)))


def share_of_numbers(column: Column) -> float:
    """The share of numbers among the cells that are not blank."""
    sample = column if column.sample.blank.all() else column.sample
    return float(np.isfinite(parse_numbers(without_unit(sample)[0])).sum() / max(1, (~sample.blank).sum()))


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
            Message(
                f'Places repeat, with one row for each "{column.name}" ({listing(every, len(every))}). Only '
                f"{every[-1]} is used, so that nobody counts twice.",
                WayOut("use another", where={column.name: every[0]}),
                WayOut("all", where={column.name: EVERY}),
            )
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
            Message(
                f"Places repeat: the coordinates of {counted(repeats, 'row')} are those of an earlier row. "
                "All are kept.",
                WayOut("if a place has several rows, such as one a year, filter them", "where"),
            )
        )


def _keep(row_filter: RowFilter, rows: Bools, what: str, value: str) -> None:
    row_filter.set_aside(~rows, f"{what} is not {value}")
    earlier = row_filter.report.details.get("Filter")
    row_filter.report.details["Filter"] = f"{earlier}, {what} = {value}" if earlier else f"{what} = {value}"


def _keep_region(row_filter: RowFilter) -> None:
    wanted = row_filter.options.region
    named = [c for c in row_filter.columns_for("area") if share_of_numbers(c) < 0.5]
    regions = sorted(set(named[0].texts[row_filter.kept].tolist()) - {""}) if named else []
    if 1 < len(regions) <= _MAX_REGIONS:
        row_filter.report.regions = regions
    if wanted and not regions:
        raise InputError("No column names a region.", WayOut("filter by any column instead", "where"))
    if wanted:
        region = row_filter.report.chosen["region"] = find_region(wanted, regions)
        _keep(row_filter, named[0].texts == region, named[0].name, region)


def reject_totals(row_filter: RowFilter, xy: Floats | None, weights: Floats | None) -> None:
    """Leave out the totals and subtotals, and name a row that may be one."""
    kept = row_filter.kept
    sums = np.zeros_like(kept) if weights is None else _equals_the_rest(weights, kept)
    suspects = sums.copy()
    if xy is not None:
        summed = _equals_the_rest(xy[:, 0], kept) & _equals_the_rest(xy[:, 1], kept)
        if kept.sum() >= _MIN_ROWS_FOR_TOTALS:
            row_filter.reject(summed & sums, _TOTAL_ROW)
        suspects |= summed | ~np.isfinite(xy).all(axis=1)
    labelled = np.zeros_like(kept) if weights is None else _subtotals(row_filter, weights)
    positions = np.flatnonzero(suspects & kept)[-1000:]
    labelled[positions] |= _says_total(row_filter, positions)
    row_filter.reject(labelled, _TOTAL_ROW)
    if (sums & kept).any() and kept.sum() >= _MIN_ROWS_FOR_TOTALS:
        row_filter.report.warn(
            f"The weight in {row_filter.row_list(sums)} equals that of all other rows together. "
            "If it is a total, delete that row."
        )


def _subtotals(row_filter: RowFilter, weights: Floats) -> Bools:
    """The rows that are called a total, and add up the rows since the last such one, or all the others."""
    found, rows = np.zeros_like(row_filter.kept), np.flatnonzero(row_filter.kept)
    values = np.where(np.isfinite(weights[rows]), weights[rows], 0)
    adds_all_above = np.isclose(2 * values, np.cumsum(values), rtol=_ROUNDING) & (values > 0)
    if (
        len(rows) < _MIN_ROWS_FOR_TOTALS
        or not _says_total(row_filter, rows[2:][adds_all_above[2:]][:100]).any()
    ):
        return found
    labelled = _says_total(row_filter, rows)
    running = np.cumsum(np.where(labelled, 0, values))[labelled]
    for sums in (np.diff(running, prepend=0), values[~labelled].sum()):
        found[rows[labelled]] |= np.isclose(values[labelled], sums, rtol=2 * _ROUNDING)
    return found


def _says_total(row_filter: RowFilter, rows: Ints) -> Bools:
    return np.array([any(map(is_total, cells)) for cells in row_filter.table.filled(rows)], np.bool_)


def _equals_the_rest(values: Floats, kept: Bools) -> Bools:
    counts = kept & np.isfinite(values)
    if counts.sum() < 3:
        return np.zeros_like(kept)
    return counts & (values != 0) & np.isclose(2 * values, values[counts].sum(), rtol=1e-6)


def recognise_official(row_filter: RowFilter) -> None:
    """If the table is an official list, keep its rows of places and name its source."""
    table, report = row_filter.table, row_filter.report
    if (record_type := _headed(table, "satzart")) and (record_type.texts == _MUNICIPALITY).any():
        _read_destatis(row_filter, record_type)
        report.details["Source"] = "Destatis municipality list (Gemeindeverzeichnis)"
        report.credit = "© Statistisches Bundesamt (Destatis), Gemeindeverzeichnis"
    elif _headed(table, "geonameid") and (code := _headed(table, "featurecode")):
        _read_geonames(row_filter, code)
        report.details["Source"], report.credit = "A GeoNames dump", CREDIT
    elif _headed(table, "tatortskod", "smaortskod"):
        report.details["Source"] = "Statistics Sweden's localities"
        report.credit = "Source: Statistics Sweden (SCB)"
        if name := _headed(table, "tatortsbeteckning", "tatortsnamn", "tatort", "smaortsbeteckning"):
            row_filter.options = replace(row_filter.options, name=row_filter.options.name or name.name)


def _headed(table: Table, *headings: str) -> Column | None:
    """The first column with one of these headings in any row of its header, footnote marks aside."""
    for column in table.columns:
        if any(fold(heading).rstrip("0123456789") in headings for heading in column.headings):
            return column
    return None


def _read_destatis(row_filter: RowFilter, record_type: Column) -> None:
    table, options = row_filter.table, row_filter.options
    row_filter.set_aside(record_type.texts != _MUNICIPALITY, "not a municipality (Satzart is not 60)")
    if status := _headed(table, "textkennzeichen", "textkz", "textkennz", "tkz"):
        row_filter.set_aside(status.texts == _UNINHABITED, "an uninhabited area (Textkennzeichen 66)")
    if name := _headed(table, "gemeindename"):
        options = replace(options, name=options.name or name.name)
    parts = [
        _padded(column, width) for headings, width in _KEY_PARTS if (column := _headed(table, *headings))
    ]
    if len(parts) == len(_KEY_PARTS):
        keys = Column("Municipality key (AGS)", parts[0] + parts[1] + parts[2] + parts[3])
        states = Column("Bundesland", np.array([GERMAN_STATES.get(key, "") for key in parts[0]], TEXT))
        row_filter.table = row_filter.report.table = replace(table, columns=[*table.columns, keys, states])
        options = replace(options, id=options.id or keys.name)
    row_filter.options = options


def _read_geonames(row_filter: RowFilter, code: Column) -> None:
    """A country's dump also lists its regions, with the same people again, and its hills and hotels."""
    settled = np.strings.startswith(code.texts, "PPL")
    if not settled.any() or row_filter.options.where:
        return
    towns = settled & ~np.isin(code.texts, _NO_TOWN)
    if towns.any() and not towns.all():
        row_filter.set_aside(~towns, "not a town or village (GeoNames feature code)")
        row_filter.report.warn(
            Message(
                "Only the towns and villages of this GeoNames dump are used, so that nobody counts twice.",
                WayOut("to use other rows, filter them", where={code.name: EVERY}),
            )
        )


def _padded(column: Column, width: int) -> Cells:
    """A spreadsheet drops a key's leading zeros."""
    return np.array([text.zfill(width) for text in column.texts.tolist()], TEXT)
