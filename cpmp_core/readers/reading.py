"""The one way in: from a file, an upload, a data frame or a built-in name to a `Dataset`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cpmp_core.distances import Matrix
from cpmp_core.model.capacities import is_modelled
from cpmp_core.model.points import Candidates
from cpmp_core.model.provenance import about
from cpmp_core.places.builtin import BUILT_IN, built_in_entry, built_in_name, read_built_in, regions_of
from cpmp_core.places.country_codes import similar_countries
from cpmp_core.readers.columns.roles import Content
from cpmp_core.readers.columns.service import with_service_columns
from cpmp_core.readers.columns.supply import product_heading
from cpmp_core.readers.coordinates.systems import WGS84
from cpmp_core.readers.formats import as_sheets, open_file
from cpmp_core.readers.formats.benchmarks import read_benchmark
from cpmp_core.readers.formats.frames import table_of_frame
from cpmp_core.readers.from_table import located_sites, read_points
from cpmp_core.readers.matrices import with_matrix
from cpmp_core.readers.matrices.cells import MatrixOptions
from cpmp_core.readers.replacing import served_as_before, with_old_matrix, without_files
from cpmp_core.readers.sheets import choose_table, tables_in
from cpmp_core.readers.sites import with_candidates, with_plants, with_today
from cpmp_core.readers.source import Source, SourceLike, load
from cpmp_core.readers.summary import TITLES, facts_of
from cpmp_core.readers.tables.options import NONE, PLANE, TableOptions
from cpmp_core.readers.tables.report import QuestionError, Report
from cpmp_core.readers.tables.table import Sheet, Table, pick, quoted
from cpmp_core.readers.weights_from import has_weights_for, sheet_of_weights, with_weights
from cpmp_core.request.dataset import Dataset
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut

_OPTION_GROUPS = {"candidates": "candidate_options", "today": "today_options", "plants": "plant_options"}
_ABOUT_SITES = ("unit_cost", "site", "delay")  # columns that are looked for among the candidates, if any


def read(
    source: SourceLike | Any,
    *,
    problem: int | None = None,
    random_demands: int | None = None,
    weights_from: SourceLike | Any | None = None,
    candidates: SourceLike | Any | None = None,
    candidate_options: Mapping[str, Any] | None = None,
    all_required: bool = False,
    keep_points: bool = False,
    candidates_within: float | None = None,
    today: SourceLike | Any | None = None,
    today_options: Mapping[str, Any] | None = None,
    plants: SourceLike | Any | None = None,
    plant_options: Mapping[str, Any] | None = None,
    matrix: SourceLike | None = None,
    matrix_unit: str | None = None,
    matrix_column: str | None = None,
    matrix_sheet: str | None = None,
    matrix_rows: str | None = None,
    matrix_ids: str | None = None,
    matrix_no_way: str | float | None = None,
    accept: bool = False,
    report: Report | None = None,
    **options: Any,
) -> Dataset:
    """Read demand points, and with them any candidate sites and distances.

    Parameters
    ----------
    source
        A path, a `Source`, a data frame or a built-in name; or a `Dataset`, whose files of the kinds that are
        given here are replaced.
    problem
        Which of an OR-Library file's problems to read, from 1.
    random_demands
        A seed. Every point gets weight 1 and a demand from 1 to 100.
    weights_from
        Another sheet of the source, a file or a frame, whose rows are added up by id to give the weights.
        With "none", no other sheet is looked at.
    candidates
        A file or frame of candidate sites.
    candidate_options
        Like `options`, for `candidates`.
    all_required
        Whether every site in `candidates` must open.
    keep_points
        Whether the points stay candidates too. On its own, it makes Sweden's countryside candidates.
    candidates_within
        Leaves out sites further than this from every point.
    today, today_options
        A file or frame of the sites that exist now, and its corrections. Each is matched with a candidate by
        id, name or position, or else added. It may close, unless its file marks it as protected or required.
    plants, plant_options
        A file or frame of the plants that supply the sites, and its corrections.
    matrix, matrix_unit
        A file of distances from points to candidates, and their unit.
    matrix_column, matrix_sheet
        The column of a long list that holds the distance, and the sheet of a workbook.
    matrix_rows, matrix_ids
        Whether the matrix's rows are the "points" or the "sites"; and whether its labels are the places'
        "ids", the numbers of their "rows", or the cells of another column, given by its heading.
        "as-given" confirms an order that the coordinates do not bear out.
    matrix_no_way
        The number that the matrix has for a pair without a way, or "none".
    accept
        Whether to take the suggestion for each open question. The `facts` list what was taken.
    report
        Is filled with what was found, chosen and left out.
    **options
        Corrections to what is detected: `sheet`, `header_row`, `encoding`, `separator`, `decimal`, `crs`,
        `axes`, `mirrored`; the columns `x`, `y`, `id`, `name`, `weight`, `demand`, `capacity`,
        `opening_cost`, `min_load`, `unit_cost`, `site`, `delay`, `product`, `role`, `status`, `count` and
        `served_by`; and the filters `region`, `where` and `drop_outliers`.
        Rows without coordinates are located by the columns `postcode`, `town`, `address`, `province` and
        `country_column`, with `country`, `picks` and `add_up`.

        `TableOptions` describes their values.

    Returns
    -------
    Dataset
        The points and candidates, with any warnings.

    Raises
    ------
    QuestionError
        If the data can be read in several ways, nothing decides, and `accept` is not set.
    InputError
        If a source cannot be read, or an option is unknown or does not apply.
    """
    report = Report() if report is None else report
    moved = {name: options.pop(name) for name in _ABOUT_SITES if name in options and candidates is not None}
    table_options = TableOptions.of(options)
    site_options = TableOptions.of({**moved, **(candidate_options or {})})
    files = {"candidates": candidates, "today": today, "plants": plants, "matrix": matrix}
    old, given = source, [kind for kind, file in files.items() if file is not None]
    if isinstance(old, Dataset):
        source = without_files(old, given)
    read_main = partial(
        _read_main_source,
        source,
        weights_from,
        need_coordinates=matrix is None,
        towns_only=random_demands is not None,
    )
    unread, dataset = report.copy(), read_main(table_options, problem, report)
    if plants is not None:
        found, part = _read_plants(
            plants, TableOptions.of(plant_options or {}), table_options, dataset, report
        )
        if heading := _unread_products(table_options, report, part):  # a customer's products now stay apart
            report.become(unread)
            dataset = read_main(replace(table_options, product=heading), problem, report)
        report.plants = part
        dataset = _with_notes(with_plants(dataset, found, part), part, report, "plants")
    elif plant_options:
        raise InputError("This choice applies to a file of plants.", WayOut("give one", "plants"))
    if keep_points and candidates is None and is_modelled(dataset.points).any():
        dataset, keep_points = replace(dataset, candidates=None), False
    if report.weights is None and (_is_frame(weights_from) or weights_from not in (None, NONE)):
        raise InputError(
            f"{dataset.name} has a fixed layout.", WayOut("take no other weights", weights_from=None)
        )
    if problem is not None and not 1 <= problem <= report.problems:
        raise InputError(f"{dataset.name} holds just one problem.", WayOut("choose none", problem=None))
    if random_demands is not None:
        dataset = _with_random_demands(dataset, random_demands)
        report.facts |= {"Weight": "every place counts once", "Demand": f"random, seed {random_demands}"}
    system = _system(dataset, report)
    near = dataset.points.xy if dataset.points.geographic else None
    has_matrix = matrix is not None

    def taken(other: Any) -> str:
        """The points' sheet, if the sites are in the same file."""
        is_same = not (_is_frame(source) or _is_frame(other)) and other == source
        return report.chosen.get("sheet", "") if is_same else ""

    if candidates is not None:
        part = report.candidates = Report(near=near, points_crs=system, demand=report.demand)
        sites = _read_sites_source(
            candidates, site_options, part, "candidates", None if matrix else dataset, taken(candidates)
        )
        dataset = with_candidates(
            _noting_sites(dataset, "candidates"),
            sites,
            part,
            all_required=all_required,
            keep_points=keep_points,
            within=candidates_within,
            has_matrix=has_matrix,
        )
        dataset = _with_notes(dataset, part, report, "candidates")
    elif (
        site_options != TableOptions()
        or all_required
        or ((keep_points or candidates_within is not None) and today is None)
    ):
        raise InputError(
            "This choice applies to a file of candidate sites.", WayOut("give one", "candidates")
        )
    if today is not None:
        part = report.today = Report(near=near, points_crs=system, demand=report.demand)
        sites = _read_sites_source(
            today,
            TableOptions.of(today_options or {}),
            part,
            "today",
            None if matrix else dataset,
            taken(today),
        )
        is_replaced = isinstance(old, Dataset) and "today" in old.sites_before
        keeps_matrix = is_replaced and not has_matrix and isinstance(dataset.distance, Matrix)
        dataset = with_today(
            _noting_sites(dataset, "today"),
            sites,
            part,
            within=candidates_within,
            has_matrix=has_matrix or keeps_matrix,
            is_capacity_chosen="capacity" in (today_options or {}),
        )
        if keeps_matrix and isinstance(old, Dataset):
            dataset = with_old_matrix(dataset, old.sites)
        dataset = _with_notes(dataset, part, report, "today")
    elif today_options:
        raise InputError("This choice applies to a file of today's sites.", WayOut("give one", "today"))
    no_way = None if matrix_no_way is None else str(matrix_no_way)
    choices = (matrix_unit, matrix_column, matrix_sheet, matrix_rows, matrix_ids, no_way)
    if matrix is not None:
        matrix_options = MatrixOptions(*(choice or None for choice in (*choices, table_options.decimal)))
        dataset = with_matrix(dataset, load(matrix), matrix_options, report)
    elif any(choices):
        raise InputError("This choice applies to a matrix of distances.", WayOut("give one", "matrix"))
    if isinstance(old, Dataset) and given:
        dataset = served_as_before(dataset, old.sites, table_options, report)
    dataset = with_service_columns(dataset, table_options, report)
    if report.questions and not accept:
        raise QuestionError(report.questions)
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
    if not _is_frame(frame):
        raise InputError(f"A pandas or geopandas data frame is needed, not {type(frame).__name__}.")
    return read(frame, **options)


def _is_frame(source: object) -> bool:
    return hasattr(source, "iloc") and hasattr(source, "columns")


def _read_main_source(
    source: Any,
    weights_from: Any,
    options: TableOptions,
    problem: int | None,
    report: Report,
    *,
    need_coordinates: bool,
    towns_only: bool,
) -> Dataset:
    if isinstance(source, Dataset):
        report.format, report.warnings = "Loaded data", list(source.warnings)
        return _unweighted_if_asked(source, options, report)
    if built_in := _built_in_dataset(source, options, report, towns_only=towns_only):
        return _unweighted_if_asked(built_in, options, report)
    sheets: list[Sheet] = []
    if _is_frame(source):
        name, report.format, table = "Data frame", "Data frame", table_of_frame(source)
        report.file = "a data frame"
    else:
        source = _load_source(source)
        report.file = source.name
        name, content = source.stem, open_file(source, options, report)
        bare = isinstance(content, str) and options.header_row is None
        if bare and (instance := read_benchmark(name, str(content), problem, report)):
            return _unweighted_if_asked(instance, options, report)
        sheets = as_sheets(content, options, report)
        table = choose_table(sheets, options, report)
    if (weights := _table_of_weights(weights_from, table, sheets, options, report)) is not None:
        table, options = with_weights(table, weights, options, report)
    points, sites = read_points(table, options, report, need_coordinates=need_coordinates)
    if region := report.chosen.get("region"):
        name = f"{name}, {region}"
    return Dataset(name=name, points=points, candidates=sites, credit=report.credit)


def _table_of_weights(
    source: Any, table: Table, sheets: list[Sheet], options: TableOptions, report: Report
) -> Table | None:
    """The table that the user named for the weights, or the sheet that seems to hold them."""
    if source is None:
        found = sheet_of_weights(table, sheets, options, report)
        if found:
            report.weights = Report(file=f'sheet "{found.name}"', chosen={"sheet": found.name})
        return found and found.table
    if isinstance(source, str) and source.lower() == NONE:
        return None
    if isinstance(source, str) and (position := pick(source, report.sheets)) is not None:
        name = report.sheets[position]
        weights = choose_table(sheets, TableOptions(sheet=name), report.copy())
        report.weights = Report(file=f'sheet "{name}"', chosen={"sheet": name})
        return weights
    part = report.weights = Report(file="a data frame")
    if _is_frame(source):
        return table_of_frame(source)
    source, plain = load(source), TableOptions()
    part.file, others = source.name, as_sheets(open_file(source, plain, part), plain, part)
    linked = [each for each in tables_in(others, plain, part) if has_weights_for(table, each.table)]
    if len(linked) > 1:
        raise InputError(
            f"{quoted([each.name for each in linked])} of {source.name} could each hold the weights. Save "
            f"one alone."
        )
    return linked[0].table if linked else choose_table(others, plain, Report())


def _load_source(source: Any) -> Source:
    """Like `load`, with advice for what may be a mistyped built-in name."""
    if not isinstance(source, Source | str | os.PathLike):
        raise InputError(
            f"Give a path, a Source, a data frame or a built-in name, not {type(source).__name__}."
        )
    if isinstance(source, str) and source.isalpha() and not Path(source).exists():
        near = " or ".join(similar_countries(source))
        raise InputError(
            f"There is no file {source}, and the built-in data sets are {', '.join(BUILT_IN)} and every "
            "other country, by its name or ISO code." + f" Did you mean {near}?" * bool(near)
        )
    return load(source)


def _built_in_dataset(
    source: Any, options: TableOptions, report: Report, *, towns_only: bool
) -> Dataset | None:
    """The data set that a text such as "germany" or "germany:Hessen" names, unless a file has that name."""
    text, _, region = source.partition(":") if isinstance(source, str) else ("", "", "")
    name = built_in_name(text) if text else None
    if name is None or Path(source).is_file():
        return None
    entry = built_in_entry(name)
    report.format, report.regions = "Built-in data", regions_of(name)
    report.details["About"] = entry.description
    if entry.official:
        report.details["Official list"] = f"{entry.official} {entry.address}"
    dataset = read_built_in(name, options.region or region, towns_only=towns_only or options.weight == NONE)
    origin = "from GeoNames" if dataset.credit else "generated"
    if entry.basis and not (towns_only or options.weight == NONE):
        origin += f"; {entry.basis}"
    report.file = f"{dataset.name} (built in, {origin})"
    return dataset


def _unweighted_if_asked(dataset: Dataset, options: TableOptions, report: Report) -> Dataset:
    """A source with a fixed layout takes `weight` as "none" or "demand", and refuses other corrections."""
    allowed = TableOptions(
        weight=options.weight if options.weight in (NONE, "demand", "population") else None,
        region=options.region if report.regions else None,
        count=options.count,
        served_by=options.served_by,
        encoding=options.encoding,
        decimal=options.decimal,
    )
    if wrong := [name for name, value in vars(options).items() if value != getattr(allowed, name)]:
        raise InputError(
            f"{dataset.name} has a fixed layout ({report.format}), so the option {wrong[0]} does not apply. "
            f'Its weight can be "{NONE}" or "demand".'
        )
    if options.weight is None:
        return dataset
    points = dataset.points
    weight = np.ones(len(points)) if options.weight == NONE else points.demand
    if np.array_equal(weight, points.weight):
        return dataset
    report.facts["Weight"] = "every place counts once" if options.weight == NONE else "the demand"
    return replace(dataset, points=replace(points, weight=weight, unit=""))


def _system(dataset: Dataset, report: Report) -> str:
    return report.chosen.get("crs", WGS84 if dataset.points.geographic else PLANE)


def _read_plants(
    source: Any, options: TableOptions, of_points: TableOptions, dataset: Dataset, report: Report
) -> tuple[Candidates, Report]:
    """A column that was chosen for the places' products is looked for among the plants too."""
    near, product = dataset.points.xy if dataset.points.geographic else None, of_points.product
    part = Report(near=near, points_crs=_system(dataset, report), demand=report.demand)
    report.plants, unread = part, part.copy()
    sites = _read_sites_source(source, options, part, "plants", dataset, "")
    if options.product is None and product is not None and (product == NONE or product in part.roles):
        part.become(unread)
        sites = _read_sites_source(source, replace(options, product=product), part, "plants", dataset, "")
    if options.capacity is None and np.isfinite(sites.capacity).any():
        heading = part.chosen["capacity"]
        part.ask(
            f'"{heading}" gives the plants a capacity, but a plan takes from each as much as is cheapest.',
            WayOut("plan so, and say where a capacity would be exceeded", capacity_column=heading),
            WayOut("do not use the plants' capacities", capacity_column=NONE),
        )
    return sites, part


def _unread_products(options: TableOptions, report: Report, of_plants: Report) -> str | None:
    """The places' column of products, if only the plants have shown that it matters."""
    if options.product is not None or report.table is None:
        return None
    at_plants = of_plants.chosen.get("product", NONE)
    return None if at_plants == NONE else product_heading(report.table, at_plants)


def _read_sites_source(
    source: Any, options: TableOptions, report: Report, content: Content, around: Dataset | None, taken: str
) -> Candidates:
    """The sites of a source.

    Postcodes and towns are looked up if the sites are to join the data set `around`.
    """
    try:
        if built_in := _built_in_dataset(source, options, report, towns_only=True):
            report.credit = built_in.credit
            return Candidates.from_points(_unweighted_if_asked(built_in, options, report).points)
        if _is_frame(source):
            table, report.file = table_of_frame(source), "a data frame"
        else:
            source = _load_source(source)
            report.file = source.name
            sheets = as_sheets(open_file(source, options, report), options, report)
            table = choose_table(sheets, options, report, content, taken)
        report.table = table
        return located_sites(table, options, report, content, around)
    except InputError as error:
        raise InputError(_framed(content, error.message)) from error


def _noting_sites(dataset: Dataset, kind: str) -> Dataset:
    return replace(dataset, sites_before={**dataset.sites_before, kind: dataset.candidates})


def _with_notes(dataset: Dataset, part: Report, report: Report, content: Content) -> Dataset:
    """Pass on the questions, the warnings and the credit of a file of sites."""
    report.questions += [_framed(content, question) for question in part.questions]
    for warning in part.warnings:
        is_about_joining = "candidates_within" in Message(warning).settings
        report.warn(about(warning if is_about_joining else _framed(content, warning), content))
    if part.credit in dataset.credit:
        return dataset
    return replace(dataset, credit="; ".join(filter(None, [dataset.credit, part.credit])))


def _framed(content: Content, message: str) -> Message:
    """A message about a file of sites, which names that file and its own options."""
    return Message(message).framed(f"{TITLES[content]}: ", under=_OPTION_GROUPS[content])


def _with_random_demands(dataset: Dataset, seed: int) -> Dataset:
    if seed < 0:
        raise InputError(f"The seed of the random demands must be 0 or more, not {seed}.")
    count = len(dataset.points)
    demand = np.random.default_rng(seed).integers(1, 101, count).astype(np.float64)
    return replace(dataset, points=replace(dataset.points, weight=np.ones(count), demand=demand, unit=""))
