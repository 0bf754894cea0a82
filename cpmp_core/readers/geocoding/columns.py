"""The columns that say where a row is: postcode, town, address, province and country."""

import re
from collections import Counter
from itertools import pairwise
from typing import Literal, TypeAlias

from cpmp_core.places.country_codes import country_code
from cpmp_core.places.gazetteer import towns_of
from cpmp_core.readers.columns.rows import RowFilter
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS
from cpmp_core.readers.tables.options import NONE, TableOptions
from cpmp_core.readers.tables.table import Column, Table
from cpmp_core.readers.tables.vocabulary import folded_words, likeness, words_of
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
    addresses = [column for column in columns if _share(column, _CODE_IN_ADDRESS) > 0.8]
    if addresses and options.address is None:
        return {"address": addresses[0]}
    codes = [c for c in columns if _share(c, _BARE_POSTCODE) > 0.8 and not likeness(c.name, "id")]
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


def _share(column: Column, pattern: re.Pattern[str]) -> float:
    values = _values(column)
    return sum(bool(pattern.match(value[:300])) for value in values) / max(len(values), 1)


def _fits(column: Column, part: Part) -> bool:
    if part == "postcode":
        is_capacity = fold(column.name) == "cap" and column.name != "CAP"
        pattern = _LONG_POSTCODE if fold(column.name) in ("pc", "pin") else _POSTCODE
        return _share(column, pattern) > 0.5 and not is_capacity
    if part == "country":
        return _holds_countries(column)
    if part == "address" and _share(column, re.compile(r"\d{4,6}$")) > 0.8:  # nothing but the postcode
        return True
    return _share(column, re.compile(r"(?s).*[^\W\d_]{2}")) > 0.5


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
