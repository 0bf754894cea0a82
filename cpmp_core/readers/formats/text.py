"""Text files: from bytes to text, and from text to cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from cpmp_core.readers.tables.limits import MAX_FILE_BYTES, check_table_size
from cpmp_core.readers.tables.numbers import is_number
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import TEXT, Cells, Grid, Table
from cpmp_core.readers.tables.vocabulary import is_known
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
CODE_PAGES = {
    "cp1252": "Windows, Western European",
    "cp850": "DOS, Western European",
    "mac-roman": "classic Mac OS",
    "cp1250": "Windows, Central European",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gbk"]
_COMMON_LETTERS = "äöüßåéÄÖÜÅ"
_RARER_SIGNS = "àáâãçèêëíîïñóôõøæúûÉØÆąćęłńśźżŁŚŻčěřšžůýČŠŽőű–—‘’„“”°²€§©µ\xa0"  # noqa: RUF001
_NOISE = re.compile(r"\x1b\[[0-9;]*m|[\x00\x1a\ufeff]")
_FENCE = re.compile(r"\A\s*```\w*(?=[\r\n])|```\s*\Z")


def decode(data: bytes, encoding: str | None, report: Report) -> str:
    """The text of a file, with composed accents and without marks, NULs or a chat's code fence."""
    name = encoding or detect_encoding(data)
    try:
        text = data.decode(name)
    except LookupError:
        raise InputError(f'There is no encoding "{name}". Try utf-8, cp1252 or cp850.') from None
    except UnicodeError:
        if encoding or name != "utf-8":
            raise InputError(
                f"The file is not valid {name} text.", WayOut("choose its encoding", "encoding")
            ) from None
        text = _mend_stray_bytes(data)
        report.warn("Some letters of this UTF-8 file are in a Windows code page. Check the names.")
    _check_is_text(text[:4096])
    if not encoding and not name.startswith("utf"):
        report.warn(
            Message(
                f"The file does not state its encoding; {name} ({CODE_PAGES.get(name, 'a code page')}) is a "
                "guess.",
                WayOut("if names look wrong, choose another", "encoding"),
            )
        )
    report.details["Encoding"] = report.chosen["encoding"] = name
    if any(sign in text for sign in "\x1b\x00\x1a\ufeff"):
        text = _NOISE.sub("", text)
    if "```" in text[:100]:
        text = _FENCE.sub("", text)
    return unicodedata.normalize("NFC", text)


def detect_encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    if data.isascii():
        return "utf-8"
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    accented = len(text) - len(text.encode("ascii", "ignore")) - broken
    return "utf-8" if accented >= broken else _code_page(data)


def _code_page(data: bytes) -> str:
    """The code page in which the bytes above 127 are the likeliest letters."""
    runs = re.findall(rb"[\x80-\xff]+", data)[:20_000]
    high = b"".join(runs)
    if len(high) > 3 * len(runs):  # whole words of them: not the Latin alphabet
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", data[:200_000]))
        if best := from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding

    def likelihood(code_page: str) -> int:
        signs = Counter(high.decode(code_page, "replace"))
        return sum(count * _score(sign) for sign, count in signs.items())

    return max(CODE_PAGES, key=likelihood)


def _score(sign: str) -> int:
    if sign == "\ufffd":
        return -1_000_000
    return 3 if sign in _COMMON_LETTERS else 2 if sign in _RARER_SIGNS else 0 if sign.isalpha() else -2


def _mend_stray_bytes(data: bytes) -> str:
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"),
        data.decode("utf-8", "surrogateescape"),
    )


def _check_is_text(head: str) -> None:
    if len(re.findall(r"[\x01-\x08\x0e-\x19\x1c-\x1f]", head)) > 2 + len(head) / 50:
        raise InputError(
            "This is not a format that can be read. Save the table as CSV, an Excel workbook, GeoJSON, "
            "GeoPackage, FlatGeobuf, KML, GPX, Parquet or a shapefile."
        )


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
    rows = [line.split("\t") for line in re.split(r"[\r\n]+", text) if line.strip()]
    columns = {
        name: np.array([row[index] if index < len(row) else "" for row in rows], TEXT)
        for index, name in enumerate(names)
    }
    return Table.of_columns(columns, len(rows))
