"""The user's own distances or times, matched to the points and candidates."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from cpmp_core.distances import Matrix
from cpmp_core.distances.metric import KM_A_MILE
from cpmp_core.model.points import Candidates
from cpmp_core.model.provenance import about
from cpmp_core.readers.formats import open_file
from cpmp_core.readers.formats.text import split_text
from cpmp_core.readers.matrices.alignment import aligned
from cpmp_core.readers.matrices.cells import (
    SERVICE,
    UNITS,
    WRITTEN_AS,
    MatrixOptions,
    Parsed,
    answer_in,
    read_answer,
    unit_of,
)
from cpmp_core.readers.matrices.gaps import fill_gaps, misfit, ratio_to_km, sampled_pairs
from cpmp_core.readers.matrices.keys import ROWS, Keys
from cpmp_core.readers.matrices.layouts import Layouts
from cpmp_core.readers.sheets import named_sheet
from cpmp_core.readers.source import Source
from cpmp_core.readers.tables.options import TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Grid, Table
from cpmp_core.request.dataset import Dataset
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut

_Content: TypeAlias = Grid | Table | str | dict[str, Any]
_MATRIX_SHEET = re.compile(r"(?i)matri|dist|time|km|mile|min|entfern|zeit")


def with_matrix(dataset: Dataset, source: Source, options: MatrixOptions, report: Report) -> Dataset:
    """The dataset with these distances. Without a file of candidates, the matrix's columns are those."""
    if options.unit and options.unit not in UNITS:
        raise InputError(f"The unit of a matrix must be one of {', '.join(UNITS)}, not {options.unit}.")
    if options.rows not in (None, "points", "sites"):
        raise InputError(f'The rows of a matrix must be "points" or "sites", not "{options.rows}".')
    points, own_sites = dataset.points, "candidates" in dataset.sites_before
    sites = dataset.candidates or Candidates.from_points(points)
    keys = Keys(points, report, "points"), Keys(sites, report.candidates or report, "sites")
    readings: list[tuple[Dataset, Report]] = []
    failures = []
    contents = _contents(source, options)
    for sheet, content in contents.items():
        part = report.matrix = Report(file=source.name, sheets=list(contents) if len(contents) > 1 else [])
        if sheet:
            part.chosen["sheet"] = sheet
        try:
            readings.append((_joined(dataset, content(), Layouts(*keys, own_sites, options, part)), part))
        except InputError as error:
            failures.append(InputError(error.message.framed(f'Sheet "{sheet}": ')) if sheet else error)
    if not readings:
        raise failures[0]
    dataset, part = readings[0]
    if len(readings) > 1:
        names = [each.chosen["sheet"] for _, each in readings]
        choices = (WayOut(f'take "{name}" as the matrix', matrix_sheet=name) for name in names)
        report.ask("Which sheet holds the matrix?", *choices)
    report.matrix = part
    report.questions += part.questions
    for warning in part.warnings:
        report.warn(about(warning, "matrix"))
    report.details["Matrix"], report.facts["Distances"] = part.details["Matrix"], part.details["Distances"]
    return dataset


def _contents(source: Source, options: MatrixOptions) -> dict[str, Callable[[], _Content]]:
    """How to load each sheet that may hold the matrix, the likeliest first. An only sheet has no name."""
    if (answer := answer_in(source.data)) is not None:
        return {"": lambda: answer}
    content = open_file(source, TableOptions(), Report())
    if isinstance(content, str):
        return {"": lambda: content}
    sheets = sorted(content, key=lambda sheet: not _MATRIX_SHEET.search(sheet.name))
    sheets = sheets if options.sheet is None else [named_sheet(content, options.sheet)]
    return {sheet.name if len(content) > 1 else "": sheet.load for sheet in sheets}


def _joined(dataset: Dataset, content: _Content, layouts: Layouts) -> Dataset:
    points, options, report = dataset.points, layouts.options, layouts.report
    if isinstance(content, dict):
        parsed = read_answer(content, options, report)
    elif isinstance(content, str):
        parsed = layouts.bare_numbers(content) or layouts.parse(split_text(content, None, Report()))
    else:
        parsed = layouts.parse(content)
    if options.column and "column" not in report.chosen:
        raise InputError(
            f'The matrix has one column for each site, so "{options.column}" cannot be its distance column.',
            WayOut("choose none", matrix_column=None),
        )
    values, sites = aligned(parsed, layouts)
    fill_gaps(values, points, sites, options.no_way, report)
    follows_map = _check_order(parsed, sampled_pairs(values, points, sites), layouts)
    ratio = ratio_to_km(values, points, sites) if follows_map else np.nan
    unit = _unit(parsed, ratio, options, report)
    stated = UNITS[unit].stated if unit else ""
    if unit:
        values *= UNITS[unit].factor
    if stated and options.unit and {stated, UNITS[options.unit].stated} == {"km", "mi"}:
        values *= KM_A_MILE if stated == "mi" else 1 / KM_A_MILE
        stated = UNITS[options.unit].stated
    _describe(parsed, values, unit, ratio, report)
    if not np.array_equal(sites.ids, dataset.sites.ids):
        before = {**dataset.sites_before, "matrix": dataset.candidates}
        dataset = replace(dataset, candidates=sites, sites_before=before)
    return replace(dataset, distance=Matrix(values, unit=stated))


def _check_order(parsed: Parsed, pairs: Floats, layouts: Layouts) -> bool:
    """Whether the matrix may follow the map. If it does not, and rests on the order of rows alone, ask."""
    report, options = layouts.report, layouts.options
    is_by_order = None in (parsed.origins, parsed.targets) or report.chosen.get("ids") == ROWS
    if not misfit(pairs[:, pairs[0] > 0], fewest=20 if is_by_order else 200) > 0.5:
        return True
    cause = "The matrix has little to do with the places' coordinates"
    if not is_by_order:
        report.warn(f"{cause}. Plans follow the matrix, so a map of them may look wrong.")
    elif options.ids is None:
        report.ask(
            f"{cause}, so it may be in another order than their files. If so, give it their ids.",
            WayOut("take the matrix in the order that it has", matrix_ids="as-given"),
        )
    return False


def _unit(parsed: Parsed, ratio: float, options: MatrixOptions, report: Report) -> str | None:
    """The unit of the file's numbers. `ratio` is that of these numbers to the km of the straight line."""
    if WRITTEN_AS in report.facts:
        return "min"
    ends = {report.chosen.get("origins"), report.chosen.get("targets")}
    is_r5 = ends == {"from_id", "to_id"} and parsed.heading.startswith("travel_time")
    unit = unit_of(report.chosen.get("unit", "")) or unit_of(parsed.heading) or ("min" if is_r5 else None)
    if unit and report.format == SERVICE:
        if options.unit and (UNITS[unit].stated == "min") != (UNITS[options.unit].stated == "min"):
            raise InputError(
                f"The service gives {UNITS[unit].title}, which cannot be turned into "
                f"{UNITS[options.unit].title}.",
                WayOut("choose no unit", matrix_unit=None),
            )
        return unit
    unit = options.unit or unit
    if not unit or UNITS[unit].stated == "min" or not abs(np.log10(ratio * UNITS[unit].factor or 1)) > 2:
        return unit
    doubt = f"The matrix does not fit the coordinates if it is in {UNITS[unit].title}."
    if options.unit:
        report.warn(doubt, WayOut("choose its unit", "matrix_unit"))
        return unit
    other = "km" if unit == "m" else "m"
    units = (other, unit) if abs(np.log10(ratio * UNITS[other].factor)) <= 1 else (unit, other)
    report.ask(doubt, *(WayOut(f"read the matrix in {UNITS[x].title}", matrix_unit=x) for x in units))
    return units[0]


def _describe(parsed: Parsed, values: Floats, unit: str | None, ratio: float, report: Report) -> None:
    """Say which numbers were read, in which unit, and how they were matched."""
    chosen, facts = report.chosen, dict(report.facts)
    if parsed.is_list:
        layout = f'a list of pairs of "{chosen["origins"]}" and "{chosen["targets"]}"'
    elif parsed.origins is None:
        layout = f"{report.format or 'bare numbers'}, in the order of the points"
    else:
        layout = "a table with ids"
    said = [f'{kind} "{chosen[kind]}"' for kind in ("sheet", "column") if kind in chosen]
    if unit:
        said.append(f"in {UNITS[unit].title}")
    else:
        said.append("unit not stated (it looks like metres)" if 900 < ratio < 2500 else "unit not stated")
    if form := facts.pop(WRITTEN_AS, None):
        said.append(f"from times written as {form}")
    said += facts.values()
    report.details["Matrix"] = ", ".join([f"{values.shape[0]:,} × {values.shape[1]:,}", layout, *said])
    report.details["Distances"] = ", ".join([report.file, *said])
