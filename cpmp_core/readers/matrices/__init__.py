"""The user's own distances or times, matched to the points and candidates."""

from dataclasses import replace

import numpy as np

from cpmp_core.distances import Matrix
from cpmp_core.model.points import Candidates
from cpmp_core.readers.formats import as_sheets, open_file
from cpmp_core.readers.matrices.alignment import aligned, compare_with_map, fill_gaps
from cpmp_core.readers.matrices.cells import WRITTEN_AS, Pairs, Wide
from cpmp_core.readers.matrices.keys import Keys
from cpmp_core.readers.matrices.layouts import Layouts
from cpmp_core.readers.matrices.measures import UNITS, unit_of
from cpmp_core.readers.matrices.services import read_answer
from cpmp_core.readers.sheets import named_sheet
from cpmp_core.readers.source import Source
from cpmp_core.readers.tables.options import TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import quoted
from cpmp_core.request.dataset import Dataset
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut


def with_matrix(
    dataset: Dataset,
    source: Source,
    report: Report,
    *,
    unit: str | None,
    column: str | None,
    sheet: str | None,
    decimal: str | None,
) -> Dataset:
    """The dataset with these distances. Without a file of candidates, the matrix's columns are those."""
    if unit and unit not in UNITS:
        raise InputError(f"The unit of a matrix must be one of {', '.join(UNITS)}, not {unit}.")
    part = report.matrix = Report(file=source.name)
    points, own_sites = dataset.points, report.candidates is not None
    point_keys = Keys(points, report, "points")
    site_keys = Keys(
        dataset.candidates or Candidates.from_points(points), report.candidates or report, "sites"
    )
    layouts = Layouts(point_keys, site_keys, own_sites, column or None, unit or None, decimal, part)
    parsed = _parse(source, sheet or None, layouts)
    if column and "column" not in part.chosen:
        raise InputError(
            f'The matrix has one column for each site, so "{column}" cannot be its distance column.',
            WayOut("choose none", matrix_column=None),
        )
    values, sites = aligned(parsed, point_keys, site_keys, part, own_sites=own_sites)
    fill_gaps(values, points, sites, part)
    if WRITTEN_AS in part.facts:
        unit = "min"
    unit = (
        unit or unit_of(part.chosen.get("unit", "")) or unit_of(parsed.heading) or _unit_of_r5(parsed, part)
    )
    matrix = Matrix(values * UNITS[unit].factor, unit=UNITS[unit].stated) if unit else Matrix(values)
    ratio = compare_with_map(matrix, points, sites, part)
    if matrix.unit in ("km", "mi") and (ratio > 100 or ratio < 0.01):
        part.warn(
            Message(
                f"The matrix is read in {UNITS[str(unit)].title}, which does not fit the coordinates.",
                WayOut("choose its unit", "matrix_unit"),
            )
        )
    _describe(parsed, matrix, unit, ratio, part, report)
    unchanged = dataset.candidates is None and np.array_equal(sites.ids, points.ids)
    return replace(dataset, distance=matrix, candidates=None if unchanged else sites)


def _parse(source: Source, sheet: str | None, layouts: Layouts) -> Pairs | Wide:
    report = layouts.report
    if answer := read_answer(source.data, layouts.column, layouts.unit, report):
        report.format = "a routing service's answer"
        return answer
    options, scratch = TableOptions(), Report()
    content = open_file(source, options, scratch)
    if isinstance(content, str) and (bare := layouts.bare_numbers(content)):
        return bare
    sheets = as_sheets(content, options, scratch)
    chosen = sheets[0] if sheet is None else named_sheet(sheets, sheet)
    if len(sheets) > 1:
        report.sheets, report.chosen["sheet"] = [each.name for each in sheets], chosen.name
        if sheet is None:
            report.warn(
                Message(
                    f'The matrix is read from the sheet "{chosen.name}", and not from '
                    f"{quoted(report.sheets[1:])}.",
                    WayOut("if that is wrong, choose another", "matrix_sheet"),
                )
            )
    try:
        return layouts.parse(chosen.load())
    except InputError as error:
        if len(sheets) == 1 or sheet is not None:
            raise
        raise InputError(
            error.message.framed(f'Sheet "{chosen.name}": '), WayOut("choose another sheet", "matrix_sheet")
        ) from error


def _unit_of_r5(parsed: Pairs | Wide, report: Report) -> str | None:
    ends = (report.chosen.get("origins"), report.chosen.get("targets"))
    return "min" if set(ends) == {"from_id", "to_id"} and parsed.heading.startswith("travel_time") else None


def _describe(
    parsed: Pairs | Wide, matrix: Matrix, unit: str | None, ratio: float, part: Report, report: Report
) -> None:
    """Pass the warnings on, and say which numbers were read, and in which unit."""
    for warning in part.warnings:
        report.warn(warning)
    if isinstance(parsed, Pairs):
        layout = f'a list of pairs from "{part.chosen["origins"]}" to "{part.chosen["targets"]}"'
    elif parsed.origins is None:
        layout = f"{part.format or 'bare numbers'}, in the order of the points"
    else:
        layout = "a table with ids"
    said = [f'{kind} "{part.chosen[kind]}"' for kind in ("sheet", "column") if kind in part.chosen]
    if unit:
        said.append(f"in {UNITS[unit].title}")
    else:
        said.append("unit not stated" + " (it looks like metres)" * (900 < ratio < 2500))
    if WRITTEN_AS in part.facts:
        said.append(f"from times written as {part.facts[WRITTEN_AS]}")
    if "No way" in part.facts:
        said.append(f"no way for {part.facts['No way']}")
    rows, columns = matrix.values.shape
    report.details["Matrix"] = ", ".join([f"{rows:,} × {columns:,}", layout, *said])
    report.facts["Distances"] = ", ".join([part.file, *said])
