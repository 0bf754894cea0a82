"""The Plan page's settings: keys, defaults and allowed values. Scenario files use the same keys."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any

from cpmp_core import Goal, InputError, algorithm_names, get_algorithm
from cpmp_core.algorithms import DEFAULT_ALGORITHM, Spec
from cpmp_core.solve import DEFAULT_TIME_LIMIT
from cpmp_ui.session import keep, kept, workspace

PARAMS = "plan.params"


class Task(StrEnum):
    """What to do about today's sites."""

    TOTAL = "total"
    ADD = "add"
    EVALUATE = "evaluate"
    CLOSE = "close"
    MOVE = "move"
    CHANGE = "change"


class CountRule(StrEnum):
    """How the goal cost gets its number of sites."""

    FREE = "free"
    FIXED = "fixed"
    RANGE = "range"


class CapacityRule(StrEnum):
    NONE = "none"
    LOAD = "load"
    NUMBER = "number"
    DATA = "data"


SPECS = {
    spec.name: spec
    for spec in [
        Spec("goal", Goal.AVERAGE.value, "What makes one plan better than another.", choices=tuple(Goal)),
        Spec("task", Task.TOTAL.value, "Every answer is compared with today's sites.", choices=tuple(Task)),
        Spec("sites", 10, "How many sites to open.", 1, 10**7),
        Spec("added", 5, "This many are opened where they help most.", 1, 10**7),
        Spec("closed", 1, "The sites that are missed least close. Required ones are protected.", 1, 10**7),
        Spec("moved", 1, "At most this many close, and as many open elsewhere.", 1, 10**7),
        Spec("within", 0.0, "Whoever is this near to their site, or nearer, counts as reached.", 0, 1e15),
        Spec("within_unit", "", "The unit that the distance within reach was entered in; empty if unknown."),
        Spec("target_share", 95.0, "At least this share must be within reach.", 0.1, 100),
        Spec("count_rule", CountRule.FREE.value, "The costs can decide it.", choices=tuple(CountRule)),
        Spec("min_sites", 1, "", 1, 10**7),
        Spec("max_sites", 10, "", 1, 10**7),
        Spec("opening_cost", 0.0, "For the same period as the demand, such as a year.", 0, 1e15),
        Spec("rate", 1.0, "What it costs to carry one unit of demand over one unit of distance.", 0, 1e15),
        Spec("min_load", 0.0, "An open site serves at least this much. 0 leaves it to the data.", 0, 1e15),
        Spec("divisible", False, "Several sites may share one place, each taking a part of it."),
        Spec("allow_unserved", False, "Where not everyone can be served, serve as much as possible."),
        Spec("unserved_cost", 0.0, "With 0, serving as much as possible comes before all else.", 0, 1e15),
        Spec("miles", False, "All distances are in miles. Those that you have entered are converted."),
        Spec("title", "", "Heads the report and the workbook."),
        Spec(
            "capacity_rule",
            CapacityRule.LOAD.value,
            "How much a site can serve.",
            choices=tuple(CapacityRule),
        ),
        Spec("load", 80, "How full the sites are on average. The capacity follows from this.", 1, 100),
        Spec("capacity", 0.0, "The most demand that one site can serve.", 0, 1e15),
        Spec("split", True, "A place that no site can hold becomes several equal parts at the same spot."),
        Spec(
            "max_distance", 0.0, "Nobody may be farther than this from their site. 0 means no limit.", 0, 1e15
        ),
        Spec("free_placement", False, "Sites may stand anywhere, not only on the places or candidates."),
        Spec("algorithm", DEFAULT_ALGORITHM, "", choices=tuple(algorithm_names())),
        Spec("time_limit", DEFAULT_TIME_LIMIT, "The search ends sooner if it can.", 0.1, 86_400),
        Spec("seed", 0, "Another seed gives another search.", 0, 2**31),
        Spec(
            "warm_start",
            True,
            "After a change, search on from the plan on the map. Quicker, and less changes.",
        ),
    ]
}
DEFAULTS = {f"plan.{name}": spec.default for name, spec in SPECS.items()}

# Away from their defaults, these make a problem that a reader of scenario format 1 would misunderstand.
_LATER = ("goal", "min_load", "divisible", "allow_unserved", "miles")


def widget(name: str) -> dict[str, Any]:
    """The key, help and limits of a setting's widget."""
    spec = SPECS[name]
    options = {"key": keep(f"plan.{name}", spec.default), "help": spec.help or None}
    if spec.low is None:
        return options
    kind = type(spec.default)
    return options | {"min_value": kind(spec.low), "max_value": kind(spec.high)}


def setting(name: str) -> Any:
    return kept(f"plan.{name}", SPECS[name].default)


def change(**values: object) -> None:
    for name, value in values.items():
        workspace().set(f"plan.{name}", value.value if isinstance(value, StrEnum) else value)


def valid_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the settings, and of the algorithms' parameters, that this page knows and can show."""
    specs = {f"plan.{name}": spec for name, spec in SPECS.items()}
    for name in algorithm_names():
        specs |= {f"{PARAMS}.{name}.{spec.name}": spec for spec in get_algorithm(name).params.specs()}
    valid = {}
    for key in given.keys() & specs.keys():
        try:
            valid[key] = specs[key].convert(given[key])
        except InputError:
            continue
    return valid


def needs_format_2(settings: Mapping[str, Any]) -> bool:
    changed = (settings.get(f"plan.{name}", SPECS[name].default) != SPECS[name].default for name in _LATER)
    return any(changed) or settings.get("plan.task") in (Task.MOVE, Task.CHANGE)
