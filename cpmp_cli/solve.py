"""`cpmp solve`: one problem, one plan."""

import argparse
from pathlib import Path
from typing import Any

from cpmp_cli import outputs
from cpmp_cli.console import Progress
from cpmp_cli.flags import values
from cpmp_cli.flags.inputs import input_files
from cpmp_cli.flags.question import add_question_arguments, load_dataset, pose, request_of
from cpmp_cli.flags.search import (
    add_executor_arguments,
    add_search_arguments,
    checked_params,
    make_executor,
    search_options,
)
from cpmp_cli.printing import problem_size, summary
from cpmp_cli.setup import bounds_compiled_alongside
from cpmp_core import solve
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.executor import ExecutorError
from cpmp_core.running import SideObserver
from cpmp_core.study import (
    OUTAGE,
    checked_bands,
    checked_cases,
    group_by,
    parse_cases,
    rate_against_best,
    study_plan,
    try_cases,
)
from cpmp_core.util import encodable
from cpmp_core.writers import read_plan

_MOST_USED = (
    "-p --goal --within --capacity --load --weight --candidates --today --add --close --move --distance "
    "--by --case --served-by --time-limit --yes --out"
)


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="find a plan",
        usage="%(prog)s INPUT [flags]",
        description="Find a plan and describe it. Ctrl-C ends the search with the best plan so far.",
    )
    parser.add_argument(
        "--title", type=encodable, default="", metavar="TEXT", help="heads the report and the workbook"
    )
    outputs.add_out_argument(parser, f"save the plan as {outputs.SUFFIXES}, or the model as .lp or .mps")
    parser.add_argument("--start", type=Path, metavar="PLAN", help="begin from this plan file")
    add_question_arguments(parser)
    _add_study_arguments(parser)
    add_search_arguments(parser)
    add_executor_arguments(parser)
    parser.show_first("most used", _MOST_USED)
    parser.set_defaults(handler=run)


def _add_study_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for whom, and what if")
    group.add_argument(
        "--by",
        action="append",
        default=[],
        metavar="COLUMN_OR_FILE",
        help="figures for each value of a column, or each polygon of a file; repeatable",
    )
    group.add_argument(
        "--bands",
        type=values.numbers,
        default=[],
        metavar="LIST",
        help="give the shares within these distances, such as 10,20,30 (default: three round ones)",
    )
    group.add_argument(
        "--case",
        action="append",
        default=[],
        dest="cases",
        metavar="CASE",
        help=f"try the plan with weight=COLUMN, demand=1.2, distance=1.25 or {OUTAGE}; repeatable",
    )


def run(args: argparse.Namespace) -> None:
    params, options, request = checked_params(args), search_options(args), request_of(args)
    bands, executor = checked_bands(args.bands), make_executor(args)
    parse_cases(args.cases)
    for path in args.out:
        outputs.check_destination(path, [*input_files(args), *args.by])
        outputs.check_format(path)
    if args.start is not None:
        read_plan(args.start)
    dataset = load_dataset(args, request)
    problem = pose(request, dataset, quiet=args.quiet)
    for path in args.out:
        outputs.check_format(path, problem)
    groupings = [group_by(problem.points, by) for by in args.by]
    checked_cases(problem, args.cases)
    start = None if args.start is None else read_plan(args.start, problem)
    later = [path for path in args.out if outputs.needs_plan(path, problem)]
    outputs.save_each(
        (path for path in args.out if path not in later), lambda path: outputs.save_model(path, problem)
    )

    progress = Progress(problem, quiet=args.quiet)
    progress.on_status(f"{problem.name}: {problem_size(problem)}")
    with progress.catching_interrupt(), bounds_compiled_alongside():
        plan = solve(problem, args.algorithm, params=params, start=start, observer=progress, **options)
        if request.is_evaluation and not progress.should_stop():
            progress.on_status("Looking for the best choice of as many sites, to compare them with.")
            free = request.unfixed(problem.p, dataset).problem(dataset)
            problem, _ = rate_against_best(problem, plan, free, observer=SideObserver(progress), **options)
        study, failure = study_plan(problem, plan, by=groupings, bands=bands), None
        if args.cases:
            del options["bound"]
            options["params"] = params if args.algorithm == DEFAULT_ALGORITHM else None
            try:
                what_if = try_cases(
                    problem, plan, args.cases, executor=executor, observer=progress, **options
                )
                study = study.asking(what_if=what_if)
            except ExecutorError as error:  # the plan is still worth saving
                failure = error
    try:  # before the summary, whose reader may have gone away
        outputs.save_each(
            later, lambda path: outputs.save(path, dataset, study, args.title), spare_suffix=".json"
        )
    finally:
        print(summary(study, dataset.credit))
    if failure is not None:
        raise failure
