"""Recognising a file's format from its content. Each module here turns a family of formats into tables."""

import re
from functools import partial

from cpmp_core.readers.formats.frames import read_parquet
from cpmp_core.readers.formats.geojson import read_json
from cpmp_core.readers.formats.gis import geopackage_layers, read_layer, read_shapefile
from cpmp_core.readers.formats.kml_gpx import xml_layers
from cpmp_core.readers.formats.rasters import ASCII_GRID, TIFF, ascii_grid, geotiff_bands
from cpmp_core.readers.formats.text import decode, geonames_columns, read_geonames, split_text
from cpmp_core.readers.formats.workbooks import workbook_sheets
from cpmp_core.readers.source import SHAPEFILE, SQLITE, Archive, Source, gunzip, has_log, with_log
from cpmp_core.readers.tables.options import TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Grid, Sheet, Table
from cpmp_core.util.errors import InputError

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP = b"\x1f\x8b"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_FLATGEOBUF = re.compile(rb"fgb\x03fgb....\0", re.DOTALL)
_PARQUET = b"PAR1"
_TEXTS = (".geojson", ".csv", ".tsv", ".json", ".txt")
_LAYERS = (".gpkg", ".geojson", ".fgb", ".kml", ".gpx", ".tif", ".tiff", ".asc")
_IN_ARCHIVES = (*_LAYERS, ".parquet", ".xlsx", ".xls", ".ods", ".csv", ".tsv", ".json", ".txt")
_JSON = re.compile(r'\s*(//[^\r\n]*\s*)*(\{\s*["}]|\[\s*[\[{\]])')
_MARKUP = re.compile(r"(?i)\s*<(\?xml|!|\w*:?kml|html|table|gpx|osm|OGRVRT)")


def open_file(source: Source, options: TableOptions, report: Report) -> list[Sheet] | str:
    """The sheets or layers of a file; or its text, if that is in no structured format."""
    if source.data.startswith(_GZIP):
        source = Source(source.stem, gunzip(source.data))
    if source.data.startswith(_ZIP) and not (archive := Archive(source.data)).is_workbook:
        return _archive_sheets(archive, options, report)
    return _open_single(source, options, report)


def as_sheets(content: list[Sheet] | str, options: TableOptions, report: Report) -> list[Sheet]:
    """What `open_file` gave, with a text taken as a table."""
    if isinstance(content, str):
        return [Sheet("", "Text table", lambda: split_text(content, options.separator, report))]
    return content


def _open_single(
    source: Source, options: TableOptions, report: Report, crs: str | None = None
) -> list[Sheet] | str:
    """`crs` is what a .prj file beside it says."""
    data = source.data
    if data.startswith((_OLD_EXCEL, *_ZIP)):
        return workbook_sheets(data, Archive(data) if data.startswith(_ZIP) else None, report)
    if data.startswith(SQLITE):
        if has_log(data):
            raise InputError(
                f"{source.name} was open in another program, such as QGIS, and may lack its latest edits.",
                "close it there and load it again",
                "load it together with its -wal file",
                "export its layer to a new file",
            )
        return geopackage_layers(data)
    if _FLATGEOBUF.match(data):
        return [Sheet("", "FlatGeobuf", lambda: read_layer("FlatGeobuf file", {".fgb": data}))]
    if data.startswith(TIFF):
        return geotiff_bands(source, options, report)
    if ASCII_GRID.match(data):
        return [Sheet("", "ASCII grid", lambda: ascii_grid(source, crs, options, report))]
    if data.startswith(_PARQUET):
        return [Sheet("", "Parquet", lambda: read_parquet(data))]
    if data.startswith(SHAPEFILE):
        raise InputError(
            "A shapefile is several files. Give its .shp, .shx, .dbf and .prj files together, or as one zip."
        )
    if data.startswith(b"%PDF"):
        raise InputError("A PDF cannot be read. Copy its table into a spreadsheet, or paste it as text.")
    text = decode(data, options.encoding, report)
    if _JSON.match(text):
        return [Sheet("", "GeoJSON", lambda: read_json(text))]
    if options.header_row is None and (names := geonames_columns(text)):
        return [Sheet("", "GeoNames dump", lambda: read_geonames(text, names))]
    return xml_layers(text, report) if _MARKUP.match(text) else text


def _archive_sheets(archive: Archive, options: TableOptions, report: Report) -> list[Sheet]:
    if "scenario.json" in archive.names and any(name.startswith("arrays/") for name in archive.names):
        raise InputError("This is a saved scenario, not a table of places. Open it as one on the Plan page.")
    sheets = []
    for name in archive.named(".shp"):
        sheets.append(
            Sheet(name, "Shapefile", partial(read_shapefile, archive, name, options.encoding, report))
        )
    for name in (name for suffix in _IN_ARCHIVES for name in archive.named(suffix)):
        source = Source(name, archive.read(name))
        if name.lower().endswith(_TEXTS):
            sheets.append(Sheet(name, "Text in a zip", partial(_load_text, source, options, report)))
            continue
        if f"{name}-wal" in archive.names and has_log(source.data):
            source = Source(name, with_log(source.data, archive.read(f"{name}-wal")))
        system = next((other for other in archive.named(".prj") if other[:-4] == name[:-4]), None)
        crs = system and archive.read(system).decode("latin-1")
        for sheet in as_sheets(_open_single(source, options, report, crs), options, report):
            sheets.append(sheet._replace(name=f"{name}: {sheet.name}" if sheet.name else name))
    if not sheets:
        raise InputError(
            "This archive holds no table. It needs a shapefile, "
            f"or a file ending in {', '.join(_IN_ARCHIVES)}."
        )
    return sheets


def _load_text(source: Source, options: TableOptions, report: Report) -> Grid | Table:
    """A text is decoded only if it is wanted, so that a README beside the data causes no warning."""
    return as_sheets(_open_single(source, options, report), options, report)[0].load()
