"""Giving every row of a table a position from its postcode, town or address, and accounting for the rest."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpmp_core.places.country_codes import countries, find_country
from cpmp_core.places.gazetteer import CREDIT, towns_of
from cpmp_core.readers.columns.labels import clean
from cpmp_core.readers.columns.rows import RowFilter
from cpmp_core.readers.geocoding.columns import (
    PARTS,
    Part,
    best_province,
    hinted_countries,
    option_of,
    place_columns,
    unheaded_column,
)
from cpmp_core.readers.geocoding.country import area_digits, fitting_countries, sample_of
from cpmp_core.readers.geocoding.doubts import Doubt, Geocoding, picked_spot, titles, weigh_namesakes
from cpmp_core.readers.geocoding.lookup import (
    Entry,
    Match,
    Means,
    Query,
    Spot,
    Trouble,
    look_up,
    query_of,
    stated_country,
)
from cpmp_core.readers.tables.options import NONE
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Column, quoted
from cpmp_core.util.arrays import Floats, Ints, Texts
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut

LOCATING = {"postcode", "town", "address"}
_NAMES_THAT_ARE_TOWNS, _SURELY_TOWNS = 0.6, 0.9
_PICK_FOR_A_ROW = re.compile(r"(.*) \(row (\d{1,9})\)")


class Geocoded(NamedTuple):
    """For every row of the table: its position or NaN, and its index in `matches` and `queries` or -1."""

    xy: Floats
    place: Ints
    matches: list[Match]
    queries: list[Query]
    doubts: dict[int, Doubt]
    columns: dict[Part, Column]

    def spots(self, row_filter: RowFilter) -> list[Spot]:
        """The place of each row that is kept, once `account` has left out those without one."""
        spots = (self.matches[index].spot for index in self.place[row_filter.kept].tolist())
        return [spot for spot in spots if spot]

    def names(self, row_filter: RowFilter, ids: Texts, names: Texts) -> Texts:
        """A row without a name of its own is named after its place, as is one whose town was picked."""
        places = np.fromiter((spot.label for spot in self.spots(row_filter)), object)
        picked = np.array([match.means is Means.PICKED for match in self.matches])
        are_towns = row_filter.report.chosen.get("name") in {column.name for column in self.columns.values()}
        return np.where((names == ids) | (picked[self.place[row_filter.kept]] & are_towns), places, names)


def geocode(row_filter: RowFilter, home: Callable[[], str | None] | None = None) -> Geocoded | None:
    """Look up the rows that are kept. None if no column says where they are.

    `home` gives the country of the points, for a table of sites. No row is left out yet: see `account`.
    """
    columns, report = place_columns(row_filter), row_filter.report
    is_guess = LOCATING.isdisjoint(columns)
    if is_guess:
        columns |= unheaded_column(row_filter)
    if LOCATING.isdisjoint(columns):
        return None
    entries, entry_of_row = _entries(row_filter, columns)
    stated = [stated_country(entry) for entry in entries]
    silent = [e for e, country in zip(entries, stated, strict=True) if country is None and not e.country]
    fitting = _fitting(row_filter, columns, silent, Counter(filter(None, stated)), home)
    default = next(iter(fitting), None)
    if default is None and silent and is_guess:
        return None
    codes = [code for code, _ in Counter(filter(None, [default, *stated])).most_common(10)]
    if (province := best_province(row_filter, columns, codes)).items() - columns.items():
        columns |= province
        entries, entry_of_row = _entries(row_filter, columns)
        stated = [stated_country(entry) for entry in entries]
    numbers: dict[Query, int] = {}
    place_of_entry = [
        numbers.setdefault(query_of(entry, code), len(numbers)) if code else -1
        for entry, country in zip(entries, stated, strict=True)
        for code in [country or (None if entry.country else default)]
    ]
    queries, by_country = list(numbers), defaultdict(list)
    for query in queries:
        by_country[query.country].append(query.postcode)
    digits = {code: area_digits(postcodes, code) for code, postcodes in by_country.items()}
    matches = weigh_namesakes([look_up(query, digits[query.country]) for query in queries])
    found = sum(bool(match.spot) for match in matches) / max(1, len(matches))
    if is_guess and default and found < _NAMES_THAT_ARE_TOWNS:
        return None
    report.geocoding = Geocoding(rivals=fitting if len(fitting) > 1 else ())
    _note_columns(row_filter, columns, is_doubtful=is_guess and found < _SURELY_TOWNS)
    if default:
        report.chosen["country"] = default
    if silent and len(fitting) != 1:
        _ask_for_country(columns, fitting, report)
    _doubt_unknown_regions(queries, matches)
    place = np.array([*place_of_entry, -1])[entry_of_row]
    doubts = _settle(row_filter, queries, matches, place)
    positions = [match.spot[1:3] if match.spot else (np.nan, np.nan) for match in matches]
    return Geocoded(np.array([*positions, (np.nan, np.nan)])[place], place, matches, queries, doubts, columns)


def _entries(row_filter: RowFilter, columns: dict[Part, Column]) -> tuple[list[Entry], Ints]:
    """The distinct entries, and each row's index among them: -1 if it is left out or says nothing."""
    rows = np.flatnonzero(row_filter.kept)
    cells = [_cells(columns[part], rows, part) if part in columns else [""] * len(rows) for part in PARTS]
    numbers: dict[tuple[str, ...], int] = {}
    index = np.full(len(row_filter.table), -1)
    index[rows] = [
        numbers.setdefault(row, len(numbers)) if any(row[:3]) else -1 for row in zip(*cells, strict=True)
    ]
    return [Entry(*row) for row in numbers], index


def _cells(column: Column, rows: Ints, part: Part) -> list[str]:
    """The country "NA" is Namibia. A line break in an address parts it as a comma does."""
    texts = column.texts[rows].tolist()
    spelt = {text: clean(text.replace("\n", ", ")) for text in set(texts)}
    blank = column.blank[rows].tolist()
    return [
        "" if is_blank and (part, text) != ("country", "NA") else spelt[text]
        for text, is_blank in zip(texts, blank, strict=True)
    ]


def _fitting(
    row_filter: RowFilter,
    columns: dict[Part, Column],
    silent: list[Entry],
    stated: Counter[str],
    home: Callable[[], str | None] | None,
) -> tuple[str, ...]:
    """The countries in which the `silent` rows, which name none, may lie; the likeliest first."""
    if row_filter.options.country:
        return (find_country(row_filter.options.country),)
    if not silent:
        return ()
    likely = stated.most_common(1)[0][0] if stated.total() > len(silent) else home() if home else None
    return fitting_countries(sample_of(silent), hinted_countries(columns), likely)


def _ask_for_country(columns: dict[Part, Column], fitting: tuple[str, ...], report: Report) -> None:
    names = quoted([column.name for part, column in columns.items() if part in LOCATING])
    text = f"There are no coordinates, and it is not clear in which country the places in {names} lie."
    if not fitting:
        raise InputError(text, WayOut("choose the country", "country"), "add a column of countries")
    report.ask(text, *(WayOut(f"look the places up in {titles([code])}", country=code) for code in fitting))


def _note_columns(row_filter: RowFilter, columns: dict[Part, Column], *, is_doubtful: bool) -> None:
    for axis in "xy":  # coordinate columns that were found, but are empty
        row_filter.report.chosen.pop(axis, None)
    for part in PARTS:
        row_filter.use(option_of(part), columns.get(part))
    if is_doubtful:
        part, name = next((part, column.name) for part, column in columns.items() if part in LOCATING)
        row_filter.report.ask(
            f'No column is named as a coordinate, postcode or town, and only some cells of "{name}" are '
            "known places.",
            WayOut(f'take "{name}" as the {part}', **{part: name}),
        )


def _doubt_unknown_regions(queries: list[Query], matches: list[Match]) -> None:
    """Where most rows name a known region, a misspelt one may mean a small namesake."""
    stating = {index: query for index, query in enumerate(queries) if query.province}
    named = {i: towns_of(q.country).region_named(q.province) is not None for i, q in stating.items()}
    if 2 * sum(named.values()) > len(named):
        for index, is_known in named.items():
            if not is_known and matches[index].means is Means.LARGEST:
                matches[index] = matches[index]._replace(trouble=Trouble.AMBIGUOUS)


def _settle(
    row_filter: RowFilter, queries: list[Query], matches: list[Match], place: Ints
) -> dict[int, Doubt]:
    """The doubts by their index in `queries`. The user's picks replace their matches."""
    picks = {str(text).casefold(): str(pick) for text, pick in row_filter.options.picks.items()}
    texts = [query.text or "(no town or postcode)" for query in queries]
    if len({query.country for query in queries}) > 1:
        texts = [f"{text}, {titles([query.country])}" for text, query in zip(texts, queries, strict=True)]
    for own in filter(None, map(_PICK_FOR_A_ROW.fullmatch, picks)):  # such a row becomes an entry of its own
        for row in np.flatnonzero(row_filter.table.rows == int(own[2])):
            if (index := place[row]) >= 0 and texts[index].casefold() == own[1]:
                place[row] = len(queries)
                texts.append(f"{texts[index]} (row {own[2]})")
                queries.append(queries[index])
                matches.append(matches[index])
    order = np.argsort(place, kind="stable")
    starts = np.searchsorted(place[order], np.arange(len(queries) + 1))
    doubts = {}
    for index, (text, query, match) in enumerate(zip(texts, queries, matches, strict=True)):
        picked = picks.get(text.casefold(), "")
        if match.trouble or picked:
            rows = row_filter.table.rows[order[starts[index] : starts[index + 1]]]
            doubts[index] = Doubt(text, match.trouble or Trouble.AMBIGUOUS, rows, picked, query, match)
            if picked:
                doubts[index], matches[index] = _with_pick(doubts[index], row_filter)
    used = {doubt.text.casefold() for doubt in doubts.values()}
    if unused := [text for text in map(str, row_filter.options.picks) if text.casefold() not in used]:
        cause = f"No row has the entry {quoted(unused)}, so the pick for it is not used."
        row_filter.report.warn(Message(cause, unused_picks=unused))
    return doubts


def _with_pick(doubt: Doubt, row_filter: RowFilter) -> tuple[Doubt, Match]:
    """A pick that names no place leaves the doubt open, so that the user can try again."""
    if doubt.picked.lower() == NONE:
        return doubt, Match()
    if spot := picked_spot(doubt):
        return doubt, Match(spot, Means.PICKED)
    row_filter.report.warn(
        f'"{doubt.picked[:60]}", picked for "{doubt.text[:60]}", does not name one known place.',
        WayOut('pick a postcode, a town with its region, or a position such as "48.137, 11.575"', "picks"),
    )
    return replace(doubt, picked=""), doubt.match


def account(geocoded: Geocoded, row_filter: RowFilter) -> None:
    """Leave out the rows that were not found, and tell the report how the others were."""
    report, place, matches = row_filter.report, geocoded.place, geocoded.matches
    findings = report.geocoding
    assert findings is not None
    findings.rows = int(row_filter.kept.sum())
    numbers = set(row_filter.table.rows[row_filter.kept].tolist())
    doubts = [(index, [r for r in d.rows.tolist() if r in numbers]) for index, d in geocoded.doubts.items()]
    findings.doubts = [replace(geocoded.doubts[index], rows=np.array(rows)) for index, rows in doubts if rows]
    findings.doubts.sort(key=lambda doubt: (list(Trouble).index(doubt.trouble), -len(doubt.rows)))
    _leave_out(geocoded, row_filter)
    if not row_filter.kept.any():
        _refuse(geocoded, row_filter)
    rows_at = np.bincount(place[row_filter.kept], minlength=len(matches))
    in_country: Counter[str] = Counter()
    for query, match, count in zip(geocoded.queries, matches, rows_at.tolist(), strict=True):
        if count and match.means:
            findings.counts[match.means] += count
            in_country[query.country] += count
    findings.countries = [country for country, _ in in_country.most_common()]
    radii = np.array([match.spot.radius if match.spot else 0 for match in matches])[place[row_filter.kept]]
    findings.radii = float(np.median(radii)), float(np.quantile(radii, 0.9))
    coded = {match.spot for match, count in zip(matches, rows_at, strict=True) if count and match.spot}
    codes_at = Counter(
        position for position, _ in {(spot[1:3], spot.postcode) for spot in coded if spot.postcode}
    )
    findings.shared_codes = sum(count for count in codes_at.values() if count > 1)
    report.facts["Located"] = report.details["Located"] = findings.summary
    names = [f'the {part} in "{column.name}"' for part, column in geocoded.columns.items()]
    report.facts["Coordinates"] = f"looked up in the bundled GeoNames lists, from {', '.join(names)}"
    report.credit = "; ".join(filter(None, [report.credit, CREDIT]))
    findings.tell(report)


def _leave_out(geocoded: Geocoded, row_filter: RowFilter) -> None:
    columns, place = geocoded.columns, geocoded.place
    unwanted = [index for index, doubt in geocoded.doubts.items() if doubt.picked.lower() == NONE]
    row_filter.set_aside(np.isin(place, unwanted), "left out as you chose")
    locating = [column for part, column in columns.items() if part in LOCATING]
    row_filter.reject(np.all([column.blank for column in locating], axis=0), "no postcode or town")
    row_filter.reject(place < 0, "the country is not known", columns.get("country"))
    for column in locating:  # the message quotes the first cell that is filled
        row_filter.reject(np.isnan(geocoded.xy[:, 0]) & ~column.blank, "the place was not found", column)


def _refuse(geocoded: Geocoded, row_filter: RowFilter) -> None:
    codes = list(dict.fromkeys(query.country for query in geocoded.queries))
    if not codes:
        row_filter.check_not_empty()
    if "town" not in geocoded.columns and not any(countries()[code].postcodes for code in codes):
        raise InputError(
            f"No postcodes of {titles(codes)} are bundled. Add a column of towns, or of coordinates."
        )
    examples = quoted([query.text for query in geocoded.queries], most=3)
    raise InputError(
        f"None of the places was found in {titles(codes)}: {examples}.",
        WayOut("choose another country", "country"),
        WayOut("choose other columns", "postcode", "town"),
    )
