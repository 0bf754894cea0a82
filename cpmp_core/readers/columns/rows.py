"""Which rows of a table count: filters, official lists, other years, totals, and the record of the rest."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from cpmp_core.places.gazetteer import CREDIT
from cpmp_core.places.spelling import GERMAN_STATES, find_region
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS
from cpmp_core.readers.tables.numbers import decimal_mark, parse_numbers, share_of_numbers, without_unit
from cpmp_core.readers.tables.options import EVERY, NONE, ROLES, TableOptions
from cpmp_core.readers.tables.report import LeftOut, Report
from cpmp_core.readers.tables.table import ERROR_CELLS, TEXT, Cells, Column, Merged, Table, objects, quoted
from cpmp_core.readers.tables.vocabulary import Kind, is_total, likeness, names_people, year_in
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted, fold, listing, number

_MAX_REGIONS = 300
_MAX_CHOICES = 8
MAX_LOSS = 0.05  # the share of the weight that may be left out without a question
_MAX_BLANK_WEIGHTS = 0.25  # and the share of the rows, where their weight is empty
_TERM = re.compile(r"(.+?)(?:\s*([*/])\s*([1-9][\d]*(?:\.\d+)?|0\.\d*[1-9]\d*))?")
_TOTAL_ROW = "a total row"
_MIN_ROWS_FOR_TOTALS = 6  # among fewer, a sum can be chance
_MAX_CHANCE_SUM = 100  # so can a smaller one, unless it stands first or last
_ROUNDING = 0.005  # a total of rounded figures may be off by this share
_MUNICIPALITY, _UNINHABITED = "60", "66"
_NO_TOWN = ["PPLX", "PPLH", "PPLQ", "PPLW", "PPLCH"]  # districts of a town, and former places
_KEY_PARTS = [(("land",), 2), (("rb", "regierungsbezirk"), 1), (("kreis",), 2), (("gem", "gemeinde"), 3)]


@dataclass(eq=False)
class RowFilter:
    """Rows leave only through `reject` and `set_aside`, which put them in the report."""

    table: Table
    options: TableOptions
    report: Report
    kept: Bools = field(init=False)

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
            return [] if unwanted else [self.column(str(chosen))]
        serving = fold(str(self.options.served_by or "")) or None  # it names sites, and not the row itself
        named = columns_named_for(self.table, kind)
        return [c for c in named if fold(c.name) != serving and not likeness(c.name, "served_by")]

    def column(self, wanted: str) -> Column:
        """The column of this name or number, or one computed as in "Rent + Staff" or "Capacity * 1000".

        The `headings` of a computed column are the names of those that it is made of.
        """
        if not re.search(r"\+|[*/]\s*\d", wanted) or any(c.name == wanted for c in self.table.columns):
            return self.table.column(wanted)
        terms, total = [], np.zeros(len(self.table))
        for text in wanted.split(" + " if " + " in wanted else "+"):
            name, sign, factor = (
                match.groups() if (match := _TERM.fullmatch(text.strip())) else (text, "", "")
            )
            if any(column.name == text for column in self.table.columns):
                name, sign = text, ""
            terms.append(term := self.table.column(name))
            values = np.where(term.blank, 0, self.numbers(term))
            total += values * float(factor) if sign == "*" else values / float(factor) if sign else values
        cells = objects(total.tolist())
        for term in terms:  # a cell that is no number shows through, so that it is reported
            unread = np.isnan(total) & np.isnan(parse_numbers(without_unit(term).column))
            unread |= np.isin(term.texts, ERROR_CELLS)
            cells[unread] = term.texts[unread].tolist()
        cells[np.all([term.blank for term in terms], axis=0) & (cells == 0)] = ""
        return Column(wanted, cells, tuple(term.name for term in terms))

    def use(self, purpose: str, column: Column | None) -> None:
        """Note which column serves a purpose."""
        self.report.chosen[purpose] = column.name if column else NONE
        if column and column not in self.table.columns:
            self.report.other_roles |= dict.fromkeys(column.headings, purpose)

    def unused_columns(self) -> list[Column]:
        """Those that have no role so far, and that the user has not chosen for one."""
        chosen = [pick for role in ROLES if (pick := getattr(self.options, role)) not in (None, NONE)]
        taken = {fold(str(name)) for name in chosen} | {fold(name) for name in self.options.where}
        roles = self.report.roles
        return [c for c in self.table.columns if not roles.get(c.name) and (fold(c.name) or "?") not in taken]

    def is_filtered_by(self, column: Column) -> bool:
        """Whether the user has said which of this column's values to keep."""
        return any(self.table.column(name) is column for name in self.options.where)

    def choose(self, role: str, cause: str, choices: list[Column | None], otherwise: str) -> Column | None:
        """Ask which column has a role, and return the suggestion, which is the first of the `choices`.

        None stands for no column, and `otherwise` says what that means.
        """
        setting = f"{role}_column" if role in ("capacity", "opening_cost", "min_load", "delay") else role
        ways = [
            WayOut(f'take "{column.name}" as the {ROLES[role].lower()}', **{setting: column.name})
            if column
            else WayOut(otherwise, **{setting: NONE})
            for index, column in enumerate(choices)
            if index < _MAX_CHOICES or column is None
        ]
        self.report.ask(cause, *ways)
        return choices[0]

    def choose_rows(self, cause: str, column: Column, values: list[str], every: str) -> None:
        """Ask which rows to keep by their `values` in a column, and keep those of the first.

        `EVERY` stands for all rows, and `every` says what that means.
        """
        ways = [
            WayOut(
                every
                if value == EVERY
                else f'keep the rows where "{column.name}" is {quoted(value.split("|"))}',
                where={column.name: value},
            )
            for index, value in enumerate(values)
            if index < _MAX_CHOICES or value == EVERY
        ]
        self.report.ask(cause, *ways)
        _keep_where(self, column, values[0])

    def refuse_errors(self, column: Column) -> None:
        """A spreadsheet's error must not pass for an empty cell, where that has a meaning."""
        if (np.isin(column.texts, ERROR_CELLS) & self.kept).any():
            cells = [
                f'"{each.name}" holds {each.texts[wrong][0]} in {self.row_list(wrong)}'
                for each in dict.fromkeys([column, *self.table.columns[:SEARCHED_COLUMNS]])
                if (wrong := np.isin(each.texts, ERROR_CELLS) & self.kept).any()
            ]
            cause = f"The spreadsheet has errors: {'; '.join(cells[:5])}."
            raise InputError(cause, "correct the formulas", "empty those cells")

    def numbers(self, column: Column, *, strict: bool = True) -> Floats:
        if strict and column.values.dtype == object and Merged in map(type, column.values):
            merged = np.array([isinstance(cell, Merged) for cell in column.values])
            raise InputError(
                f'"{column.name}" is merged with the cell above in {self.row_list(merged)}, so its number '
                "may be for each row or for all. Unmerge the cells, and give each row its own number."
            )
        bare, _, factors = without_unit(column)
        mark = decimal_mark(bare, self.table, self.options.decimal, self.report, strict=strict)
        return parse_numbers(bare, mark) * factors

    def row_list(self, rows: Bools) -> str:
        """As in "row 7" or "rows 7, 9 and 4 more"."""
        numbers = self.table.rows[rows]
        return f"row{'s' * (len(numbers) > 1)} {listing(map(str, numbers), len(numbers), most=3)}"

    def summarise(self, weight: Column | None = None, weights: Floats | None = None) -> None:
        """Say which rows could not be used, and what share of the `weights`. Ask if that is much.

        Sites have no weights, and any one of them may change the plan.
        """
        self.check_not_empty()
        if not (faults := [group for group in self.report.left_out if group.faulty]):
            return
        lost = np.concatenate([group.positions for group in faults])
        loss, is_large = "", True
        if weights is not None:
            is_known = np.isfinite(weights[lost]) & (weights[lost] >= 0)
            is_empty = ~is_known & weight.blank[lost] if weight else ~is_known
            amount, kept = weights[lost][is_known].sum(), weights[self.kept]
            estimate = amount + kept.mean() * (~is_known & ~is_empty).sum()
            is_large = estimate > MAX_LOSS * (estimate + kept.sum())
            is_large |= is_empty.sum() > _MAX_BLANK_WEIGHTS * (len(lost) + len(kept))
            if amount:
                share = share_of_weight(amount, amount + kept.sum(), exact=bool(is_known.all()))
                self.report.facts["Weight left out"], loss = share, f" That is {share}."
        self.lose(f"{counted(len(lost), 'row')} could not be used: {self._causes(faults)}.{loss}", is_large)

    def lose(self, cause: str, is_large: bool) -> None:
        """Warn of a loss of rows, and ask whether to go on if it is large."""
        self.report.warn(cause)
        if is_large and not self.options.allow_left_out:
            self.report.ask(cause, WayOut("plan without the rows that cannot be used", allow_left_out=True))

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


def share_of_weight(amount: float, total: float, *, exact: bool = True) -> str:
    """As in "12 % of the weight (300 of 2,500)"."""
    share = f"{100 * amount / total:.2g} %" if amount < 0.99 * total else "over 99 %"
    return f"{'' if exact else 'at least '}{share} of the weight ({number(amount)} of {number(total)})"


def columns_named_for(table: Table, kind: Kind) -> list[Column]:
    """The columns that are not empty and whose names fit a purpose, the best and latest first."""
    fitting = [
        c for c in table.columns if likeness(c.name, kind) and not (c.sample.blank.all() and c.blank.all())
    ]
    return sorted(fitting, key=lambda column: (-likeness(column.name, kind), -year_in(column.name)))


def keep_wanted(row_filter: RowFilter) -> None:
    """Apply the user's `where` and `region`."""
    for name, wanted in row_filter.options.where.items():
        _keep_where(row_filter, row_filter.table.column(name), str(wanted))
    _keep_region(row_filter)


def _keep_where(row_filter: RowFilter, column: Column, wanted: str) -> None:
    if wanted == EVERY:
        return
    values, matching = sorted(set(column.texts[row_filter.kept].tolist())), []
    for each in [wanted] if wanted in values else wanted.split("|"):
        alike = [each] if each in values else [value for value in values if fold(value) == fold(each)]
        if not alike:
            raise InputError(
                f'No row has "{each}" in "{column.name}". It holds {listing(values, len(values))}.'
            )
        matching += alike
    _keep(row_filter, np.isin(column.texts, matching), column.name, wanted)


def keep_latest_year(row_filter: RowFilter, xy: Floats | None, weight: Column | None) -> None:
    """Where each place has a row a year, keep the latest. Unless it counts people, a sum may be meant."""
    for column in row_filter.columns_for("year"):
        years = column.texts[row_filter.kept].tolist()
        if row_filter.is_filtered_by(column):
            continue
        if any(_repeat_by_year(keys, years) for keys in _place_keys(row_filter, xy)):
            now = date.today().year  # forecasts come last
            latest_first = sorted(set(years), key=lambda x: (year_in(x) <= now, year_in(x), x), reverse=True)
            row_filter.report.where[column.name] = latest_first[0]
            if weight and (max(map(year_in, years)) > now or not names_people(weight.name)):
                cause = f'The places have one row for each "{column.name}".'
                row_filter.choose_rows(cause, column, [*latest_first, EVERY], "use the rows of all years")
            else:
                _keep_where(row_filter, column, latest_first[0])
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


def _keep(row_filter: RowFilter, rows: Bools, heading: str, value: str) -> None:
    row_filter.set_aside(~rows, f"{heading} is not {value}")
    row_filter.report.other_roles[heading] = "filter"
    earlier = row_filter.report.details.get("Filter")
    row_filter.report.details["Filter"] = ", ".join(filter(None, [earlier, f"{heading} = {value}"]))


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


def set_aside_notes(row_filter: RowFilter, xy: Floats) -> None:
    """Leave out the lines of text that stand below the last place, after an empty row."""
    table, placed = row_filter.table, np.flatnonzero(np.isfinite(xy).all(axis=1))
    below = np.arange(placed[-1] + 1 if len(placed) else len(table), len(table))[:1000]
    is_apart = table.rows[below] - table.rows[below[:1] - 1] > below - below[:1] + 1
    notes = np.zeros(len(table), bool)
    notes[below] = is_apart & np.array([sum(map(bool, cells)) == 1 for cells in table.filled(below)], bool)
    row_filter.set_aside(notes, "a note below the table")


def reject_totals(row_filter: RowFilter, xy: Floats | None, weights: Floats | None) -> None:
    """Leave out the totals and subtotals, and ask about a row that may be one."""
    kept = row_filter.kept
    sums = np.zeros_like(kept) if weights is None else _equals_the_rest(weights, kept)
    suspects = sums.copy()
    if xy is not None:
        summed = _equals_the_rest(xy[:, 0], kept) & _equals_the_rest(xy[:, 1], kept)
        if kept.sum() >= _MIN_ROWS_FOR_TOTALS:
            row_filter.set_aside(summed & sums, _TOTAL_ROW)
        suspects |= summed | ~np.isfinite(xy).all(axis=1)
    labelled = np.zeros_like(kept) if weights is None else _subtotals(row_filter, weights)
    positions = np.flatnonzero(suspects & kept)[-1000:]
    labelled[positions] |= _says_total(row_filter, positions)
    row_filter.set_aside(labelled, _TOTAL_ROW)
    if (
        weights is not None
        and (sums & kept).any()
        and np.count_nonzero(weights[kept]) >= _MIN_ROWS_FOR_TOTALS
    ):
        if xy is not None:
            row_filter.set_aside(sums & ~np.isfinite(xy).all(axis=1), _TOTAL_ROW)
        _settle_unlabelled_total(row_filter, sums & kept, weights)


def _settle_unlabelled_total(row_filter: RowFilter, sums: Bools, weights: Floats) -> None:
    choice, is_outermost = row_filter.options.totals, sums[row_filter.kept][[0, -1]].any()
    if choice is None and (is_outermost or (weights[sums] > _MAX_CHANCE_SUM).any()):
        rows = row_filter.row_list(sums)
        ways = [
            WayOut(f"leave out {rows} as a total", totals="drop"),
            WayOut(f"keep {rows} as a place", totals="keep"),
        ]
        cause = f"The weight in {rows} equals that of all other rows together."
        row_filter.report.ask(cause, *(ways if is_outermost else ways[::-1]))
        choice = "drop" if is_outermost else "keep"
    if choice == "drop":
        row_filter.set_aside(sums, _TOTAL_ROW)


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
    elif _headed(table, "osmid", "osmtype", "osmwayid") or any(
        c.name == "@id" or c.name.startswith("tags/") for c in table.columns
    ):
        report.credit = "Places © OpenStreetMap contributors (ODbL)"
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
    row_filter.report.other_roles[record_type.name] = "filter"
    row_filter.set_aside(record_type.texts != _MUNICIPALITY, "not a municipality (Satzart is not 60)")
    if status := _headed(table, "textkennzeichen", "textkz", "textkennz", "tkz"):
        row_filter.report.other_roles[status.name] = "filter"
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
    kinds = filter(None, [code, _headed(row_filter.table, "featureclass")])
    if not settled.any() or any(map(row_filter.is_filtered_by, kinds)):
        return
    towns = settled & ~np.isin(code.texts, _NO_TOWN)
    if towns.any() and not towns.all():
        row_filter.set_aside(~towns, "not a town or village (GeoNames feature code)")
        row_filter.report.other_roles[code.name] = "filter"


def _padded(column: Column, width: int) -> Cells:
    """A spreadsheet drops a key's leading zeros."""
    return np.array([text.zfill(width) for text in column.texts.tolist()], TEXT)
