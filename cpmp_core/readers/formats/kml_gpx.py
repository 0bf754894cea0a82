"""KML placemarks and GPX waypoints. Links to other files are never followed."""

import html
import re
from functools import partial
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from cpmp_core.readers.coordinates.locating import LINES, POINTS, layer_of
from cpmp_core.readers.coordinates.systems import WGS84
from cpmp_core.readers.source import parsing
from cpmp_core.readers.tables.numbers import readings
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Sheet, Table, distinct_names, objects
from cpmp_core.util.errors import InputError

ALL_FOLDERS = "All placemarks"
_TABLE_ROW = re.compile(r"(?i)<tr[^<>]*>\s*<t[dh][^<>]*>([^<>]+)</t[dh]>\s*<td[^<>]*>([^<>]*)</td>\s*</tr>")


def xml_layers(text: str, report: Report) -> list[Sheet]:
    """The layers of a KML or a GPX file. Any other XML is refused, as is one that defines entities."""
    kind = re.search(r"<(?:\w+:)?(kml|gpx)\b", text[:5000])
    if not kind or "<!ENTITY" in text:
        raise InputError(
            "This is a web page or an XML file, and not plain KML or GPX. Open it in the program that it is "
            "for, and save the places as CSV, a workbook or GeoJSON."
        )
    with parsing(f"{kind[1].upper()} file"):
        root = ElementTree.fromstring(text.strip())
    return _kml_layers(root) if kind[1] == "kml" else _gpx_layers(root, report)


def _kml_layers(root: Element) -> list[Sheet]:
    """All placemarks as one layer; then each folder, if there are several."""
    if root.find(".//{*}Placemark") is None:
        raise InputError("This KML file holds no placemarks. Links to other files are not followed.")
    folders = [folder for folder in root.iterfind(".//{*}Folder") if folder.find("{*}Placemark") is not None]
    layers = [root, *folders] if len(folders) > 1 else [root]
    names = distinct_names([ALL_FOLDERS, *(f.findtext("{*}name") or "Folder" for f in layers[1:])])
    return [Sheet(name, "KML", partial(_placemark_table, x)) for name, x in zip(names, layers, strict=True)]


def _placemark_table(layer: Element) -> Table:
    placemarks = layer.findall(".//{*}Placemark")
    shapes = layer_of(objects(list(map(_shape, placemarks))))
    return Table.of_records(list(map(_placemark_record, placemarks)), crs=WGS84, **shapes)


def _placemark_record(placemark: Element) -> dict[str, object]:
    record: dict[str, object] = {"name": placemark.findtext("{*}name")}
    description = placemark.findtext("{*}description") or ""
    for name, value in _TABLE_ROW.findall(description):  # ArcGIS keeps the attributes there
        record[html.unescape(name).strip()] = html.unescape(value).replace("<Null>", "")
    if description.strip() and len(record) == 1:
        record["description"] = description
    for data in placemark.iterfind(".//{*}Data"):
        record[data.get("name", "")] = data.findtext("{*}value")
    for data in placemark.iterfind(".//{*}SimpleData"):
        record[data.get("name", "")] = data.text
    return record


def _shape(placemark: Element) -> shapely.Geometry | None:
    try:
        if (point := placemark.find(".//{*}Point")) is not None:
            return shapely.Point(_paths(point)[0][0])
        if polygons := [_paths(polygon) for polygon in placemark.iterfind(".//{*}Polygon")]:
            return shapely.MultiPolygon([(rings[0], rings[1:]) for rings in polygons])
        return shapely.MultiLineString(_paths(placemark))
    except (shapely.errors.ShapelyError, IndexError, ValueError):
        return None


def _paths(element: Element) -> list[list[list[float]]]:
    texts = (re.sub(r"\s*,\s*", ",", each.text or "") for each in element.iterfind(".//{*}coordinates"))
    return [np.array([corner.split(",")[:2] for corner in text.split()], float).tolist() for text in texts]


_GPX_LAYERS = {"Waypoints": "wpt", "Route points": "rtept", "Track points": "trkpt"}
_DEVICE_FIELDS = ("ele", "time", "sat", "fix", "hdop", "vdop", "pdop", "magvar", "geoidheight")


def _gpx_layers(root: Element, report: Report) -> list[Sheet]:
    found = {name: points for name, tag in _GPX_LAYERS.items() if (points := root.findall(f".//{{*}}{tag}"))}
    if not found:
        raise InputError("This GPX file holds no waypoints. Export the places as waypoints.")
    return [Sheet(name, "GPX", partial(_waypoint_table, name, each, report)) for name, each in found.items()]


def _waypoint_table(layer: str, points: list[Element], report: Report) -> Table:
    if is_track := layer == "Track points":
        report.warn("These are the points of a recorded track, not waypoints. Each is taken as a place.")
    xy = np.array([[readings(p.get(axis, "")).get(".", np.nan) for axis in ("lon", "lat")] for p in points])
    return Table.of_records(
        list(map(_waypoint_record, points)), geometry=xy, shapes=LINES if is_track else POINTS, crs=WGS84
    )


def _waypoint_record(point: Element) -> dict[str, object]:
    fields = {each.tag.rpartition("}")[2]: each.text for each in point.iter() if (each.text or "").strip()}
    return {name: text for name, text in fields.items() if name not in _DEVICE_FIELDS}
