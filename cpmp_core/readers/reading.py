"""The one way in: from a file, an upload, a data frame or a built-in name to a `Dataset`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cpmp_core.distances import Matrix
from cpmp_core.model.capacities import is_modelled
from cpmp_core.model.points import Candidates
from cpmp_core.model.provenance import about
from cpmp_core.places.builtin import BUILT_IN, built_in_entry, built_in_name, read_built_in, regions_of
from cpmp_core.places.gazetteer import similar_countries
from cpmp_core.readers.columns.service import with_service_columns
from cpmp_core.readers.columns.supply import one_currency, settle_products
from cpmp_core.readers.coordinates.systems import WGS84
from cpmp_core.readers.formats import as_sheets, open_file
from cpmp_core.readers.formats.benchmarks import read_benchmark
from cpmp_core.readers.formats.frames import table_of_frame
from cpmp_core.readers.from_table import read_points, read_sites
from cpmp_core.readers.matrices import with_matrix
from cpmp_core.readers.matrices.cells import MatrixOptions
from cpmp_core.readers.replacing import served_as_before, with_old_matrix, without_files
from cpmp_core.readers.sheets import choose_table, tables_in
from cpmp_core.readers.sites import with_candidates, with_competitors, with_plants, with_today
from cpmp_core.readers.source import Source, SourceLike, load
from cpmp_core.readers.summary import facts_of
from cpmp_core.readers.tables.options import NONE, PLANE, SITE_FILES, Content, TableOptions
from cpmp_core.readers.tables.report import QuestionError, Report
from cpmp_core.readers.tables.table import Sheet, Table, pick, quoted
from cpmp_core.readers.weights_from import has_weights_for, sheet_of_weights, with_weights
from cpmp_core.request.dataset import Dataset
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut

_ABOUT_SITES = ("unit_cost", "site", "delay")  # columns that are looked for among the candidates, if any
_OF_PLACES_AS_SITES = {  # the others, each with its name in a way out
    "capacity": "capacity_column",
    "opening_cost": "opening_cost_column",
    "min_load": "min_load_column",
    "role": "role",
    "status": "status",
}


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
    competitors: SourceLike | Any | None = None,
    competitor_options: Mapping[str, Any] | None = None,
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
    competitors, competitor_options
        A file or frame of the competitors' sites, and its corrections.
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
    no_way = None if matrix_no_way is None else str(matrix_no_way)
    choices = (matrix_unit, matrix_column, matrix_sheet, matrix_rows, matrix_ids, no_way)
    files: dict[Content, tuple[Any, TableOptions]] = {
        "candidates": (candidates, TableOptions.of({**moved, **(candidate_options or {})})),
        "today": (today, TableOptions.of(today_options or {})),
        "plants": (plants, TableOptions.of(plant_options or {})),
        "competitors": (competitors, TableOptions.of(competitor_options or {})),
    }
    for content, (file, corrections) in files.items():
        if file is None and corrections != TableOptions():
            raise _without_its_file(content)
    if matrix is None and any(choices):
        raise InputError("This choice applies to a matrix of distances.", WayOut("give one", "matrix"))
    old, has_matrix = source, matrix is not None
    given = [content for content, (file, _) in files.items() if file is not None] + ["matrix"] * has_matrix
    if isinstance(old, Dataset):
        source = without_files(old, given)

    currencies: dict[str, str] = {}

    def places_with(options: TableOptions) -> Dataset:
        towns_only = random_demands is not None
        return _read_places(source, weights_from, options, problem, report, not has_matrix, towns_only)

    def sites_of(content: Content) -> tuple[Candidates, Report]:
        file, corrections = files[content]
        near = dataset.points.xy if dataset.points.geographic else None
        system = report.chosen.get("crs", WGS84 if dataset.points.geographic else PLANE)
        part = Report(near=near, points_crs=system, demand=report.demand)
        setattr(report, content, part)
        is_same_file = not (_is_frame(source) or _is_frame(file)) and file == source
        taken = report.chosen.get("sheet", "") if is_same_file else ""
        around = None if has_matrix and content != "plants" else dataset
        sites = _read_sites(file, corrections, part, content, around, taken)
        if content != "candidates" and candidates is None:
            currencies.setdefault(dataset.sites.currency, dataset.name)
        currencies[sites.currency] = SITE_FILES[content].title
        one_currency(currencies)
        return sites, part

    unread, dataset = report.copy(), places_with(table_options)
    if plants is not None:
        sites, part = sites_of("plants")
        if heading := settle_products(table_options, report, files["plants"][1], part):
            report.become(unread)  # a customer's products now stay apart
            dataset, report.plants = places_with(replace(table_options, product=heading)), part
        dataset = _with_notes(with_plants(dataset, sites, part, files["plants"][1]), report, "plants")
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
    if candidates is not None:
        dataset = with_candidates(
            _noting_sites(dataset, "candidates"),
            *sites_of("candidates"),
            all_required=all_required,
            keep_points=keep_points,
            within=candidates_within,
            has_matrix=has_matrix,
        )
        dataset = _with_notes(dataset, report, "candidates")
        if not keep_points:
            _ask_about_site_columns(table_options, report)
    elif all_required or ((keep_points or candidates_within is not None) and today is None):
        raise _without_its_file("candidates")
    if today is not None:
        is_replaced = isinstance(old, Dataset) and "today" in old.sites_before
        keeps_matrix = is_replaced and not has_matrix and isinstance(dataset.distance, Matrix)
        dataset = with_today(
            _noting_sites(dataset, "today"),
            *sites_of("today"),
            within=candidates_within,
            has_matrix=has_matrix or keeps_matrix,
            is_capacity_chosen="capacity" in (today_options or {}),
        )
        if keeps_matrix and isinstance(old, Dataset):
            dataset = with_old_matrix(dataset, old.sites)
        dataset = _with_notes(dataset, report, "today")
    if competitors is not None:
        sites, part = sites_of("competitors")
        dataset = with_competitors(_noting_sites(dataset, "competitors"), sites, part, has_matrix=has_matrix)
        dataset = _with_notes(dataset, report, "competitors")
    if matrix is not None:
        matrix_options = MatrixOptions(*(choice or None for choice in (*choices, table_options.decimal)))
        dataset = with_matrix(dataset, load(matrix), matrix_options, report)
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


def _ask_about_site_columns(options: TableOptions, report: Report) -> None:
    """Those that were chosen among the places, which a file of candidates has replaced as sites."""
    for name, setting in _OF_PLACES_AS_SITES.items():
        if (heading := getattr(options, name)) not in (None, NONE):
            report.ask(
                f'"{heading}" is a column of the places, but sites open only at the candidates.',
                WayOut("do not use it", **{setting: NONE}),
                WayOut("let sites open at the places too", keep_points=True),
            )


def _is_frame(source: object) -> bool:
    return hasattr(source, "iloc") and hasattr(source, "columns")


def _without_its_file(content: Content) -> InputError:
    noun = SITE_FILES[content].noun
    return InputError(f"This choice applies to a file of {noun}.", WayOut("give one", content))


def _read_places(
    source: Any,
    weights_from: Any,
    options: TableOptions,
    problem: int | None,
    report: Report,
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


def _read_sites(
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
        return read_sites(table, options, report, content, around)
    except InputError as error:
        raise InputError(_framed(content, error.message)) from error


def _noting_sites(dataset: Dataset, kind: str) -> Dataset:
    return replace(dataset, sites_before={**dataset.sites_before, kind: dataset.candidates})


def _with_notes(dataset: Dataset, report: Report, content: Content) -> Dataset:
    """Pass on the questions, the warnings and the credit of a file of sites."""
    part = report.parts[content]
    report.questions += [_framed(content, question) for question in part.questions]
    for warning in part.warnings:
        is_about_joining = "candidates_within" in Message(warning).settings
        report.warn(about(warning if is_about_joining else _framed(content, warning), content))
    if part.credit in dataset.credit:
        return dataset
    return replace(dataset, credit="; ".join(filter(None, [dataset.credit, part.credit])))


def _framed(content: Content, message: str) -> Message:
    """A message about a file of sites, which names that file and its own options."""
    return Message(message).framed(f"{SITE_FILES[content].title}: ", under=SITE_FILES[content].keyword)


def _with_random_demands(dataset: Dataset, seed: int) -> Dataset:
    if seed < 0:
        raise InputError(f"The seed of the random demands must be 0 or more, not {seed}.")
    count = len(dataset.points)
    demand = np.random.default_rng(seed).integers(1, 101, count).astype(np.float64)
    return replace(dataset, points=replace(dataset.points, weight=np.ones(count), demand=demand, unit=""))
