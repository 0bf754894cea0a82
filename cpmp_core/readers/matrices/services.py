"""The answers of routing services: OSRM, Valhalla, openrouteservice, GraphHopper and Google."""

import json
from typing import Any

import numpy as np

from cpmp_core.readers.formats.geojson import check_answer
from cpmp_core.readers.matrices.cells import (
    UNITS,
    MatrixOptions,
    Parsed,
    ask_for_column,
    quantity_of,
    unit_of,
)
from cpmp_core.readers.source import parsing
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import pick, quoted
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut

SERVICE = "a routing service's answer"
_SERVICE_KEYS = {"code", "sources", "metadata", "info", "rows", "sources_to_targets"}
_ROUNDING = 100  # OSRM gives a few metres below 0 for places on one stretch of road
_TABLES = ("durations", "times", "distances")


def answer_in(data: bytes) -> dict[str, Any] | None:
    """The JSON of a service, or a table as pandas writes it; None for any other file."""
    try:
        document = json.loads(data) if b"{" in data[:16] else None
    except (ValueError, RecursionError):
        return None
    if not isinstance(document, dict):
        return None
    check_answer(document)
    with parsing("answer of a routing service"):
        return document if {"columns", "data"} <= set(document) or _tables(document)[0] else None


def read_answer(document: dict[str, Any], options: MatrixOptions, report: Report) -> Parsed:
    """The table in an answer, by preference that of times."""
    with parsing("answer of a routing service"):
        if {"columns", "data"} <= set(document):  # pandas
            index = [str(label) for label in document["index"]] if "index" in document else None
            return Parsed(index, list(map(str, document["columns"])), _numbers(document["data"]))
        tables, length_unit = _tables(document)
        name = _choose(list(tables), options, report)
        report.chosen.update(column=name, unit=length_unit if name.startswith("dist") else "s")
        values, report.sheets = _numbers(tables[name]), list(tables)
        if not _SERVICE_KEYS.isdisjoint(document):
            report.format = SERVICE
            values[(values < 0) & (values > -_ROUNDING)] = 0
        ends = (document.get("sources"), document.get("destinations", document.get("targets")))
        return Parsed(None, None, values, name, (_locations(ends[0]), _locations(ends[1])))


def _tables(document: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """The tables by name, and the unit of the lengths."""
    trips = document.get("sources_to_targets")
    if isinstance(trips, list):
        tables = {key: [[trip.get(key) for trip in row] for row in trips] for key in ("time", "distance")}
    elif isinstance(rows := document.get("rows"), list) and rows and "elements" in rows[0]:
        tables = {
            key: [[trip.get(key, {}).get("value") for trip in row["elements"]] for row in rows]
            for key in ("duration", "duration_in_traffic", "distance")
            if any(key in trip for row in rows for trip in row["elements"])
        }
    else:
        tables = {key: (trips or document)[key] for key in _TABLES if (trips or document).get(key)}
    stated = document.get("units") or (document.get("metadata") or {}).get("query", {}).get("units")
    return tables, unit_of(str(stated)) or ("km" if trips else "m")


def _choose(names: list[str], options: MatrixOptions, report: Report) -> str:
    """A word such as "time" stands for the service's own word, and a unit for the tables of its kind."""
    if options.column is not None and (found := pick(options.column, names)) is not None:
        return names[found]
    wanted = "time" if options.unit is None or UNITS[options.unit].stated == "min" else "length"
    if options.column is not None:
        wanted = quantity_of(options.column) if options.column.isalpha() else ""
    fitting = [name for name in names if wanted == ("length" if name.startswith("dist") else "time")]
    if not fitting and options.column is not None:
        raise InputError(
            f'The matrix has no "{options.column}".', WayOut(f"choose from {quoted(names)}", "matrix_column")
        )
    if len(fitting) > 1:
        ask_for_column(fitting, report)
    return (fitting or names)[0]


def _numbers(rows: list[list[float | None]]) -> Floats:
    return np.array(rows, np.float64).reshape(len(rows), len(rows[0]))


def _locations(ends: Any) -> Floats | None:
    """Longitudes and latitudes, NaN where the service found no road."""
    if not ends:
        return None
    ends = ends[0] if isinstance(ends[0], list) and isinstance(ends[0][0], dict) else ends
    if not all(isinstance(end, dict | None) for end in ends):
        return None
    pairs = [(end or {}).get("location") or [(end or {}).get("lon"), (end or {}).get("lat")] for end in ends]
    return np.array(pairs, np.float64)[:, :2]
