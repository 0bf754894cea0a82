"""From the flags of `solve` and `sweep` to a problem."""

import argparse
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cpmp_cli.console import note
from cpmp_cli.flags import values
from cpmp_cli.flags.inputs import add_input_arguments, read_input
from cpmp_cli.flags.network import ROAD_DISTANCES, add_network_arguments, roads_wanted, with_road_distances
from cpmp_core import (
    Candidates,
    Dataset,
    Goal,
    InputError,
    Metric,
    Problem,
    get_algorithm,
)
from cpmp_core.feasibility import TooFarApartError, check_problem
from cpmp_core.model import OPTIONS, Feature
from cpmp_core.what_if import assign_roles, find_candidates


def add_problem_arguments(parser: argparse.ArgumentParser) -> None:
    _add_goal_arguments(parser)
    group = parser.add_argument_group("problem")
    capacity = group.add_mutually_exclusive_group()
    capacity.add_argument(
        "--capacity", type=values.capacity, metavar="Q", help="of every site; none drops the file's own"
    )
    capacity.add_argument(
        "--load",
        type=values.percentage,
        metavar="PERCENT",
        help="set the capacity at which sites are this full on average",
    )
    group.add_argument("--min-load", type=float, metavar="Q", help="an open site serves at least this much")
    group.add_argument("--divisible", action="store_true", help="let several sites share a point's demand")
    group.add_argument(
        "--allow-unserved",
        action="store_true",
        help="leave out as little as possible where not all can be served",
    )
    group.add_argument(
        "--unserved-cost",
        type=float,
        metavar="C",
        help="with --allow-unserved: the price of a unit of weight left out",
    )
    group.add_argument("--split", action="store_true", help="split points that no site can hold")
    group.add_argument(
        "--distance",
        choices=[*map(str, Metric), *ROAD_DISTANCES],
        help="default: the file's own, else great-circle for geographic data, else euclidean",
    )
    group.add_argument("--miles", action="store_true", help="give and show distances in miles, not km")
    group.add_argument("--max-distance", type=float, metavar="D", help="nobody may be served from farther")
    for flag, rule in [("--require", "must"), ("--exclude", "must not")]:
        group.add_argument(
            flag,
            action="append",
            default=[],
            metavar="SITE",
            help=f"the name or id of a candidate that {rule} open; repeatable",
        )
    group.add_argument(
        "--free-placement", action="store_true", help="put sites anywhere; the planar algorithms imply it"
    )
    add_input_arguments(parser)
    add_network_arguments(parser)


def _add_goal_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("goal")
    group.add_argument(
        "--goal",
        choices=list(map(str, Goal)),
        default=Goal.AVERAGE,
        help="; ".join(f"{goal}: {goal.label.lower()}" for goal in Goal) + " (default: average)",
    )
    group.add_argument("--within", type=float, metavar="D", help="the distance that counts as within reach")
    group.add_argument(
        "--target-share",
        type=values.percentage,
        metavar="PERCENT",
        help="so many must be --within (default: 100)",
    )
    group.add_argument(
        "--opening-cost", type=float, metavar="C", help="of every site, in place of the file's own"
    )
    group.add_argument(
        "--rate",
        type=float,
        metavar="R",
        help="the cost of a unit of weight over a unit of distance (default: 1)",
    )
    group.add_argument("--min-sites", type=int, metavar="N", help="for the goal cost: open at least so many")
    group.add_argument("--max-sites", type=int, metavar="N", help="for the goal cost: open at most so many")


def problem_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `Dataset.problem` whose flags have the same names and were given."""
    if args.opening_cost is not None and args.goal != Goal.COST:
        raise InputError(
            "Opening costs count only under --goal cost. Give that, or leave out --opening-cost."
        )
    names = ("capacity", "load", "opening_cost", "min_load", *OPTIONS)
    given = {name: getattr(args, name, None) for name in names if name not in ("p", "name", "free_placement")}
    return {name: value for name, value in given.items() if value is not None}


def load_dataset(args: argparse.Namespace, p: int | None) -> Dataset:
    """Read the input, show its warnings, and add the roles and the road distances that the flags ask for.

    Roads can take minutes, so the problem's numbers are tried first, with p sites.
    """
    if args.matrix is not None and args.distance is not None:
        raise InputError("--matrix gives the distances already. Leave out --distance.")
    dataset = read_input(args)
    for warning in dataset.warnings:
        note(f"Note: {warning}")
    if args.require or args.exclude:
        candidates = dataset.candidates or Candidates.from_points(dataset.points)
        require, exclude = (find_candidates(candidates, sites) for sites in (args.require, args.exclude))
        dataset = replace(dataset, candidates=assign_roles(candidates, require=require, exclude=exclude))
    if not roads_wanted(args):
        return dataset
    dataset.problem(p, **problem_options(args))
    return with_road_distances(args, dataset)


def pose(args: argparse.Namespace, dataset: Dataset, p: int | None) -> Problem:
    """The problem with p sites, or with as many as the input says."""
    problem = dataset.problem(
        p,
        distance=None if args.distance in ROAD_DISTANCES else args.distance,
        free_placement=args.free_placement
        or not get_algorithm(args.algorithm).honours(Feature.CANDIDATE_SITES),
        split=args.split,
        **problem_options(args),
    )
    if problem.n > len(dataset.points) and not args.quiet:
        sites = f" for {problem.p:,} sites" if problem.p else ""
        note(f"Note: splitting{sites} added {problem.n - len(dataset.points):,} points.")
    return problem


def check(problem: Problem) -> None:
    """Refuse a problem that plainly has no plan."""
    with suppress(TooFarApartError):  # solve refuses it too, and adds the shortest limit that works
        check_problem(problem)
