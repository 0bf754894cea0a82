"""GeoPackages, shapefiles and FlatGeobuf, through GDAL.

GDAL picks its driver from the content, and some drivers open further files or addresses. So it is only ever
given content that has been checked to be one of these formats, under a name chosen here.
"""

import codecs
import re
import sqlite3
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from cpmp_core.readers.coordinates.locating import layer_of
from cpmp_core.readers.formats.text import encoding_of
from cpmp_core.readers.source import SHAPEFILE, SHAPEFILE_PARTS, Archive, parsing
from cpmp_core.readers.tables.limits import check_table_size
from cpmp_core.readers.tables.options import PLANE
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Column, Sheet, Table, objects
from cpmp_core.util.errors import InputError
from cpmp_core.util.files import scratch_folder

_STAND_IN = "ISO-8859-1"
_LINKS = re.compile(r"(?i)\bvirtual\s*(ogr|shape|text|dbf|xl)|\bogr_\w+\W*\(|load_extension")
_ROW_NUMBERS = ("", "fid", "ogc_fid", "objectid")


def geopackage_layers(data: bytes) -> list[Sheet]:
    import pyogrio

    with _scratch("GeoPackage", {".gpkg": data}) as path:
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
            schema = database.execute("SELECT type, name, coalesce(sql, '') FROM sqlite_master").fetchall()
        if not any(name == "gpkg_contents" for _, name, _ in schema) or data[68:70] != b"GP":
            raise InputError("This SQLite database is not a GeoPackage. Export the places as one, or as CSV.")
        if any(_reaches_out(kind, sql) for kind, _, sql in schema):
            raise InputError("This GeoPackage links to other files. Export the layer itself to a new file.")
        if any(name == "gpkg_ogr_contents" for _, name, _ in schema):
            data = _without_counts(path)
        names = [name for name, _ in pyogrio.list_layers(path)]
    if not names:
        raise InputError("This GeoPackage has no layer of places. Export one with points or areas.")
    return [
        Sheet(name, "GeoPackage", partial(read_layer, "GeoPackage", {".gpkg": data}, name)) for name in names
    ]


def _reaches_out(kind: str, sql: str) -> bool:
    virtual = kind == "table" and re.match(r"(?i)\s*create\s+virtual", sql)
    return bool(
        _LINKS.search(sql) or (virtual and not re.search(r"(?i)using\s+(rtree|fts\d)\s*\([^()]*\)\s*$", sql))
    )


def _without_counts(path: Path) -> bytes:
    """pyogrio reads only as many rows as GDAL has noted, which other programs do not keep up to date."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DROP TABLE gpkg_ogr_contents")
    return path.read_bytes()


def read_shapefile(archive: Archive, name: str, encoding: str | None, report: Report) -> Table:
    siblings = {
        other[-4:].lower(): other for other in archive.names if other[:-4].lower() == name[:-4].lower()
    }
    files = {suffix: archive.read(siblings[suffix]) for suffix in SHAPEFILE_PARTS if suffix in siblings}
    if ".shx" not in files or not files[".shp"].startswith(SHAPEFILE):
        raise InputError(
            f"The shapefile {name} is incomplete. Give its .shp, .shx, .dbf and .prj files together."
        )
    label = files.pop(".cpg", b"")
    table = read_layer("shapefile", files, None, _STAND_IN)
    if not table.columns:
        raise InputError(
            f"The shapefile {name} has no readable .dbf file, which holds its names and weights.",
            "give all its files together",
        )
    with parsing("shapefile"):
        return _decoded(table, encoding, label, report)


def _decoded(table: Table, encoding: str | None, label: bytes, report: Report) -> Table:
    """A table that was read as `_STAND_IN`, in the user's `encoding`, or else that of the .cpg `label`.

    GDAL knows other names for encodings than Python does, and pyogrio fails where a field's width has cut a
    letter in two. So the texts are read in an encoding that keeps every byte, and decoded here.
    """
    cells = (cell for column in table.columns for cell in (column.name, *column.values.tolist()))
    raw = {text: text.encode(_STAND_IN) for text in dict.fromkeys(cells) if isinstance(text, str)}
    name = encoding_of(b"\n".join(raw.values()), encoding or _labelled(label, raw.values()), report)
    texts = {text: unicodedata.normalize("NFC", data.decode(name, "ignore")) for text, data in raw.items()}

    def respelled(column: Column) -> Column:
        values = column.values
        if values.dtype == object:
            values = objects([texts.get(value, value) for value in values.tolist()])
        return Column(texts[column.name], values, (texts[column.name],))

    return replace(table, columns=list(map(respelled, table.columns)))


def _labelled(label: bytes, texts: Iterable[bytes]) -> str | None:
    """What a label such as "ANSI 1252" or "88591" names, unless the texts belie it."""
    name = re.sub(r"(?i)^(ansi|oem)\s*", "", label.decode("ascii", "ignore").strip())
    name = re.sub(r"^8859-?", "iso8859-", name)
    try:
        name = codecs.lookup(f"cp{name}" if name.isdecimal() else name).name
        for text in texts:
            codecs.getincrementaldecoder(name)().decode(text)
        return name if b"a".decode(name) == "a" else None
    except (LookupError, TypeError, ValueError):
        return None


def read_layer(
    kind: str, files: dict[str, bytes], layer: str | None = None, encoding: str | None = None
) -> Table:
    """`files` holds the content of each of its files by their ending, the main one first."""
    import pyogrio

    with _scratch(kind, files) as path:
        info = pyogrio.read_info(path, layer=layer, encoding=encoding, force_feature_count=True)
        check_table_size(info["features"], len(info["fields"]))
        meta, ids, blobs, values = pyogrio.raw.read(
            path, layer=layer, encoding=encoding, force_2d=True, return_fids=True, datetime_as_string=True
        )
        columns = dict(zip(meta["fields"], values, strict=True))
        if info["fid_column"].lower() not in _ROW_NUMBERS and (ids != np.arange(1, len(ids) + 1)).any():
            columns[info["fid_column"]] = ids  # GDAL lists no primary key among the fields
        labels = Column("fid", ids) if kind == "GeoPackage" else None  # deleted features leave gaps
        if blobs is None:
            return Table.of_columns(columns, len(ids), labels=labels)
        with np.errstate(invalid="ignore"):
            shapes = layer_of(shapely.from_wkb(blobs, on_invalid="fix"))
    return Table.of_columns(columns, len(ids), labels=labels, crs=_system(meta["crs"]), **shapes)


def _system(stated: str | None) -> str | None:
    if stated is None or re.match(r'(?i)\w+\["undefined geographic', stated):
        return None
    return PLANE if stated.startswith(("LOCAL_CS", "ENGCRS")) else stated


@contextmanager
def _scratch(kind: str, files: dict[str, bytes]) -> Iterator[Path]:
    """The files alone in a new folder; yields the path of the first."""
    with scratch_folder() as folder:
        paths = [folder / f"layer{suffix}" for suffix in files]
        for path, content in zip(paths, files.values(), strict=True):
            path.write_bytes(content)
        with parsing(kind), warnings.catch_warnings():
            # All threads share the filters, and overlapping blocks can leave one behind. So it is narrow.
            warnings.filterwarnings("ignore", module=r"pyogrio\.")
            yield paths[0]
