"""`cpmp bench`: algorithms on instances over several seeds, against published values."""

import argparse
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from cpmp_cli.console import Console, note
from cpmp_cli.flags import values
from cpmp_cli.flags.search import add_executor_arguments, add_search_arguments, make_executor, search_options
from cpmp_cli.outputs import check_destination
from cpmp_core import Goal, InputError, Metric, NoPlanError, get_algorithm
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.bench import (
    Instance,
    Result,
    ResultLog,
    Trial,
    find_instances,
    instance_files,
    markdown_report,
    reset_peak,
    run_trial,
)
from cpmp_core.executor import Executor, threads_for
from cpmp_core.model import Feature
from cpmp_core.solve import DEFAULT_TIME_LIMIT
from cpmp_core.writers import make_folder, write_file


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "bench",
        help="measure algorithms against published values",
        description="Run algorithms on benchmark instances, and print a Markdown report.",
    )
    _add_instance_arguments(parser.add_argument_group("instances"))
    results = parser.add_argument_group("results")
    results.add_argument(
        "--csv", type=values.output_file, metavar="FILE", help="append a row as each run ends"
    )
    results.add_argument("--markdown", type=values.output_file, metavar="FILE", help="also save the report")
    results.add_argument("--plans", type=Path, metavar="DIR", help="save each plan there")
    results.add_argument(
        "--stop-at-gap", type=float, metavar="PERCENT", help="end a run once it is this near the reference"
    )
    add_search_arguments(parser, several=True)
    add_executor_arguments(parser)
    parser.set_defaults(handler=run)


def _add_instance_arguments(group: Any) -> None:
    group.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="files, or folders of them")
    for flag, verb in [("--only", "take only"), ("--skip", "leave out")]:
        group.add_argument(
            flag,
            type=values.words,
            action="extend",
            default=[],
            metavar="NAMES",
            help=f"{verb} these names or patterns, such as u724,'SJC*'",
        )
    group.add_argument(
        "-p",
        type=values.whole_numbers,
        default=[],
        metavar="LIST",
        help="for files with no p, such as 100,500 (default: all that have a reference value)",
    )
    group.add_argument("--goal", choices=list(map(str, Goal)), default=Goal.AVERAGE, help="default: average")
    group.add_argument("--within", type=float, metavar="D", help="default: the reference's own")
    group.add_argument(
        "--target-share", type=values.percentage, metavar="PERCENT", help="for fewest-sites (default: 100)"
    )
    group.add_argument("--free-placement", action="store_true", help="put sites anywhere")
    distance = group.add_mutually_exclusive_group().add_argument
    distance("--distance", choices=list(map(str, Metric)), help="default: the reference's own")
    distance("--matrix", type=Path, metavar="FILE", help="default: a .grd file beside the instance")
    group.add_argument(
        "--references", type=Path, action="append", metavar="FILE", help="a CSV file of best known values"
    )
    group.add_argument("--list", action="store_true", help="show the instances, and run nothing")


def run(args: argparse.Namespace) -> None:
    params = _params_by_algorithm(args.algorithm or [DEFAULT_ALGORITHM], dict(args.param))
    options = _options(args)
    instances = _instances(args, list(params))
    if args.list:
        print("\n".join(map(_describe_instance, instances)))
        return
    executor = make_executor(args, fresh=not reset_peak())
    options["threads"] = threads_for(executor, args.threads, args.iterations)
    trials = [
        Trial(instance, algorithm, params=params[algorithm], **options | {"seed": seed})
        for instance in instances
        for algorithm in params
        for seed in args.seed
    ]
    _check_destinations(args)
    results: dict[int, Result] = {}
    try:
        for position, result in _measured(trials, executor, args):
            results[position] = replace(result, plan_file=None, curve=())  # or they count in later peaks
    finally:  # an interruption or a lost cluster loses no finished run
        report = markdown_report([results[position] for position in sorted(results)])
        if results and args.markdown is not None:
            write_file(args.markdown, report.encode())
        print(report if results else "", end="")
    if failed := sum(bool(result.failure) for result in results.values()):
        raise NoPlanError(f"{failed:,} of {len(trials):,} runs gave no plan. The report says why.")


def _params_by_algorithm(names: list[str], given: dict[str, str]) -> dict[str, dict[str, str]]:
    """Each algorithm gets the parameters that it knows. One that none knows is refused."""
    given = {key.replace("-", "_"): value for key, value in given.items()}
    known = {name: {spec.name for spec in get_algorithm(name).params.specs()} for name in names}
    unknown = given.keys() - set().union(*known.values())
    params = {name: {key: given[key] for key in given if key in known[name] | unknown} for name in names}
    for name, own in params.items():
        get_algorithm(name).params.from_mapping(own)
    return params


def _instances(args: argparse.Namespace, algorithms: list[str]) -> list[Instance]:
    instances = find_instances(
        args.paths,
        only=args.only,
        skip=args.skip,
        counts=args.p,
        free_placement=args.free_placement
        or not all(get_algorithm(a).honours(Feature.CANDIDATE_SITES) for a in algorithms),
        distance=args.distance,
        matrix=args.matrix,
        references=args.references,
        on_skip=note,
        goal=args.goal,
        within=args.within,
        target_share=args.target_share,
    )
    if not instances:
        raise InputError("No instance was found. Check the paths, and --only and --skip.")
    for remark in dict.fromkeys(instance.remark for instance in instances if instance.remark):
        note(remark)
    return instances


def _options(args: argparse.Namespace) -> dict[str, Any]:
    if args.stop_at_gap is not None and not math.isfinite(args.stop_at_gap):
        raise InputError("--stop-at-gap must be a finite number of per cent.")
    options = search_options(args) | {"stop_at_gap": args.stop_at_gap, "keep_plan": args.plans is not None}
    if args.time_limit is None and args.iterations is None:
        options["time_limit"] = DEFAULT_TIME_LIMIT
    return options


def _check_destinations(args: argparse.Namespace) -> None:
    if args.markdown is not None:
        if args.csv is not None and args.csv.resolve() == args.markdown.resolve():
            raise InputError("The report would replace the log. Give --markdown and --csv different names.")
        check_destination(
            args.markdown,
            [*instance_files(args.paths, Goal(args.goal)), args.matrix, *(args.references or [])],
        )
    if args.plans is not None:
        make_folder(args.plans)


def _measured(
    trials: list[Trial], executor: Executor, args: argparse.Namespace
) -> Iterator[tuple[int, Result]]:
    """Run the trials, and save and announce each as it ends."""
    log = None if args.csv is None else ResultLog(args.csv)
    console = Console(quiet=args.quiet)
    jobs = [partial(run_trial, trial, console if executor.in_process else None) for trial in trials]
    with console.catching_interrupt():
        for done, (position, result) in enumerate(executor.run(jobs), start=1):
            if console.should_stop():  # a run that was cut short would distort the means
                raise KeyboardInterrupt
            if log is not None:
                log.add(result)
            if result.plan_file is not None:
                write_file(args.plans / trials[position].file_name, result.plan_file)
            console.on_status(f"[{done}/{len(trials)}] {_describe_result(result)}")
            yield position, result


def _describe_instance(instance: Instance) -> str:
    reference = instance.reference
    known = (
        "no reference" if reference is None else f"reference {reference.cost:,.12g} ({reference.distance})"
    )
    sites = "" if instance.p is None else f", p = {instance.p:,}"
    return f"{instance.title}: n = {instance.n:,}{sites}, {known}"


def _describe_result(result: Result) -> str:
    sites = "" if result.p is None else f" p={result.p}"
    head = f"{result.instance}{sites} {result.algorithm} seed {result.seed}"
    if result.objective is None:
        return f"{head}: {result.failure}"
    gap = "" if result.gap is None else f", gap {result.gap:z.3f} %"
    proven = "" if result.proven_gap is None else f", proven {result.proven_gap:.3f} %"
    return f"{head}: {result.objective:,.2f}{gap}{proven}, {result.seconds:.2f} s, {result.stop_reason}"
