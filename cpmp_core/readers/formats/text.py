"""Text files: from bytes to text, and from text to cells."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from cpmp_core.readers.tables.limits import MAX_FILE_BYTES, check_table_size
from cpmp_core.readers.tables.numbers import is_number
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import TEXT, Cells, Grid, Table
from cpmp_core.readers.tables.vocabulary import is_known
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut

# What spreadsheets and databases write. Among all that it knows, chardet takes short tables for rare ones.
CODE_PAGES = {
    "cp1252": "Windows, Western European",
    "cp850": "DOS, Western European",
    "mac-roman": "classic Mac OS",
    "cp1250": "Windows, Central European",
    "cp1251": "Windows, Cyrillic",
    "cp1253": "Windows, Greek",
    "cp1254": "Windows, Turkish",
    "cp1255": "Windows, Hebrew",
    "cp1256": "Windows, Arabic",
    "cp1257": "Windows, Baltic",
    "cp932": "Windows, Japanese",
    "euc-kr": "Korean",
    "gb18030": "Simplified Chinese",
}
_DETECTED = [*CODE_PAGES, "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
_DETECTION: dict[str, Any] = {"include_encodings": _DETECTED, "prefer_superset": False, "compat_names": False}
# chardet's models know prose. In a short table, separators and numbers would outweigh the few accents, and
# so would a line end that it takes for a Mac's.
_BETWEEN_WORDS = re.compile(rb'[;,|\t\r\n][-\d.,;|"\t\r\n]*')
_FENCE = re.compile(r"\A\s*```\w*(?=[\r\n])|```\s*\Z")


def encoding_of(data: bytes, given: str | None, report: Report) -> str:
    """The encoding that is given, or else the one that chardet finds."""
    import chardet

    words = _BETWEEN_WORDS.sub(lambda run: b" " * len(run[0]), data)  # as long, or UTF-16 would slip
    name = given or chardet.detect(words, max_bytes=len(data) + 1, **_DETECTION)["encoding"]
    if name is None:
        raise InputError(
            "This is not a format that can be read. Save the table as CSV, an Excel workbook, GeoJSON, "
            "GeoPackage, FlatGeobuf, KML, GPX, Parquet or a shapefile."
        )
    try:
        b"a".decode(name, "ignore")
    except (LookupError, ValueError):
        raise InputError(f'There is no encoding "{name}". Try utf-8, cp1252 or cp850.') from None
    report.details["Encoding"] = report.chosen["encoding"] = name = "utf-8" if name == "ascii" else name
    return name


def decode(data: bytes, encoding: str | None, report: Report) -> str:
    """The text of a file, with composed accents, and without marks or a chat's code fence."""
    data = data.removesuffix(b"\x1a")  # DOS ends a text with this
    name = encoding_of(data, encoding, report)
    try:
        text = data.decode(name).replace("\ufeff", "").replace("\0", "")
    except UnicodeError:
        raise InputError(
            f"The file is not valid {name} text.", WayOut("choose its encoding", "encoding")
        ) from None
    return unicodedata.normalize("NFC", _FENCE.sub("", text) if "```" in text[:100] else text)


SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_STATED = re.compile(r'"?sep=(.)"?[ \t,;]*(?=[\r\n])', re.IGNORECASE)
_BLOCK = 500


def split_text(text: str, separator: str | None, report: Report) -> Grid:
    """The cells of a CSV, a TSV or a pasted table. Row i of the grid is row i + 1 of a spreadsheet."""
    check_table_size(text.count("\n") - 1)
    csv.field_size_limit(max(csv.field_size_limit(), MAX_FILE_BYTES))  # polygons make long cells
    if stated := _STATED.match(text):
        text, separator = text[stated.end() :], separator or stated[1]
    separator = _character(separator) if separator else _detect_separator(text)
    name = next((name for name, sign in SEPARATORS.items() if sign == separator), separator)
    report.details["Separator"] = report.chosen["separator"] = name
    try:
        return _grid(_reader(_lines(text, separator), separator, strict=True), separator)
    except csv.Error:
        # A stray quotation mark must not swallow the rows below it.
        return _grid(_line_by_line(_lines(text, separator), separator), separator)


def _character(separator: str) -> str:
    character = SEPARATORS.get(separator.lower(), separator.replace("\\t", "\t"))
    if len(character) != 1 or character in '"\r\n':
        raise InputError(f"The separator must be one character, or one of {', '.join(SEPARATORS)}.")
    return character


def _lines(text: str, separator: str) -> Iterable[str]:
    lines = io.StringIO(text, newline=None)
    return (line.strip().replace("\t", " ") + "\n" for line in lines) if separator == " " else lines


def _reader(lines: Iterable[str], separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _line_by_line(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    for line in lines:
        unclosed = line.count('"') % 2
        yield line.rstrip("\n").split(separator) if unclosed else next(_reader([line], separator), [])


def _detect_separator(text: str) -> str:
    """The separator that gives the most numbers and known column names, in rows that it splits at all."""
    lines = [line[:2000] for line in islice(io.StringIO(text[:200_000], newline=None), 80) if line.strip()]

    def merit(separator: str) -> float:
        rows = [row for row in _line_by_line(_lines("".join(lines), separator), separator) if len(row) > 1]
        numbers = sum(is_number(cell) for row in rows for cell in row)
        names = max((sum(map(is_known, row[:30])) for row in rows[:15]), default=0)
        return (numbers + 2 * len(rows)) / max(len(lines), 1) + (0 if separator == " " else names / 2)

    best = max("\t;|,", key=merit)
    splits_most = sum(best in line for line in lines) > len(lines) / 2
    if splits_most and (best != "," or merit(" ") < 1.3 * merit(",")):
        return best
    return max(best, " ", key=merit)


def _grid(rows: Iterator[list[str]], separator: str) -> Grid:
    blocks: list[Cells] = []
    widths: list[int] = []
    width = 1
    while block := list(islice(rows, _BLOCK)):
        lengths = list(map(len, block))
        widths += lengths
        width = max(width, *lengths)
        check_table_size(len(widths) - 1, width)
        if min(lengths) < width:
            block = [row + [""] * (width - len(row)) for row in block]
        blocks.append(np.array(list(chain.from_iterable(block)), TEXT).reshape(-1, width))
    cells = np.zeros((len(widths), width), TEXT)
    for index, filled in enumerate(blocks):
        cells[index * _BLOCK : (index + 1) * _BLOCK, : filled.shape[1]] = filled
    return Grid(cells, np.array(widths, np.int64), separator)


_POSITION = r"-?\d+(\.\d+)?\t-?\d+(\.\d+)?"
_LAYOUTS = {
    rf"\d+\t([^\t]*\t){{3}}{_POSITION}\t[A-Z]?\t[A-Z0-9]*\t[A-Z]{{0,2}}(\t[^\t]*){{10}}": (
        "geonameid,name,ascii,alternates,latitude,longitude,feature class,feature code,country,cc2,admin1,"
        "admin2,admin3,admin4,population,elevation,dem,timezone,modified"
    ),
    rf"[A-Z]{{2}}(\t[^\t]*){{8}}\t{_POSITION}\t\d?": (
        "country,postal code,name,region,admin1 code,district,admin2 code,community,admin3 code,latitude,"
        "longitude,accuracy"
    ),
}


def geonames_columns(text: str) -> list[str] | None:
    """The names of the columns, if this is a dump of places or of postal codes."""
    first = re.split(r"[\r\n]", text[:50_000], maxsplit=1)[0]
    return next((names.split(",") for form, names in _LAYOUTS.items() if re.fullmatch(form, first)), None)


def read_geonames(text: str, names: list[str]) -> Table:
    """Tabs alone separate the cells; quotation marks belong to the names."""
    check_table_size(text.count("\n"), len(names))
    cells = _grid((line.split("\t") for line in re.split(r"[\r\n]+", text) if line.strip()), "\t").cells
    return Table.of_columns(dict(zip(names, cells.T, strict=False)), len(cells))
