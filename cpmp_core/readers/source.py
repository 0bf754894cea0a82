"""A file's name and content, with the files that lie beside it or in it. No reader touches a path."""

import gzip
import io
import os
import sqlite3
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePath, PurePosixPath
from typing import TypeAlias

from cpmp_core.readers.tables import limits
from cpmp_core.util.errors import CpmpError, InputError
from cpmp_core.util.files import scratch_folder
from cpmp_core.util.wording import encodable

SQLITE = b"SQLite format 3\0"
SHAPEFILE = b"\0\0\x27\x0a"
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_JOURNAL_MODE = slice(18, 20)
_LOGGING, _NOT_LOGGING = b"\2\2", b"\1\1"


@dataclass(frozen=True)
class Source:
    """An upload, or pasted text in UTF-8.

    Parameters
    ----------
    name
        Serves messages only; the content decides the format.
    data
        The file's bytes.
    """

    name: str
    data: bytes = field(repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", encodable(self.name))

    @property
    def stem(self) -> str:
        return PurePath(self.name).stem or self.name


def _companions_of(path: Path) -> list[Path]:
    """The files beside this one that have its name and belong to it."""
    suffix = path.suffix.lower()
    wanted = SHAPEFILE_PARTS if suffix in SHAPEFILE_PARTS[:3] else (".prj",) if suffix == ".asc" else ()
    if not wanted:
        return []
    beside = (other for other in sorted(path.parent.iterdir()) if other.stem.lower() == path.stem.lower())
    return [other for other in beside if other.suffix.lower() in wanted and other != path and other.is_file()]


def packed(files: Mapping[str, bytes | bytearray]) -> bytes:
    """The files as one zip archive. The same files give the same bytes."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data)
    return content.getvalue()


def has_log(database: bytes) -> bool:
    """Whether a database was being edited, so that its latest changes may lie in a -wal file."""
    return database.startswith(SQLITE) and database[_JOURNAL_MODE] == _LOGGING


def with_log(database: bytes, log: bytes) -> bytes:
    """The database with the changes in its write-ahead log. This works on copies."""
    if log:
        with scratch_folder() as folder:
            (path := folder / "copy").write_bytes(database)
            (folder / "copy-wal").write_bytes(log)
            try:
                with closing(sqlite3.connect(path)) as connection:
                    connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
            except sqlite3.Error:
                raise InputError(
                    "This GeoPackage and its -wal file do not fit together. Close it in QGIS, and try again."
                ) from None
            database = path.read_bytes()
    return database[: _JOURNAL_MODE.start] + _NOT_LOGGING + database[_JOURNAL_MODE.stop :]


SourceLike: TypeAlias = Source | str | os.PathLike[str]


def load(source: SourceLike) -> Source:
    """The content of a path or of a source, if it is neither empty nor too large."""
    if not isinstance(source, Source):
        source = _read_with_companions(Path(source))
    limits.check_file_size(len(source.data))
    if not source.data or source.data.isspace():
        raise InputError(f"{source.name} is empty. Save or export it again.")
    return source


def together(sources: Sequence[Source]) -> Source:
    """Several uploads as one source: the parts of a shapefile, or a file and its companion."""
    files = {PurePath(source.name).name: source.data for source in sources}
    main = next(
        (each for each in sources if each.name.lower().endswith((".shp", ".gpkg", ".asc"))), sources[0]
    )
    return main if len(files) == 1 else Source(main.name, packed(files))


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a damaged file into an `InputError`."""
    try:
        yield
    except (CpmpError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust library is no Exception
        raise InputError(
            f"This {kind} is damaged or incomplete, and cannot be read. Save or export it again."
        ) from error


def _read_with_companions(path: Path) -> Source:
    source = _read_file(path)
    if has_log(source.data):
        return _read_database(path)
    try:
        others = _companions_of(path)
    except OSError:  # a folder that cannot be listed
        others = []
    return together([source, *map(_read_file, others)])


def _read_database(path: Path) -> Source:
    """A GeoPackage with the edits in its log. It is read again if it changed meanwhile."""
    log = Path(f"{path.resolve()}-wal")
    for _ in range(3):
        before = path.stat().st_mtime_ns
        database, changes = _read_file(path).data, _read_file(log).data if log.is_file() else b""
        if path.stat().st_mtime_ns == before:
            return Source(path.name, with_log(database, changes))
    raise InputError(f"{path} is being written to. Wait until it is saved, and try again.")


def _read_file(path: Path) -> Source:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    try:
        limits.check_file_size(path.stat().st_size)
        with path.open("rb") as file:
            data = file.read() if path.is_file() else file.read(limits.MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None
    return Source(path.name, data)


class Archive:
    def __init__(self, data: bytes) -> None:
        with parsing("zip file or workbook"):
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        members = self._zip.infolist()
        limits.check_unpacked_size(sum(member.file_size for member in members))
        if any(member.flag_bits & 1 for member in members):
            raise InputError("This archive is protected by a password. Unpack it, and load the file inside.")
        self.names = sorted(member.filename for member in members if not member.is_dir())

    @property
    def is_workbook(self) -> bool:
        return any(name.lower().startswith("xl/workbook.") or name == "content.xml" for name in self.names)

    def named(self, suffix: str) -> list[str]:
        """The files with this ending, without the hidden ones that macOS adds."""
        visible = (name for name in self.names if not PurePosixPath(name).name.startswith("."))
        return [name for name in visible if name.lower().endswith(suffix)]

    def read(self, name: str) -> bytes:
        """A file's content, never more than the size that the archive states for it."""
        with parsing("zip file or workbook"), self._zip.open(name) as file:
            return file.read(self._zip.getinfo(name).file_size + 1)


def gunzip(data: bytes) -> bytes:
    limits.check_unpacked_size(int.from_bytes(data[-4:], "little") if len(data) > limits.MEGABYTE else 0)
    with parsing("gzip file"), gzip.open(io.BytesIO(data)) as file:
        content = file.read(limits.MAX_UNPACKED_BYTES + 1)
    limits.check_unpacked_size(len(content))
    return content
