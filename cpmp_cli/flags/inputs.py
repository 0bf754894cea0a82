"""The flags that say what to read and how, shared by every command that takes an INPUT."""

import argparse
from collections.abc import Sequence
from functools import partial
from typing import Any

from cpmp_cli.console import with_flags
from cpmp_cli.flags import values
from cpmp_core import Dataset, QuestionError
from cpmp_core.readers import AXES, BUILT_IN, RASTERS, REPEATS, SITE_FILES, UNITS, Report, read
from cpmp_core.util import InputError


def _value(metavar: str, purpose: str, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": purpose, **more}


def _column(purpose: str) -> dict[str, Any]:
    return _value("COLUMN", purpose)


def _pairs(key: str, value: str, purpose: str) -> dict[str, Any]:
    return _value(f"{key}={value}", purpose, type=partial(values.setting, key_name=key), action="append")


def _choice(choices: Sequence[str], purpose: str) -> dict[str, Any]:
    return {"choices": choices, "help": purpose}


def _switch(purpose: str) -> dict[str, Any]:
    return {"action": "store_true", "help": purpose}


# Each field of TableOptions as a flag, and how argparse takes it.
_TABLE_FLAGS: dict[str, dict[str, Any]] = {
    "weight": _column('the column that multiplies distance; "none" counts every point once'),
    "demand": _column("the column that uses capacity (default: the weight)"),
    "count": _column("the people or units that the figures count, where the weight is a need"),
    "served-by": _column("the id or name of the site that serves each place today"),
    "region": _value("NAME", "keep one German Land, Swedish county or other region"),
    "where": _pairs("COLUMN", "VALUE", "keep only these rows"),
    "x-column": _column("the longitude or easting"),
    "y-column": _column("the latitude or northing"),
    "id-column": _column("the id by which a matrix is matched"),
    "name-column": _column("the name"),
    "capacity-column": _column("each site's capacity"),
    "role-column": _column("required, excluded, competitor or optional"),
    "opening-cost-column": _column("each site's opening cost"),
    "min-load-column": _column("the least that each site serves if it opens"),
    "unit-cost-column": _column("what a site costs for each unit that it handles"),
    "site-column": _column('candidates with the same value, or "position", are sizes of one site'),
    "delay-column": _column("the minutes that each site adds to a trip"),
    "product-column": _column("in places and plants: which plants can supply a row"),
    "status-column": _column("existing or proposed: which sites are in use today"),
    "postcode-column": _column("the postcode, for rows without coordinates"),
    "town-column": _column("the town, for rows without coordinates"),
    "address-column": _column("an address that holds a postcode or a town"),
    "province-column": _column("the state or province, which tells towns of one name apart"),
    "country-column": _column("each row's country"),
    "country": _value("NAME", "the country of the postcodes and towns, or its code"),
    "pick": _pairs(
        "ENTRY", "PLACE", 'settle a doubt that `cpmp inspect` lists: a number, a postcode, a town or "none"'
    ),
    "add-up": _switch("make one point of the rows at one place"),
    "repeats": _choice(REPEATS, "add up a customer's rows, count identical ones once, or keep all apart"),
    "totals": _choice(("drop", "keep"), "an unlabelled row that weighs as much as all others"),
    "unknown": _value("NUMBER", 'the amount that stands for unknown, or "none"'),
    "allow-left-out": _switch("go on though unusable rows are sites, or hold over 5 %% of the weight"),
    "crs": _value("EPSG", 'the coordinate system: an EPSG code, "radians" or "plane"'),
    "axes": _choice(AXES, "whether x and y are swapped in the file"),
    "mirrored": _choice(("mend", "keep"), "rows whose degrees seem swapped or wrongly signed"),
    "drop-outliers": _switch("leave out points far from all others"),
    "block": _value("N", "sum a raster to squares of N by N cells", type=int),
    "raster": _choice(RASTERS, "whether a raster has people per cell or per km²"),
    "sheet": _value("NAME", "the sheet, layer or file in an archive"),
    "header-row": _value("N", "the row of column names; 0 for none", type=int),
    "encoding": _value("NAME", "such as utf-8, cp1252 or cp850"),
    "separator": _value("SIGN", 'such as ";", "tab" or "space"'),
    "decimal": _value("MARK", '"." or ",": settles 1,234', choices=(".", ",")),
}
_OPTIONS = {flag: flag.removesuffix("-column").replace("-", "_") for flag in _TABLE_FLAGS}
_OPTIONS |= {"country-column": "country_column", "pick": "picks"}


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        metavar="INPUT",
        help=f"a file, a country's name or ISO code, or one of {', '.join(BUILT_IN)}",
    )
    group = parser.add_argument_group(
        "reading", "What is not given here is detected; `cpmp inspect` shows how."
    )
    group.add_argument("--yes", action="store_true", help="take the suggestion for each open question")
    for flag, settings in _TABLE_FLAGS.items():
        group.add_argument(f"--{flag}", dest=f"input_{_OPTIONS[flag]}", **settings)
    group.add_argument(
        "--weights-from", metavar="FILE_OR_SHEET", help="take the weights from another table, added up by id"
    )
    group.add_argument("--problem", type=int, metavar="N", help="which problem of an OR-Library file")
    group.add_argument(
        "--random-demands",
        type=int,
        nargs="?",
        const=0,
        metavar="SEED",
        help="give every point weight 1 and a random demand from 1 to 100",
    )

    group = parser.add_argument_group(
        "candidates and matrices",
        "The reading flags apply to the files of sites with a prefix, as in --candidates-crs or --today-crs.",
    )
    group.add_argument("--candidates", metavar="FILE", help="where sites may open (default: on the points)")
    group.add_argument(
        "--all-required", action="store_true", help="every site in the candidate file must open"
    )
    group.add_argument("--keep-points", action="store_true", help="the points stay candidates too")
    group.add_argument(
        "--candidates-within", type=float, metavar="KM", help="only sites this near to a point"
    )
    group.add_argument("--today", metavar="FILE", help="the sites that exist now; they may close")
    group.add_argument("--plants", metavar="FILE", help="where the sites draw their goods from (goal cost)")
    group.add_argument("--competitors", metavar="FILE", help="the competitors' sites (goals of reach)")
    for flag, option in _OPTIONS.items():
        hidden: dict[str, Any] = _TABLE_FLAGS[flag] | {"help": argparse.SUPPRESS}
        for prefix in () if option in ("count", "served_by") else SITE_FILES:
            group.add_argument(f"--{prefix}-{flag}", dest=f"{prefix}_{option}", **hidden)
    group.add_argument("--matrix", metavar="FILE", help="distances or times: wide, long or bare numbers")
    group.add_argument("--matrix-unit", choices=UNITS, help="the unit of the matrix's numbers")
    group.add_argument(
        "--matrix-column", metavar="NAME", help="the column of a long matrix with the distance"
    )
    group.add_argument("--matrix-sheet", metavar="NAME", help="the sheet that holds the matrix")
    group.add_argument("--matrix-rows", choices=("points", "sites"), help="what the matrix's rows are")
    group.add_argument("--matrix-ids", metavar="KEY", help='what its labels are: "ids", "rows" or a column')
    group.add_argument("--matrix-no-way", metavar="NUMBER", help='its code for no way, or "none"')


def input_files(args: argparse.Namespace) -> list[str | None]:
    """Whatever may name a file that is read."""
    return [
        args.input,
        args.weights_from,
        args.candidates,
        args.today,
        args.plants,
        args.competitors,
        args.matrix,
        *(getattr(args, "network", None) or []),
    ]


def read_input(args: argparse.Namespace, *, source: Dataset | None = None) -> Dataset:
    """The data, unless it leaves a question open."""
    report = Report()
    dataset = read_as_suggested(args, report, source)
    if report.questions and not args.yes:
        raise InputError(QuestionError(report.questions).worded(with_flags))
    return dataset


def read_as_suggested(args: argparse.Namespace, report: Report, source: Dataset | None = None) -> Dataset:
    return read(
        source or args.input,
        problem=args.problem,
        random_demands=args.random_demands,
        weights_from=args.weights_from,
        candidates=args.candidates,
        candidate_options=_table_options(args, "candidates"),
        all_required=args.all_required,
        keep_points=args.keep_points,
        candidates_within=args.candidates_within,
        today=args.today,
        today_options=_table_options(args, "today"),
        plants=args.plants,
        plant_options=_table_options(args, "plants"),
        competitors=args.competitors,
        competitor_options=_table_options(args, "competitors"),
        matrix=args.matrix,
        matrix_unit=args.matrix_unit,
        matrix_column=args.matrix_column,
        matrix_sheet=args.matrix_sheet,
        matrix_rows=args.matrix_rows,
        matrix_ids=args.matrix_ids,
        matrix_no_way=args.matrix_no_way,
        accept=True,
        report=report,
        **_table_options(args, "input"),
    )


def _table_options(args: argparse.Namespace, prefix: str) -> dict[str, Any]:
    """The options that were given."""
    options = {option: getattr(args, f"{prefix}_{option}", None) for option in _OPTIONS.values()}
    if conditions := options["where"]:
        options["where"] = dict(conditions)
        if twice := [column for column, value in conditions if value != options["where"][column]]:
            raise InputError(f"Rows can be kept by one filter on {twice[0]}. Give several values as A|B.")
    options["picks"] = dict(options["picks"]) if options["picks"] else None
    return {option: value for option, value in options.items() if value is not None and value is not False}
