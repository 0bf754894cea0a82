"""Networks from files. The format is recognised from the content."""

import bz2
import gzip
import hashlib
import io
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, TypeAlias
from xml.etree.ElementTree import ParseError

from cpmp_core.roads import cache
from cpmp_core.roads.errors import check_stop
from cpmp_core.roads.network import Network
from cpmp_core.roads.profile import Detail, Mode
from cpmp_core.roads.sources.graphs import read_graphml
from cpmp_core.roads.sources.main_roads import MAIN_ROADS, main_roads
from cpmp_core.roads.sources.osm import PartialAnswerError, Ways, read_overpass, read_pbf, read_xml
from cpmp_core.running.observer import Observer
from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import encodable

NetworkFile: TypeAlias = str | Path | io.BytesIO

# What the parsers raise on a damaged file. osmium and pyproj raise RuntimeError.
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, OverflowError, ParseError, RuntimeError)
_FORMATS = "Give GraphML, OSM XML, .osm.pbf or Overpass JSON."


def read_network(
    files: NetworkFile | Sequence[NetworkFile],
    *,
    mode: Mode | str = Mode.DRIVE,
    detail: Detail | str = Detail.ALL,
    observer: Observer | None = None,
) -> Network:
    """Read and join GraphML, OSM XML, PBF and Overpass JSON files.

    Parameters
    ----------
    files
        One or several. Each is a path, or a `BytesIO` that may have a `name`. Text formats may be packed with
        gzip or bzip2. The text "main-roads" stands for the bundled `main_roads`.
    mode
        "drive", "bike" or "walk".
    detail
        "all" roads, "through" roads without residential streets, or "main" roads only.
    observer
        Is told of progress, and can stop the work.

    Returns
    -------
    Network
        The roads that are open to `mode`.

    Raises
    ------
    InputError
        If a file cannot be read, or the files hold no such roads.
    StoppedError
        If the observer asks to stop.
    """
    files = [files] if isinstance(files, str | Path | io.BytesIO) else files
    if not files:
        raise InputError(f"There is no network file. {_FORMATS}")
    mode, detail, store = Mode(mode), Detail(detail), cache.derived()
    if MAIN_ROADS in files:
        if len(files) > 1 or mode is not Mode.DRIVE or detail is Detail.THROUGH:
            raise InputError(
                "The bundled main roads are for cars, have no smaller roads, and cannot be joined to files. "
                "Use them alone and by car, or get detailed roads."
            )
        return main_roads()
    networks = [_read_cached(file, mode, detail, store, observer or Observer()) for file in files]
    name = _name(files[0]) if len(files) == 1 else f"the {len(files)} network files"
    network = Network.merged(networks)
    if network.segments.is_ferry.all():
        raise InputError(
            f"There are no roads for the mode '{mode}' in {name}. Choose another mode or more road classes, "
            "or give a file that holds both the ways and their nodes."
        )
    notes = dict.fromkeys(note for part in networks for note in part.notes)
    return replace(network, name=name, notes=(*notes, *store.notes))


def _name(file: NetworkFile) -> str:
    return getattr(file, "name", "the upload") if isinstance(file, io.BytesIO) else encodable(Path(file).name)


def _read_cached(
    file: NetworkFile, mode: Mode, detail: Detail, store: cache.Cache, observer: Observer
) -> Network:
    check_stop(observer)
    name = _name(file)
    observer.on_status(f"Reading {name}")
    try:
        with io.BytesIO(file.getvalue()) if isinstance(file, io.BytesIO) else Path(file).open("rb") as stream:
            key = cache.key_of(hashlib.file_digest(stream, "sha256").hexdigest(), mode, detail)
            if (network := store.load_network(key, mode)) is not None:
                return network
            network = _read(file, stream, Ways(mode, detail, observer))
    except PartialAnswerError as error:
        raise InputError(f"{name} is an incomplete Overpass answer ({error}). Download it again.") from None
    except OSError as error:
        raise InputError(f"The network file {name} cannot be read: {error.strerror or error}.") from None
    except (*_MALFORMED, EOFError, zlib.error) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"{name} is not a readable road network: {cause}. {_FORMATS}") from None
    store.save_network(key, network)
    return network


def _read(file: NetworkFile, stream: IO[bytes], ways: Ways) -> Network:
    unpacked: Any = stream
    if _peek(stream).startswith(b"\x1f\x8b"):
        unpacked = gzip.GzipFile(fileobj=stream)
    elif _peek(stream).startswith(b"BZh"):
        unpacked = bz2.BZ2File(stream)
    start = _peek(unpacked)
    if b"OSMHeader" in start[:32]:
        read_pbf(file.getvalue() if isinstance(file, io.BytesIO) else Path(file).resolve(), ways)
    elif start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
        read_overpass(unpacked, ways)
    elif b"<graphml" in start:
        return read_graphml(unpacked, ways.mode, ways.detail)
    elif b"<osm" in start:
        read_xml(unpacked, ways)
    else:
        raise ValueError("its format is unknown" if start else "it is empty")
    return ways.network()


def _peek(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    start = stream.read(4096)
    stream.seek(0)
    return start
