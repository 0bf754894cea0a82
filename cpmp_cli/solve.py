"""`cpmp solve`: one problem, one plan."""

import argparse
from pathlib import Path
from typing import Any

from cpmp_cli import outputs
from cpmp_cli.console import Progress
from cpmp_cli.flags.inputs import input_files
from cpmp_cli.flags.question import add_question_arguments, load_dataset, pose, request_of
from cpmp_cli.flags.search import add_search_arguments, checked_params, search_options
from cpmp_cli.printing import problem_size, summary
from cpmp_core import solve
from cpmp_core.running import SideObserver
from cpmp_core.study import rate_against_best
from cpmp_core.writers import read_plan


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="find a plan",
        description="Find a plan and describe it. Ctrl-C ends the search with the best plan so far.",
    )
    parser.add_argument("--title", default="", metavar="TEXT", help="heads the report and the workbook")
    outputs.add_out_argument(parser, f"save the plan as {outputs.SUFFIXES}, or the model as .lp or .mps")
    parser.add_argument("--start", type=Path, metavar="PLAN", help="begin from this plan file")
    add_question_arguments(parser)
    add_search_arguments(parser)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    params, options, request = checked_params(args), search_options(args), request_of(args)
    for path in args.out:
        outputs.check_destination(path, input_files(args))
        outputs.check_format(path)
    if args.start is not None:
        read_plan(args.start)
    dataset = load_dataset(args, request)
    problem = pose(request, dataset, quiet=args.quiet)
    for path in args.out:
        outputs.check_format(path, problem)
    start = None if args.start is None else read_plan(args.start, problem)
    later = [path for path in args.out if outputs.needs_plan(path, problem)]
    outputs.save_each(
        (path for path in args.out if path not in later), lambda path: outputs.save_model(path, problem)
    )

    progress = Progress(problem, quiet=args.quiet)
    progress.on_status(f"{problem.name}: {problem_size(problem)}")
    with progress.catching_interrupt():
        plan = solve(
            problem, args.algorithm, params=params, seed=args.seed, start=start, observer=progress, **options
        )
        if request.is_evaluation and not progress.should_stop():
            progress.on_status("Looking for the best choice of as many sites, to compare them with.")
            free = request.unfixed(problem.p, dataset).problem(dataset)
            problem, _ = rate_against_best(
                problem,
                plan,
                free,
                seed=args.seed,
                observer=SideObserver(progress),
                **options,
            )
    try:  # before the summary, whose reader may have gone away
        outputs.save_each(
            later,
            lambda path: outputs.save(path, dataset, problem, plan, args.title),
            spare_suffix=".json",
        )
    finally:
        print(summary(problem, plan, dataset.credit))
