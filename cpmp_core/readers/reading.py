"""The one way in: from a file, an upload, a data frame or a built-in name to a `Dataset`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cpmp_core.model.dataset import Dataset
from cpmp_core.readers.candidates import with_candidates
from cpmp_core.readers.columns.amounts import notice_other_units
from cpmp_core.readers.coordinates.systems import WGS84
from cpmp_core.readers.facts import facts_of
from cpmp_core.readers.matrices import with_matrix
from cpmp_core.readers.points_source import is_frame, read_main_source
from cpmp_core.readers.sites_source import read_sites_source, with_notes
from cpmp_core.readers.source import SourceLike, load
from cpmp_core.readers.tables.options import PLANE, TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.today import with_today
from cpmp_core.util.errors import InputError


def read(
    source: SourceLike | Any,
    *,
    problem: int | None = None,
    random_demands: int | None = None,
    candidates: SourceLike | Any | None = None,
    candidate_options: Mapping[str, Any] | None = None,
    all_required: bool = False,
    keep_points: bool = False,
    candidates_within: float | None = None,
    today: SourceLike | Any | None = None,
    today_options: Mapping[str, Any] | None = None,
    matrix: SourceLike | None = None,
    matrix_unit: str | None = None,
    matrix_column: str | None = None,
    matrix_sheet: str | None = None,
    report: Report | None = None,
    **options: Any,
) -> Dataset:
    """Read demand points, and with them any candidate sites and distances.

    Parameters
    ----------
    source
        A path, a `Source`, a data frame or a built-in name; or a `Dataset` to add to.
    problem
        Which of an OR-Library file's problems to read, from 1.
    random_demands
        A seed. Every point gets weight 1 and a demand from 1 to 100.
    candidates
        A file or frame of candidate sites.
    candidate_options
        Like `options`, for `candidates`.
    all_required
        Whether every site in `candidates` must open.
    keep_points
        Whether the points stay candidates too.
    candidates_within
        Leaves out sites further than this from every point.
    today, today_options
        A file or frame of the sites that exist now, and its corrections. Each is matched with a candidate by
        id, name or position, or else added. It may close, unless its file marks it as protected or required.
    matrix, matrix_unit
        A file of distances from points to candidates, and their unit.
    matrix_column, matrix_sheet
        The column of a long list that holds the distance, and the sheet of a workbook.
    report
        Is filled with what was found, chosen and left out.
    **options
        Corrections to what is detected: `sheet`, `header_row`, `encoding`, `separator`, `decimal`, `crs`,
        `axes`; the columns `x`, `y`, `id`, `name`, `weight`, `demand`, `capacity`, `opening_cost`,
        `min_load`, `role` and `status`; and the filters `region`, `where` and `drop_outliers`.
        Rows without coordinates are located by the columns `postcode`, `town`, `address`, `province` and
        `country_column`, with `country`, `picks` and `add_up`.

        `TableOptions` describes their values.

    Returns
    -------
    Dataset
        The points and candidates, with any warnings.

    Raises
    ------
    InputError
        If a source cannot be read, or an option is unknown or does not apply.
    """
    report = Report() if report is None else report
    table_options, site_options = TableOptions.of(options), TableOptions.of(candidate_options or {})
    dataset = read_main_source(source, table_options, problem, report, need_coordinates=matrix is None)
    if problem is not None and not 1 <= problem <= report.problems:
        raise InputError(f"{dataset.name} holds just one problem. Choose none (--problem).")
    if random_demands is not None:
        dataset = _with_random_demands(dataset, random_demands)
        report.facts |= {"Weight": "every place counts once", "Demand": f"random, seed {random_demands}"}
    system = report.chosen.get("crs", WGS84 if dataset.points.geographic else PLANE)
    near = dataset.points.xy if dataset.points.geographic else None
    joining: dict[str, Any] = {"within": candidates_within, "has_matrix": matrix is not None}
    if candidates is not None:
        part = report.candidates = Report(near=near)
        sites = read_sites_source(
            candidates, site_options, system, part, "candidates", None if matrix else dataset
        )
        dataset = with_candidates(
            dataset, sites, part, all_required=all_required, keep_points=keep_points, **joining
        )
        dataset = with_notes(dataset, part, report, "candidates")
    elif (
        site_options != TableOptions()
        or all_required
        or ((keep_points or candidates_within is not None) and today is None)
    ):
        raise InputError("This choice applies to a file of candidate sites. Give one (--candidates).")
    if today is not None:
        part = report.today = Report(near=near)
        sites = read_sites_source(
            today, TableOptions.of(today_options or {}), system, part, "today", None if matrix else dataset
        )
        dataset = with_today(dataset, sites, part, own_sites=candidates is not None, **joining)
        dataset = with_notes(dataset, part, report, "today")
    elif today_options:
        raise InputError("This choice applies to a file of today's sites. Give one (--today).")
    notice_other_units(report)
    if matrix is not None:
        dataset = with_matrix(
            dataset,
            load(matrix),
            report,
            unit=matrix_unit,
            column=matrix_column,
            sheet=matrix_sheet,
            decimal=table_options.decimal,
        )
    elif matrix_unit or matrix_column or matrix_sheet:
        raise InputError("This choice applies to a matrix of distances. Give one (--matrix).")
    return replace(dataset, warnings=tuple(report.warnings), facts=facts_of(dataset, report))


def from_dataframe(frame: Any, **options: Any) -> Dataset:
    """Read a pandas or geopandas frame as a file's table is read.

    Parameters
    ----------
    frame
        One row for each point.
    **options
        The keyword arguments of `read`.

    Returns
    -------
    Dataset
        The points and candidates, with any warnings.

    Raises
    ------
    InputError
        If `frame` is not a data frame, or `read` refuses it.
    """
    if not is_frame(frame):
        raise InputError(f"A pandas or geopandas data frame is needed, not {type(frame).__name__}.")
    return read(frame, **options)


def _with_random_demands(dataset: Dataset, seed: int) -> Dataset:
    if seed < 0:
        raise InputError(f"The seed of the random demands must be 0 or more, not {seed}.")
    count = len(dataset.points)
    demand = np.random.default_rng(seed).integers(1, 101, count).astype(np.float64)
    return replace(dataset, points=replace(dataset.points, weight=np.ones(count), demand=demand, unit=""))
