"""`cpmp solve`: one problem, one plan."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from cpmp_cli import outputs
from cpmp_cli.console import Progress
from cpmp_cli.flags.inputs import input_files
from cpmp_cli.flags.problems import add_problem_arguments, check, load_dataset, pose
from cpmp_cli.flags.search import add_search_arguments, checked_params, search_options
from cpmp_cli.printing import problem_size, summary
from cpmp_core import Candidates, Dataset, InputError, Problem, Role, solve
from cpmp_core.running import SideObserver
from cpmp_core.study import rate_against_best
from cpmp_core.what_if import add_sites, change_sites, close_sites, with_roles
from cpmp_core.writers import read_plan


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="find a plan",
        description="Find a plan and describe it. Ctrl-C ends the search with the best plan so far.",
    )
    parser.add_argument("-p", type=int, metavar="N", help="the number of sites (default: the file's)")
    today = parser.add_argument_group(
        "questions about today's sites (--today; without it, the required sites)"
    )
    today.add_argument(
        "--add", type=int, metavar="K", help="keep them and open the best K more; 0 evaluates them"
    )
    today.add_argument("--close", type=int, metavar="K", help="close the K that are missed least")
    today.add_argument("--move", type=int, metavar="K", help="move up to K of them")
    parser.add_argument("--title", default="", metavar="TEXT", help="heads the report and the workbook")
    outputs.add_out_argument(parser, f"save the plan as {outputs.SUFFIXES}, or the model as .lp or .mps")
    parser.add_argument("--start", type=Path, metavar="PLAN", help="begin from this plan file")
    add_problem_arguments(parser)
    add_search_arguments(parser)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    params, options = checked_params(args), search_options(args)
    for path in args.out:
        outputs.check_destination(path, input_files(args))
        outputs.check_format(path)
    if args.start is not None:
        read_plan(args.start)
    dataset = load_dataset(args, 1 if _asks_about_today(args) else args.p)
    problem = _problem(args, dataset)
    check(problem)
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
        if args.add == 0 and not args.close and not progress.should_stop():
            progress.on_status("Looking for the best choice of as many sites, to compare them with.")
            free = pose(args, dataset, problem.p)
            problem, _ = rate_against_best(
                problem,
                plan,
                free if _count_today(args, dataset.candidates) else with_roles(free, release=free.required),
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


def _asks_about_today(args: argparse.Namespace) -> bool:
    given = [flag for flag in ("add", "close", "move") if getattr(args, flag) is not None]
    if given and (args.p is not None or ("move" in given and len(given) > 1)):
        other = "-p" if args.p is not None else "--move"
        raise InputError(f"--{given[0]} and {other} both set the number of sites. Give one of them.")
    return bool(given)


def _problem(args: argparse.Namespace, dataset: Dataset) -> Problem:
    if not _asks_about_today(args):
        return pose(args, dataset, args.p)
    candidates = dataset.candidates
    close, add = (args.close or 0, args.add or 0) if args.move is None else (args.move, args.move)
    if today := _count_today(args, candidates):
        count = max(today - close + add, 1)
        return change_sites(pose(args, dataset, count), close=close, add=add)
    required = 0 if candidates is None else int((candidates.role == Role.REQUIRED).sum())
    if required == 0 or args.move is not None or None not in (args.add, args.close):
        raise InputError(
            "--add, --close and --move start from today's sites. Give a file of them with --today. "
            "--add or --close alone also takes the sites named with --require."
        )
    if args.add is not None:
        return add_sites(pose(args, dataset, required + max(add, 0)), add)
    return close_sites(pose(args, dataset, max(required - close, 1)), close)


def _count_today(args: argparse.Namespace, candidates: Candidates | None) -> int:
    """0 where the required sites stand for today's. A column "existing" marks the same sites as both."""
    if candidates is None or candidates.today is None:
        return 0
    is_both = args.today is None and np.array_equal(candidates.today, candidates.role == Role.REQUIRED)
    return 0 if is_both else int(candidates.today.sum())
