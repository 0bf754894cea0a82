"""The flags that steer a search, shared by `solve`, `sweep` and `bench`."""

import argparse
from typing import Any

from cpmp_cli.flags import values
from cpmp_core.algorithms import DEFAULT_ALGORITHM, get_algorithm
from cpmp_core.executor import DaskExecutor, Executor, LocalExecutor
from cpmp_core.solve import DEFAULT_TIME_LIMIT, check_limits


def add_search_arguments(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    """With `several`, the algorithm and the seed are lists."""
    group = parser.add_argument_group("search")
    if several:
        group.add_argument(
            "--algorithm",
            "--algorithms",
            type=values.words,
            action="extend",
            metavar="NAMES",
            help=f"such as auto,irma (default: {DEFAULT_ALGORITHM})",
        )
        group.add_argument(
            "--seed", "--seeds", type=values.whole_numbers, default=[0], metavar="LIST", help="such as 0-2"
        )
    else:
        group.add_argument(
            "--algorithm",
            default=DEFAULT_ALGORITHM,
            metavar="NAME",
            help="see `cpmp algorithms` (default: %(default)s)",
        )
        group.add_argument("--seed", type=int, default=0, metavar="N", help="the random seed (default: 0)")
    group.add_argument(
        "--param",
        type=values.setting,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="set a parameter of the algorithm; repeatable",
    )
    group.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help=f"of one run (default: {DEFAULT_TIME_LIMIT:g}, or none with --iterations)",
    )
    group.add_argument(
        "--iterations", type=int, metavar="N", help="stop after N; the same seed then gives the same plan"
    )
    group.add_argument(
        "--threads", type=int, metavar="N", help="of one run (default: the cores that it can have)"
    )
    group.add_argument("--no-bound", action="store_true", help="spend no time on a lower bound")
    group.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def search_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `solve` that do not depend on the algorithm, checked. Of seeds, the lowest."""
    seed = min(args.seed) if isinstance(args.seed, list) else args.seed
    check_limits(args.time_limit, args.iterations, seed, args.threads)
    return {
        "time_limit": args.time_limit,
        "max_iterations": args.iterations,
        "seed": seed,
        "threads": args.threads,
        "bound": not args.no_bound,
    }


def checked_params(args: argparse.Namespace) -> dict[str, object]:
    """The parameters as given. A wrong one, or a wrong algorithm, is refused before any data is read."""
    get_algorithm(args.algorithm).params.from_mapping(dict(args.param))
    return dict(args.param)


def add_executor_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where to run").add_mutually_exclusive_group()
    group.add_argument("--jobs", type=int, default=1, metavar="N", help="runs at a time (default: 1)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def make_executor(args: argparse.Namespace, *, fresh: bool = False) -> Executor:
    return LocalExecutor(args.jobs, fresh=fresh) if args.scheduler is None else DaskExecutor(args.scheduler)
