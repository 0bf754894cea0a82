"""GeoJSON, also one feature a line, ArcGIS's points, and plain JSON lists of records."""

import json
import re
import unicodedata
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from cpmp_core.readers.coordinates.locating import layer_of
from cpmp_core.readers.coordinates.systems import WGS84
from cpmp_core.readers.source import parsing
from cpmp_core.readers.tables.limits import check_table_size
from cpmp_core.readers.tables.table import Table, objects
from cpmp_core.readers.tables.vocabulary import folded_words
from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import fold

_CONTENT = re.compile(r"(?:\s|//[^\r\n]*)*+(?=.)")
# What ArcGIS, WFS, OData, Opendatasoft, Google and others call the size of the whole, and a next page.
_TOTALS = folded_words("numberMatched totalFeatures total_count totalResults nhits @odata.count")
_MORE = folded_words("exceededTransferLimit next next_page_token @odata.nextLink has_more incomplete_results")
_PAGING = folded_words("offset limit page per_page page_size previous")
_OSM_SHAPES = ("center", "bounds", "nodes", "geometry", "members")


def read_json(text: str) -> Table:
    document = _parse(text)
    check_answer(document)
    items = _items(document)
    _check_whole(document, len(items))
    if isinstance(document, dict) and "elements" in document:
        with parsing("answer of Overpass"):
            items = _osm_places(items)
    check_table_size(len(items))
    if not any(isinstance(item.get("geometry"), dict) or _is_geometry(item) for item in items):
        return Table.of_records([_flat(item.get("properties") or item) for item in items])
    shapes = objects([_shape(item if _is_geometry(item) else item.get("geometry")) for item in items])
    return Table.of_records(list(map(_properties, items)), crs=_crs(document), **layer_of(shapes))


def _parse(text: str) -> Any:
    decoder = json.JSONDecoder(strict=False)
    documents, position = [], 0
    try:
        while content := _CONTENT.match(text, position):
            document, position = decoder.raw_decode(text, content.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"This is not valid JSON: {error.msg.lower()} in line {error.lineno}, column {error.colno}. Look "
            "for a trailing comma or a cut-off end there, or export the file again."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            "This JSON is nested too deeply, or has an endless number. Export it again."
        ) from None
    return documents[0] if len(documents) == 1 else documents


def _items(document: Any) -> list[dict[str, Any]]:
    """The features or records: the document's own, or those of its longest list."""
    if isinstance(document, dict):
        if document.get("type") == "Topology":
            raise InputError("TopoJSON cannot be read. Export the layer as GeoJSON.")
        if "geometry" in document or _is_geometry(document):
            return [document]
        lists = [value for value in document.values() if isinstance(value, list) and value]
        records = max((each for each in lists if isinstance(each[0], dict)), key=len, default=[])
        document = document.get("features", records)
    if not (isinstance(document, list) and any(isinstance(item, dict) for item in document)):
        raise InputError("This JSON holds no features or records. Export the places as GeoJSON.")
    return [item if isinstance(item, dict) else {} for item in document]


def check_answer(document: Any) -> None:
    """Refuse a service's answer that reports an error, in the service's own words."""
    if not isinstance(document, dict):
        return
    status = str(document.get("status") or document.get("code") or "ok")
    is_bad = "hints" in document or not re.fullmatch(r"(?i)ok|success|200|true", status)
    if re.search(r"(?i)error|timed out|out of memory", remark := str(document.get("remark"))):
        raise InputError(f"The service's answer is cut short: {remark[:200]}", "fetch it again, for less")
    error = document.get("error") or document.get("error_message") or document.get("exceptions")
    if error := error or (is_bad and (document.get("message") or (document.get("rows") == [] and status))):
        words = error.get("message", error) if isinstance(error, dict) else error
        raise InputError(
            f"The service sent an error: {str(words)[:200].rstrip('.')}.", "fetch the answer again"
        )


def _check_whole(document: Any, count: int) -> None:
    """Refuse an answer that says that it is one page of several."""
    if not isinstance(document, dict) or "geometry" in document:
        return
    flat = _flat({key: value for key, value in document.items() if not isinstance(value, list)})
    said = {
        fold(key.rpartition("/")[2]): str(value)
        for key, value in flat.items()
        if value and value not in ("False", "0")
    }
    is_paged = not _PAGING.isdisjoint(fold(key.rpartition("/")[2]) for key in flat)
    names = _TOTALS | {"total", "count"} if is_paged else _TOTALS
    totals = [int(said[key]) for key in names & said.keys() if said[key].isdecimal() and len(said[key]) < 15]
    links = document["links"] if isinstance(document.get("links"), list) else []
    has_next = count not in totals and any(isinstance(x, dict) and x.get("rel") == "next" for x in links)
    if (
        max(totals, default=0) > count
        or has_next
        or _MORE & said.keys()
        or said.get("totalpages", "1") != "1"
    ):
        whole = f"{max(totals):,}" if max(totals, default=0) > count else "its"
        raise InputError(
            f"This is one page of a service's answer, with {count:,} of {whole} records.",
            "fetch all pages and join them",
            "download the whole data set",
        )


def _osm_places(elements: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Overpass gives an area's position as its centre, its bounds or its nodes. Bare nodes are no places."""
    nodes = {each.get("id"): each for each in elements if each.get("type") == "node"}
    corners = {node for each in elements for node in each.get("nodes", ())}
    places = []
    for each in elements:
        if each.get("type") == "node" and each.get("id") in corners and "tags" not in each:
            continue
        box = each.get("bounds", {})
        spots = [each, each.get("center", {})]
        spots += [{axis: box[end + axis] for axis in ("lon", "lat")} for end in ("min", "max") if box]
        spots = [spot for spot in spots if "lon" in spot] or [
            nodes[n] for n in each.get("nodes", ()) if n in nodes
        ]
        middle = {axis: float(np.mean([spot[axis] for spot in spots])) for axis in ("lon", "lat") if spots}
        places.append({key: value for key, value in each.items() if key not in _OSM_SHAPES} | middle)
    return places


def _is_geometry(item: dict[str, Any]) -> bool:
    return "type" in item and "coordinates" in item


def _shape(geometry: Any) -> shapely.Geometry | None:
    try:
        if "x" in geometry:  # ArcGIS
            geometry = {"type": "Point", "coordinates": [geometry["x"], geometry["y"]]}
        if str(geometry["type"]).strip().lower() == "point":
            x, y = map(float, geometry["coordinates"][:2])
            return shapely.Point(x, y) if np.isfinite([x, y]).all() else None
        return shape(geometry)
    except (shapely.errors.ShapelyError, ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        return None


def _properties(feature: dict[str, Any]) -> dict[str, object]:
    return _flat({"id": feature["id"]} if "id" in feature else {}) | _flat(
        feature.get("properties") or feature.get("attributes")
    )


def _flat(record: Any, prefix: str = "") -> dict[str, object]:
    """A record's values, with those of nested records under names such as "tags/name"."""
    flat: dict[str, object] = {}
    for key, value in record.items() if isinstance(record, dict) else ():
        if isinstance(value, dict) and prefix.count("/") < 3:
            flat |= _flat(value, f"{prefix}{key}/")
        else:
            flat[_text(prefix + key).strip()] = (
                value if value is None or isinstance(value, float) else _text(value)
            )
    return flat


def _text(value: object) -> str:
    """JSON can hold half a character, which no other text can."""
    return unicodedata.normalize("NFC", str(value).encode("utf-8", "replace").decode())


def _crs(document: Any) -> str:
    """Only an EPSG code is taken from the file, never a link."""
    stated = (
        str(document.get("crs") or document.get("spatialReference")) if isinstance(document, dict) else ""
    )
    if arcgis := re.search(r"latestWkid\D+(\d+)", stated) or re.search(r"wkid\D+(\d+)", stated):
        return f"EPSG:{arcgis[1]}"
    code = re.search(r"(?i)EPSG\D{1,40}?(?:\d[\d.]{0,4}[:/])?(\d{4,6})", stated)
    return f"EPSG:{code[1]}" if code else WGS84
