"""From the flags of `solve` and `sweep` to a request, and to the data that it is put to."""

import argparse
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from cpmp_cli.console import note
from cpmp_cli.flags import values
from cpmp_cli.flags.inputs import add_input_arguments, read_input
from cpmp_cli.flags.network import ROAD_DISTANCES, add_network_arguments, roads_wanted, with_road_distances
from cpmp_core import Dataset, Edit, Goal, InputError, Problem, Request, get_algorithm
from cpmp_core.feasibility import TooFarApartError, check_problem
from cpmp_core.model import Feature, Quantity, Setting
from cpmp_core.request import EDIT_WORDS, ROLE_FLAGS, SETTINGS, flag_of, wording_of
from cpmp_core.scenario import SCENARIO_SUFFIX, load_scenario
from cpmp_core.util import Message, lower_first

_READERS: dict[Quantity, tuple[Callable[[str], Any], str]] = {
    Quantity.COUNT: (int, "N"),
    Quantity.SHARE: (values.percentage, "PERCENT"),
    Quantity.DEMAND: (float, "Q"),
    Quantity.CAPACITY: (values.capacity, "Q|none"),
    Quantity.DISTANCE: (float, "D"),
    Quantity.RATE: (float, "R"),
    Quantity.MINUTES: (float, "MINUTES"),
    Quantity.FACTOR: (float, "F"),
}


def add_question_arguments(parser: argparse.ArgumentParser, *, without: Collection[str] = ()) -> None:
    """A flag for each setting but those named, and the flags of the data."""
    group = parser.add_argument_group("question")
    for name, declared in SETTINGS.items():
        if name not in without:
            group.add_argument(flag_of(name), dest=name, default=None, **_argument(declared))
    edit: dict[str, Any] = {"action": "append", "dest": "edits", "default": []}
    for (role, flag), rule in zip(ROLE_FLAGS.items(), ["must", "must not"], strict=True):
        explanation = f"the name or id of a candidate that {rule} open; repeatable"
        group.add_argument(flag, type=partial(Edit, role=role), metavar="SITE", help=explanation, **edit)
    explanation = f"make a candidate {', '.join(EDIT_WORDS)}, or give it a capacity of its own; repeatable"
    group.add_argument("--edit", type=_edit, metavar="SITE=CHANGE", help=explanation, **edit)
    add_input_arguments(parser)
    add_network_arguments(parser)


def _argument(declared: Setting) -> dict[str, Any]:
    explanation = lower_first(declared.help.removesuffix(".")).replace("%", "%%")  # for argparse
    if declared.name == "goal":
        explanation = "; ".join(f"{goal}: {lower_first(wording_of(goal).label())}" for goal in Goal)
    if declared.quantity is Quantity.SWITCH:
        return {"action": "store_true", "help": explanation}
    if declared.quantity is Quantity.CHOICE:
        further = ROAD_DISTANCES if declared.name == "distance" else ()
        return {"choices": [*declared.choices, *further], "help": explanation}
    if len(declared.goals) < len(Goal):
        explanation += f" (goal {', '.join(declared.goals)})"
    reader, metavar = _READERS.get(declared.quantity, (float, "C"))
    return {"type": reader, "metavar": metavar, "help": explanation}


def _edit(text: str) -> Edit:
    site, _, change = text.rpartition("=")
    with suppress(argparse.ArgumentTypeError):
        if site:
            return Edit(site, **EDIT_WORDS.get(change) or {"capacity": values.capacity(change)})
    raise argparse.ArgumentTypeError(f"give SITE={', SITE='.join(EDIT_WORDS)} or SITE=CAPACITY, not {text!r}")


def request_of(args: argparse.Namespace, *, without: Collection[str] = ()) -> Request:
    """What the flags ask. Whatever is wrong with that alone is refused before any data is read."""
    given = {name: getattr(args, name) for name in SETTINGS if name not in without}
    if args.distance in ROAD_DISTANCES:  # roads become the data's own distances
        del given["distance"]
    if not get_algorithm(args.algorithm).honours(Feature.CANDIDATE_SITES):
        given["free_placement"] = True
    request = Request(edits=args.edits, **{name: value for name, value in given.items() if value is not None})
    request.check()
    return request.promising(args.target_share) if given.get("target_share") else request


def load_dataset(args: argparse.Namespace, request: Request) -> Dataset:
    """Read the input, show its warnings, and add the road distances that the flags ask for.

    Roads can take minutes, so the request is tried first.
    """
    if args.matrix is not None and args.distance is not None:
        raise InputError("--matrix gives the distances already. Leave out --distance.")
    dataset = read_input(args, source=_scenario_data(args.input))
    for warning in dataset.warnings:
        note(Message(warning).framed("Note: "))
    if not roads_wanted(args):
        return dataset
    replace(request, split=False, delay=None).problem(dataset)
    return with_road_distances(args, dataset)


def _scenario_data(path: str) -> Dataset | None:
    if not path.lower().endswith(SCENARIO_SUFFIX):
        return None
    if (dataset := load_scenario(path).dataset) is None:
        raise InputError(f"{path} holds plans, but no data to put a question to.")
    return dataset


def pose(request: Request, dataset: Dataset, *, quiet: bool) -> Problem:
    """The request's problem. One that plainly has no plan is refused."""
    problem = request.problem(dataset)
    if problem.n > len(dataset.points) and not quiet:
        sites = f" for {problem.p:,} sites" if problem.p else ""
        note(f"Note: splitting{sites} added {problem.n - len(dataset.points):,} points.")
    with suppress(TooFarApartError):  # solve refuses it too, and adds the shortest limit that works
        check_problem(problem)
    return problem
