"""The lists of the German and Swedish statistical offices and of GeoNames, recognised by their headers."""

from dataclasses import replace

import numpy as np

from cpmp_core.places.gazetteer import CREDIT
from cpmp_core.places.spelling import GERMAN_STATES
from cpmp_core.readers.columns.row_filter import RowFilter
from cpmp_core.readers.tables.options import EVERY
from cpmp_core.readers.tables.table import TEXT, Cells, Column, Table
from cpmp_core.util.folding import fold

_MUNICIPALITY, _UNINHABITED = "60", "66"
_NO_TOWN = ["PPLX", "PPLH", "PPLQ", "PPLW", "PPLCH"]  # districts of a town, and former places
_KEY_PARTS = [(("land",), 2), (("rb", "regierungsbezirk"), 1), (("kreis",), 2), (("gem", "gemeinde"), 3)]


def recognise_official(row_filter: RowFilter) -> None:
    """If the table is an official list, keep its rows of places and name its source."""
    table, report = row_filter.table, row_filter.report
    if (record_type := _headed(table, "satzart")) and (record_type.texts == _MUNICIPALITY).any():
        _read_destatis(row_filter, record_type)
        report.details["Source"] = "Destatis municipality list (Gemeindeverzeichnis)"
        report.credit = "© Statistisches Bundesamt (Destatis), Gemeindeverzeichnis"
    elif _headed(table, "geonameid") and (code := _headed(table, "featurecode")):
        _read_geonames(row_filter, code)
        report.details["Source"], report.credit = "A GeoNames dump", CREDIT
    elif _headed(table, "tatortskod", "smaortskod"):
        report.details["Source"] = "Statistics Sweden's localities"
        report.credit = "Source: Statistics Sweden (SCB)"
        if name := _headed(table, "tatortsbeteckning", "tatortsnamn", "tatort", "smaortsbeteckning"):
            row_filter.options = replace(row_filter.options, name=row_filter.options.name or name.name)


def _headed(table: Table, *headings: str) -> Column | None:
    """The first column with one of these headings in any row of its header, footnote marks aside."""
    for column in table.columns:
        if any(fold(heading).rstrip("0123456789") in headings for heading in column.headings):
            return column
    return None


def _read_destatis(row_filter: RowFilter, record_type: Column) -> None:
    table, options = row_filter.table, row_filter.options
    row_filter.set_aside(record_type.texts != _MUNICIPALITY, "not a municipality (Satzart is not 60)")
    if status := _headed(table, "textkennzeichen", "textkz", "textkennz", "tkz"):
        row_filter.set_aside(status.texts == _UNINHABITED, "an uninhabited area (Textkennzeichen 66)")
    if name := _headed(table, "gemeindename"):
        options = replace(options, name=options.name or name.name)
    parts = [
        _padded(column, width) for headings, width in _KEY_PARTS if (column := _headed(table, *headings))
    ]
    if len(parts) == len(_KEY_PARTS):
        keys = Column("Municipality key (AGS)", parts[0] + parts[1] + parts[2] + parts[3])
        states = Column("Bundesland", np.array([GERMAN_STATES.get(key, "") for key in parts[0]], TEXT))
        row_filter.table = row_filter.report.table = replace(table, columns=[*table.columns, keys, states])
        options = replace(options, id=options.id or keys.name)
    row_filter.options = options


def _read_geonames(row_filter: RowFilter, code: Column) -> None:
    """A country's dump also lists its regions, with the same people again, and its hills and hotels."""
    settled = np.strings.startswith(code.texts, "PPL")
    if not settled.any() or row_filter.options.where:
        return
    towns = settled & ~np.isin(code.texts, _NO_TOWN)
    if towns.any() and not towns.all():
        row_filter.set_aside(~towns, "not a town or village (GeoNames feature code)")
        row_filter.report.warn(
            f"Only the towns and villages of this GeoNames dump are used, so that nobody counts twice. "
            f'To use other rows, filter them (--where "{code.name}={EVERY}").'
        )


def _padded(column: Column, width: int) -> Cells:
    """A spreadsheet drops a key's leading zeros."""
    return np.array([text.zfill(width) for text in column.texts.tolist()], TEXT)
