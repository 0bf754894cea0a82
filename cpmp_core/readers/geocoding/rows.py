"""Giving every row a position from its postcode, town or address, and accounting for the rest."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from cpmp_core.places.gazetteer import CREDIT, countries, country_code, find_country, towns_of
from cpmp_core.readers.columns.labels import clean
from cpmp_core.readers.columns.rows import RowFilter
from cpmp_core.readers.geocoding.doubts import Doubt, Geocoding, picked_spot, titles, weigh_namesakes
from cpmp_core.readers.geocoding.lookup import (
    Entry,
    Match,
    Means,
    Query,
    Spot,
    Trouble,
    area_digits,
    fitting_countries,
    look_up,
    query_of,
    sampled_entries,
    stated_country,
)
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS
from cpmp_core.readers.tables.options import NONE, TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Column, Table, quoted
from cpmp_core.readers.tables.vocabulary import folded_words, likeness, words_of
from cpmp_core.util.arrays import Floats, Ints, Texts
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut
from cpmp_core.util.wording import fold

Part: TypeAlias = Literal["postcode", "town", "address", "province", "country"]
PARTS: tuple[Part, ...] = ("postcode", "town", "address", "province", "country")

# The words for each part. After a colon stand the countries whose language a word is.
_WORDS: dict[Part, str] = {
    "postcode": "postcode postcodes postalcode postal zip zipcode pincode:IN pin:IN eircode:IE plz:DE,AT,CH "
    "pc pc4:NL pc6:NL zcta:US fsa:CA postleitzahl:DE,AT,CH "
    "postnummer:SE,NO,DK postnr:SE,NO,DK postinumero:FI codepostal:FR,BE,CH,CA cp npa:CH cap:IT "
    "codicepostale:IT codigopostal:ES,MX,PT,AR cep:BR kodpocztowy:PL psc:CZ,SK iranyitoszam:HU irsz:HU "
    "codpostal:RO postakodu:TR индекс:RU 郵便番号:JP 邮编:CN 邮政编码:CN 우편번호:KR",
    "town": "town city municipality locality village suburb place ort:DE,AT,CH,SE wohnort:DE,AT,CH "
    "lieferort:DE,AT,CH ortsname:DE,AT,CH stadt:DE,AT,CH gemeinde:DE,AT,CH gemeindename:DE,AT,CH postort:SE "
    "tatort:SE stad:SE,NL,BE kommun:SE poststed:NO kommune:NO,DK,DE kaupunki:FI kunta:FI postitoimipaikka:FI "
    "ville:FR,BE,CH,CA commune:FR,BE,CH localite:FR,BE,CH ciudad localidad municipio cidade:PT,BR "
    "localidade:PT,BR citta:IT comune:IT localita:IT plaats:NL,BE woonplaats:NL,BE gemeente:NL,BE "
    "gemeentenaam:NL,BE miasto:PL "
    "miejscowosc:PL obec:CZ,SK mesto:CZ,SK telepules:HU varos:HU oras:RO sehir:TR город 城市:CN 市区町村:JP",
    "address": "address addr adresse adress anschrift lieferadresse lieferanschrift adres direccion "
    "indirizzo endereco morada osoite adresa адрес 地址 住所 주소",
    "province": "state st prov province region county bundesland land lan kanton canton fylke provincia "
    "provincie regione comunidad estado uf wojewodztwo kraj область",
    "country": "country countrycode nation iso land landercode landerkennzeichen lkz staat pays pais paese "
    "nazione kraj maa страна 国家 国",
}
_NOT_A_PLACE = folded_words("mail email ip web url mac id population size type count")
_POSTCODE = re.compile(r"(?i)(?=.*\d)[\w .,'〒–-]{1,40}|[A-Z]{1,2}$")
_LONG_POSTCODE = re.compile(r"\d{4}|[A-Z]{1,2}\d")
_DELIVERY = re.compile("ship|deliver|liefer|dest|customer|kund|livraison|entrega")
_BARE_POSTCODE = re.compile(
    r"[A-Z]{1,3}-\d{4,5}|0\d{4}|\d{3} \d\d|\d{5}-\d{4}|[A-Z]{1,2}\d[A-Z\d]? \d[A-Z][A-Z\d]"
)
_CODE_IN_ADDRESS = re.compile(
    r"(?s)(?=.*[^\W\d]{3})(?=.*,).*(\b\d{4,6}\b|\d{3} \d\d\b|\d\d-\d{3}|[A-Z]\d\w? \d[A-Z])"
)


def is_asked_for(options: TableOptions) -> bool:
    """Whether the user chose a column to locate the rows by."""
    return any(getattr(options, part) not in (None, NONE) for part in ("postcode", "town", "address"))


def names_places(table: Table) -> bool:
    """Whether a table has a column that is headed as a postcode, a town or an address."""
    return any(headed_as(table, part) for part in ("postcode", "town", "address"))


def place_columns(row_filter: RowFilter) -> dict[Part, Column]:
    """The columns that the user chose, and those whose heading and values both fit."""
    table, found = row_filter.table, {}
    for part in PARTS:
        chosen = getattr(row_filter.options, option_of(part))
        if chosen is not None and str(chosen).lower() != NONE:
            found[part] = table.column(chosen)
    for part in ("country", "postcode", "town", "address", "province"):
        if getattr(row_filter.options, option_of(part)) is not None or (
            part == "address" and "postcode" in found
        ):
            continue
        fitting = [column for column in headed_as(table, part) if column not in found.values()]
        if fitting:
            found[part] = _partner(fitting, found.get("postcode"))
        if part == "postcode" or (part == "town" and "postcode" not in found):
            _ask_which(part, fitting, found.get(part), row_filter)
    return found


def _ask_which(part: Part, fitting: list[Column], taken: Column | None, row_filter: RowFilter) -> None:
    """A list of orders may have a billing and a delivery address."""
    if taken and (others := [column for column in fitting if (column.texts != taken.texts).any()]):
        row_filter.choose(part, f"Which column holds the {part} of each place?", [taken, *others], "")


def best_province(row_filter: RowFilter, columns: dict[Part, Column], codes: list[str]) -> dict[Part, Column]:
    """The column that names the regions of these countries, whatever its heading."""
    if row_filter.options.province is not None or ("postcode" in columns and "province" not in columns):
        return {}

    def known(column: Column) -> float:
        values = Counter(_values(column))
        regions = (x for x in values if any(towns_of(code).region_named(x) is not None for code in codes))
        return sum(values[text] for text in regions) / max(1, values.total())

    taken = [column for part, column in columns.items() if part != "province"]
    worded = [
        c for c in row_filter.table.columns[:SEARCHED_COLUMNS] if c not in taken and _fits(c, "province")
    ]
    headed = [column for column in headed_as(row_filter.table, "province") if column in worded]
    fitting = headed + [column for column in worded if column not in headed and known(column) >= 0.8]
    return {"province": max(fitting, key=known)} if fitting else {}


def unheaded_column(row_filter: RowFilter) -> dict[Part, Column]:
    """A column whose values look like postcodes or addresses; else the names, which may be those of towns."""
    options, columns = row_filter.options, row_filter.table.columns[:SEARCHED_COLUMNS]
    addresses = [column for column in columns if _share_matching(column, _CODE_IN_ADDRESS) > 0.8]
    if addresses and options.address is None:
        return {"address": addresses[0]}
    codes = [c for c in columns if _share_matching(c, _BARE_POSTCODE) > 0.8 and not likeness(c.name, "id")]
    if codes and options.postcode is None:
        return {"postcode": codes[0]}
    names = [column for column in columns if likeness(column.name, "name") and _fits(column, "town")]
    return {"town": names[0]} if names and options.town is None else {}


def hinted_countries(columns: dict[Part, Column]) -> tuple[str, ...]:
    """The countries whose language the heading of the postcodes, or else of the towns, is in."""
    for part in ("postcode", "town"):
        for word, _, spoken in (entry.partition(":") for entry in _WORDS[part].split()):
            if spoken and part in columns and fold(word) in _terms(columns[part].name):
                return tuple(spoken.split(","))
    return ()


def option_of(part: Part) -> str:
    return "country_column" if part == "country" else part


def _terms(name: str) -> set[str]:
    """The words of a heading, each pair of neighbours joined, and the whole."""
    words = words_of(name[:100])
    return {*words, *map("".join, pairwise(words)), "".join(words)}


def headed_as(table: Table, part: Part) -> list[Column]:
    """The columns whose heading and values fit a part, those that are just the word first."""
    words = folded_words(" ".join(entry.partition(":")[0] for entry in _WORDS[part].split()))
    short = {word for word in words if word in ("cp", "cap", "iso", "place", "uf", "pc", "pin", "st", "prov")}
    found = [
        column
        for column in table.columns[:SEARCHED_COLUMNS]
        if (_terms(column.name) & (words - short) or fold(column.name) in short)
        and _NOT_A_PLACE.isdisjoint(words_of(column.name))
        and _fits(column, part)
    ]
    return sorted(found, key=lambda column: fold(column.name) not in words)


def _values(column: Column) -> list[str]:
    sample = column.sample
    return sample.texts[~sample.blank][:300].tolist()


def _share_matching(column: Column, pattern: re.Pattern[str]) -> float:
    values = _values(column)
    return sum(bool(pattern.match(value[:300])) for value in values) / max(len(values), 1)


def _fits(column: Column, part: Part) -> bool:
    if part == "postcode":
        is_capacity = fold(column.name) == "cap" and column.name != "CAP"
        pattern = _LONG_POSTCODE if fold(column.name) in ("pc", "pin") else _POSTCODE
        return _share_matching(column, pattern) > 0.5 and not is_capacity
    if part == "country":
        return _holds_countries(column)
    if (
        part == "address" and _share_matching(column, re.compile(r"\d{4,6}$")) > 0.8
    ):  # nothing but the postcode
        return True
    return _share_matching(column, re.compile(r"(?s).*[^\W\d_]{2}")) > 0.5


def _holds_countries(column: Column) -> bool:
    """A column "Land" may hold German states, and most of their abbreviations are also those of countries."""
    values = _values(column)
    if fold(column.name) in ("land", "kraj", "staat"):
        states = set(values) != {"BE"} and all(towns_of("DE").region_named(v) is not None for v in values)
        return not states and sum(country_code(value) is not None for value in values) > len(values) / 2
    return any(country_code(value) for value in values)


def _partner(columns: list[Column], postcode: Column | None) -> Column:
    """Beside "Delivery postcode", the town is "Delivery town" and not "Billing town"."""
    shared = set(words_of(postcode.name)) if postcode else set()
    return max(
        columns,
        key=lambda c: (len(shared.intersection(words_of(c.name))), bool(_DELIVERY.search(fold(c.name)))),
    )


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
    return fitting_countries(sampled_entries(silent), hinted_countries(columns), likely)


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
