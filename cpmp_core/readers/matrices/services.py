"""The answers of routing services: OSRM, Valhalla, openrouteservice, GraphHopper and Google."""

import json
from typing import Any

import numpy as np

from cpmp_core.readers.matrices.cells import Wide
from cpmp_core.readers.matrices.measures import UNITS, quantity_of, unit_of
from cpmp_core.readers.source import parsing
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import pick, quoted
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut

_TABLES = ("durations", "times", "distances")


def read_answer(data: bytes, column: str | None, unit: str | None, report: Report) -> Wide | None:
    """The table in a service's JSON, by preference that of times; None for any other file."""
    if b"{" not in data[:16]:
        return None
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        return None
    if not isinstance(document, dict):
        return None
    with parsing("answer of a routing service"):
        if {"columns", "data"} <= set(document):  # pandas
            index = [str(label) for label in document["index"]] if "index" in document else None
            return Wide(index, list(map(str, document["columns"])), _numbers(document["data"]))
        tables, length_unit = _tables(document)
        if not tables:
            if problem := document.get("error") or ("code" in document and document.get("message")):
                raise InputError(f"The routing service sent no distances, but: {str(problem)[:200]}")
            return None
        name = _choose(list(tables), column, unit, report)
        report.chosen.update(column=name, unit=length_unit if name.startswith("dist") else "s")
        report.sheets = list(tables)
        ends = (document.get("sources"), document.get("destinations", document.get("targets")))
        return Wide(None, None, _numbers(tables[name]), name, (_locations(ends[0]), _locations(ends[1])))


def _tables(document: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """The tables by name, and the unit of the lengths."""
    trips = document.get("sources_to_targets")
    if isinstance(trips, list):
        tables = {key: [[trip.get(key) for trip in row] for row in trips] for key in ("time", "distance")}
    elif isinstance(rows := document.get("rows"), list) and rows and "elements" in rows[0]:
        tables = {
            key: [[trip.get(key, {}).get("value") for trip in row["elements"]] for row in rows]
            for key in ("duration", "distance")
        }
    else:
        tables = {key: (trips or document)[key] for key in _TABLES if (trips or document).get(key)}
    stated = document.get("units") or (document.get("metadata") or {}).get("query", {}).get("units")
    return tables, unit_of(str(stated)) or ("km" if trips else "m")


def _choose(names: list[str], column: str | None, unit: str | None, report: Report) -> str:
    if column is not None:
        alike = [
            index for index, name in enumerate(names) if quantity_of(name[:8]) == quantity_of(column[:8])
        ]
        if (found := pick(column, names)) is None and not alike:
            raise InputError(
                f'The matrix has no "{column}".', WayOut(f"choose from {quoted(names)}", "matrix_column")
            )
        return names[alike[0] if found is None else found]
    name = names[-1] if unit and UNITS[unit].stated != "min" else names[0]
    if others := [other for other in names if other != name]:
        report.warn(
            Message(
                f'Distances are taken from the matrix\'s "{name}", and not from {quoted(others)}.',
                WayOut("to plan by another, choose it", "matrix_column"),
            )
        )
    return name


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
