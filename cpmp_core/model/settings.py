"""The settings of a question, each declared once. Checks, flags, widgets, saving and units follow from it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from enum import Enum, auto
from functools import cache
from math import inf
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from cpmp_core.distances.metric import KM_A_MILE
from cpmp_core.model.goals import Goal, goal_named
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut

SUMS = (Goal.AVERAGE, Goal.COST)
_KM_IN = {"km": 1.0, "mi": KM_A_MILE}


class Quantity(Enum):
    """What a setting's value is. That decides its type, its range, and what a change of unit does to it."""

    SWITCH = auto()
    CHOICE = auto()
    COUNT = auto()
    SHARE = auto()  # above 0 and at most 1; people give it in per cent
    DEMAND = auto()
    CAPACITY = auto()  # a demand, or infinity for no limit
    MONEY = auto()
    MINUTES = auto()
    FACTOR = auto()  # 1 or more
    DISTANCE = auto()  # or a travel time, where the problem measures that
    RATE = auto()  # money for a unit of weight over a unit of distance
    PENALTY = auto()  # for a unit of weight: money under the goal cost, else a distance


@dataclass(frozen=True, kw_only=True)
class Setting:
    """One setting.

    Attributes
    ----------
    name, default
        Its keyword, and its value where it is not given.
    label, noun, help
        The name of its control, its name within a sentence, and what it does.
    quantity
        What its value is.
    goals
        The goals that use it. Any other refuses it, and never ignores it.
    least, choices
        The smallest value of a count, and the values of a choice.
    """

    name: str
    default: Any
    label: str
    noun: str
    help: str
    quantity: Quantity
    goals: tuple[Goal, ...]
    least: int
    choices: tuple[str, ...]

    def check(self, value: Any) -> None:
        """Raise an `InputError` for a value that is out of range."""
        if value is None and self.default is None:
            return
        is_number, shown = isinstance(value, Real), value
        match self.quantity:
            case Quantity.SWITCH | Quantity.CHOICE:
                return
            case Quantity.COUNT:
                holds = isinstance(value, Integral) and int(value) >= self.least
                rule = f"a whole number, {self.least} or more"
            case Quantity.SHARE:
                holds, rule = is_number and 0 < value <= 1, "above 0 % and at most 100 %"
                shown = f"{100 * value:g} %" if is_number else value
            case Quantity.FACTOR:
                holds, rule = is_number and 1 <= value < inf, "a finite number, 1 or more"
            case Quantity.CAPACITY:
                holds, rule = is_number and value >= 0, "a number, 0 or more"
            case _:
                holds, rule = is_number and 0 <= value < inf, "a finite number, 0 or more"
        if not holds:
            raise InputError(f"The {self.noun} must be {rule}, not {shown}.", at_fault=(self.name,))

    def power(self, goal: Goal) -> int:
        """The power of distance in its unit: 1 for a distance, -1 for a price for each km, else 0."""
        if self.quantity is Quantity.PENALTY:
            return 0 if goal is Goal.COST else 1
        return {Quantity.DISTANCE: 1, Quantity.RATE: -1}.get(self.quantity, 0)


def setting(
    default: Any,
    quantity: Quantity,
    label: str,
    help: str,
    *,
    noun: str = "",
    goals: Iterable[Goal] = Goal,
    least: int = 1,
    choices: Iterable[str] = (),
) -> Any:
    """Declare a field of `Settings` or of `Request`. The arguments are the attributes of a `Setting`."""
    declared = {"quantity": quantity, "label": label, "help": help, "noun": noun or label.lower()}
    limits = {"goals": tuple(goals), "least": least, "choices": tuple(map(str, choices))}
    return field(default=default, metadata=declared | limits)


def conversion(unit: str, other: str) -> float | None:
    """The factor from `unit` to the `other`. None where there is none, as between km and minutes."""
    if unit == other:
        return 1.0
    return _KM_IN[unit] / _KM_IN[other] if unit in _KM_IN and other in _KM_IN else None


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings:
    """The plain values that a `Request` hands on to its `Problem`, and that the solvers read."""

    goal: Goal = setting(  # noqa: RUF009
        Goal.AVERAGE, Quantity.CHOICE, "Goal", "What makes one plan better than another.", choices=Goal
    )
    p: int | None = setting(None, Quantity.COUNT, "Number of sites", "How many sites to open.")
    min_sites: int | None = setting(
        None,
        Quantity.COUNT,
        "At least",
        "At least so many sites open.",
        noun="least number of sites",
        goals=[Goal.COST],
    )
    max_sites: int | None = setting(
        None,
        Quantity.COUNT,
        "At most",
        "At most so many sites open.",
        noun="largest number of sites",
        goals=[Goal.COST],
    )
    within: float | None = setting(
        None,
        Quantity.DISTANCE,
        "Within",
        "Whoever is this near to their site, or nearer, counts as reached.",
        noun="distance within reach",
    )
    target_share: float = setting(
        1.0,
        Quantity.SHARE,
        "Share",
        "At least this share must be within reach.",
        noun="target share",
        goals=[Goal.FEWEST_SITES, *SUMS],
    )
    rate: float = setting(
        1.0,
        Quantity.RATE,
        "Transport cost",
        "What it costs to carry one unit of weight over one unit of distance.",
        noun="transport rate",
        goals=[Goal.COST],
    )
    inbound_rate: float | None = setting(
        None,
        Quantity.RATE,
        "Inbound transport cost",
        "The same from a plant to a site. Without one, the transport cost counts there too.",
        noun="inbound rate",
        goals=[Goal.COST],
    )
    closing_cost: float | None = setting(
        None,
        Quantity.MONEY,
        "Cost of closing a site",
        "Paid for each of today's sites that closes, for the same period as the other costs.",
        noun="closing cost",
        goals=[Goal.COST],
    )
    reassign_cost: float | None = setting(
        None,
        Quantity.MONEY,
        "Cost of moving demand",
        "Paid for each unit of weight that another site serves than today.",
        noun="cost of reassigning",
        goals=[Goal.COST],
    )
    max_distance: float | None = setting(
        None, Quantity.DISTANCE, "Maximum distance", "Nobody is served from farther away."
    )
    divisible: bool = setting(
        False,
        Quantity.SWITCH,
        "Let sites share a place",
        "Several sites may share one place, each taking a part of it.",
        noun="divisible demand",
    )
    allow_unserved: bool = setting(
        False,
        Quantity.SWITCH,
        "Allow unserved demand",
        "Where not everyone can be served, serve as much as possible.",
        noun="unserved demand",
    )
    unserved_cost: float | None = setting(
        None,
        Quantity.PENALTY,
        "Cost of unserved demand",
        "The price of each unit of weight that stays unserved. Without one, serving comes before all else.",
        goals=SUMS,
    )
    max_closures: int | None = setting(
        None,
        Quantity.COUNT,
        "Most closures",
        "At most so many of today's sites close.",
        noun="number of sites that may close",
        least=0,
    )
    free_placement: bool = setting(
        False,
        Quantity.SWITCH,
        "Place sites anywhere",
        "Sites may stand anywhere, not only on the places or candidates.",
        noun="free placement",
    )
    detour: float | None = setting(
        None,
        Quantity.FACTOR,
        "Detour factor",
        "Straight lines count so many times their length. Roads are often 1.2 to 1.4 times as long.",
    )
    miles: bool = setting(
        False, Quantity.SWITCH, "Miles", "Distances that would be in km are given and shown in miles."
    )

    def __post_init__(self) -> None:
        values = vars(self)
        for name, declared in self.declared().items():
            if declared.quantity is Quantity.SWITCH:
                values[name] = bool(values[name])
            elif isinstance(values[name], np.generic):
                values[name] = values[name].item()
        values["goal"] = goal_named(self.goal)
        if self.max_distance == inf:
            values["max_distance"] = None

    @classmethod
    @cache
    def declared(cls) -> dict[str, Setting]:
        """The settings of this class, by name."""
        return {
            item.name: Setting(name=item.name, default=item.default, **item.metadata)
            for item in fields(cls)
            if item.metadata
        }

    def given(self) -> dict[str, Any]:
        """The values that are not their settings' defaults."""
        values = {name: getattr(self, name) for name in self.declared()}
        return {name: value for name, value in values.items() if value != self.declared()[name].default}

    def check(self) -> None:
        """Raise an `InputError` for a value that is out of range, or that the goal would have to ignore."""
        for name, value in self.given().items():
            declared = self.declared()[name]
            declared.check(value)
            if self.goal not in declared.goals:
                raise InputError(
                    f"The goal {self.goal} has no use for the {declared.noun}.",
                    WayOut("leave it out", **{name: None}),
                    WayOut("change the goal", "goal"),
                )

    def with_goal(self, goal: Goal | str, **changes: Any) -> Self:
        """The same under another goal, less the settings that it cannot use, or reads in another unit."""
        goal = goal_named(goal)
        unused = {
            name: declared.default
            for name, declared in self.declared().items()
            if goal not in declared.goals or declared.power(goal) != declared.power(self.goal)
        }
        if goal is not self.goal:
            unused["target_share"] = 1.0  # a promise beside one goal, and the very aim of another
        return replace(self, goal=goal, **unused | changes)

    def in_miles(self, miles: bool = True) -> Self:
        """The same question in miles, or else in km. Every distance and every price for one is converted."""
        if miles == self.miles:
            return self
        return self.rescaled(1 / KM_A_MILE if miles else KM_A_MILE, miles=miles)

    def rescaled(self, factor: float, **changes: Any) -> Self:
        """The same limits and prices, for distances that are so many times as large."""
        converted = {
            name: value * factor**power
            for name, declared in self.declared().items()
            if self.goal in declared.goals
            and (power := declared.power(self.goal))
            and (value := getattr(self, name))
        }
        return replace(self, **converted, **changes)
