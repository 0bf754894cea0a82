"""`cpmp sweep`: one problem for several numbers of sites."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from cpmp_cli import outputs
from cpmp_cli.console import Console, note, with_flags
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
from cpmp_cli.printing import as_csv, report
from cpmp_core import CpmpError, Dataset, Goal, InputError, NoPlanError, Request, UnsupportedError, solve
from cpmp_core.running import SideObserver
from cpmp_core.scenario import SCENARIO_SUFFIX
from cpmp_core.study import summary_sentence
from cpmp_core.sweep import SweepPoint, Target, check_sweep_goal, fewest_sites, sweep
from cpmp_core.writers import make_folder, write_file, write_plan

_COUNTS = ("p", "add", "close", "move")  # the sweep sets the number of sites itself


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "sweep",
        help="solve for several numbers of sites",
        description="Solve for several numbers of sites, and find the fewest that meet a service target.",
    )
    parser.add_argument(
        "-p", type=values.whole_numbers, required=True, metavar="LIST", help="such as 5,10,20 or 5-50:5"
    )
    outputs.add_out_argument(parser, f"save the table as .csv, or all plans as a {SCENARIO_SUFFIX} scenario")
    parser.add_argument("--plans", type=Path, metavar="DIR", help="save each plan there, as p10.json")
    service = parser.add_argument_group("service")
    service.add_argument("--target-average", type=float, metavar="D", help="the average must be at most D")
    add_question_arguments(parser, without=_COUNTS)
    add_search_arguments(parser)
    add_executor_arguments(parser)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    params, options = checked_params(args), search_options(args)
    request = request_of(args, without=(*_COUNTS, "target_share"))  # the share is the sweep's target
    check_sweep_goal(request.goal)
    target, executor = _target(args), make_executor(args)
    _check_destinations(args)
    dataset = load_dataset(args, replace(request, p=max(args.p)))
    console = Console(quiet=args.quiet)
    outcomes = sweep(
        lambda p: pose(replace(request, p=p), dataset, quiet=args.quiet),
        args.p,
        args.algorithm,
        params=params,
        target=target,
        executor=executor,
        observer=console,
        **options,
    )
    points: list[SweepPoint] = []
    try:
        with console.catching_interrupt():
            for point in outcomes:
                points.append(point)
                _record(point, args, dataset, console)
        if console.should_stop():
            raise KeyboardInterrupt
    finally:  # an interruption or a lost cluster loses no finished run
        points.sort(key=lambda point: point.p)
        if any(point.plan for point in points):
            try:
                outputs.save_each(args.out, partial(_save, points, args.within, dataset))
            finally:
                print(report(points, args.within, target))
    if not any(point.plan for point in points):
        raise NoPlanError(f"No number of sites gave a plan. With {points[-1].p:,}: {points[-1].failure}")
    if target is not None and target.average is None:
        print(_fewest_for_share(request, dataset, fewest_sites(points, target), args, console))


def _fewest_for_share(
    request: Request, dataset: Dataset, best: SweepPoint | None, args: argparse.Namespace, console: Console
) -> str:
    """The plans of the sweep were made for another goal, so one made for the share may need fewer sites."""
    advice = "A plan made for the share itself (solve --goal fewest-sites) may need fewer."
    if request.load is not None:  # the capacity changes with the number of sites
        return advice
    try:
        problem = request.with_goal(Goal.FEWEST_SITES, target_share=args.target_share).problem(dataset)
        with console.catching_interrupt():
            start = best.plan if best else None
            plan = solve(problem, start=start, observer=SideObserver(console), **search_options(args))
    except UnsupportedError:
        return advice
    except CpmpError as error:
        return with_flags(error.message)
    return (
        f"With the share itself as the goal (solve --goal fewest-sites): {summary_sentence(problem, plan)}."
    )


def _target(args: argparse.Namespace) -> Target | None:
    if args.within is not None and not args.within >= 0:
        raise InputError(f"--within must be 0 or more, not {args.within:g}.")
    if args.target_share is None:
        return None if args.target_average is None else Target(average=args.target_average)
    if args.within is None:
        raise InputError("--target-share needs the distance that so many must be within. Give --within.")
    return Target(average=args.target_average, within=args.within, share=args.target_share)


def _check_destinations(args: argparse.Namespace) -> None:
    for path in args.out:
        outputs.check_destination(path, input_files(args))
        if path.suffix.lower() not in ("", ".csv", SCENARIO_SUFFIX):
            raise InputError(f"A sweep is saved as .csv or {SCENARIO_SUFFIX}, not as {path.suffix}.")
    if args.plans is not None:
        make_folder(args.plans)


def _record(point: SweepPoint, args: argparse.Namespace, dataset: Dataset, console: Console) -> None:
    if point.problem is None or point.plan is None:
        note(f"p = {point.p:,}: {point.failure}")
        return
    console.on_status(f"p = {point.p:,}: {summary_sentence(point.problem, point.plan)}.")
    if args.plans is not None:
        write = partial(write_plan, problem=point.problem, plan=point.plan, credit=dataset.credit)
        if failure := outputs.save_or_spare(args.plans / f"p{point.p}.json", write):
            note(failure)


def _save(points: list[SweepPoint], within: float | None, dataset: Dataset, path: Path) -> None:
    if path.suffix.lower() == SCENARIO_SUFFIX:
        outputs.save_scenario(path, dataset, [(x.problem, x.plan) for x in points if x.problem and x.plan])
    else:
        write_file(path, as_csv(points, within, dataset.credit).encode())
