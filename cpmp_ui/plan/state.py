"""What the Plan page's controls hold, and the widgets that follow from the settings.

A control holds a share in per cent, and 0 or None for an unset amount. Saved work has the same keys.
"""

from collections.abc import Mapping
from contextlib import suppress
from enum import StrEnum
from math import inf
from typing import Any, TypeVar

import streamlit as st

from cpmp_core import Goal, InputError, Request, algorithm_names, get_algorithm
from cpmp_core.algorithms import DEFAULT_ALGORITHM, Spec
from cpmp_core.model import Quantity, Setting, conversion
from cpmp_core.request import SETTINGS
from cpmp_core.solve import DEFAULT_TIME_LIMIT
from cpmp_core.util import number
from cpmp_ui.forms import bounded_number, note_fault
from cpmp_ui.session import keep, kept, memo, workspace
from cpmp_ui.text import literal, with_unit

Choice = TypeVar("Choice", bound=StrEnum)

PARAMS = "plan.params"
_ENTERED = "plan.entered"  # for each setting, the values last entered, by their units
_PLAIN, _MONEY = "plain", "money"  # in place of a unit of distance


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


_KEYS = {"p": "sites", "add": "added", "close": "closed", "move": "moved"}
_WITHOUT_CONTROL = ("keep_today", "only_today", "max_closures", "distance")  # other controls decide these
# Where a control starts with another value than a request has.
_FIRST = {
    "p": 10,
    "add": 5,
    "min_sites": 1,
    "max_sites": 10,
    "target_share": 0.95,
    "load": 0.8,
    "split": True,
}
# Amounts whose control is empty while they are not set.
_OPTIONAL = (
    "max_distance",
    "unserved_cost",
    "min_load",
    "delay",
    "opening_cost",
    "closing_cost",
    "reassign_cost",
)
_STEPS = {Quantity.DISTANCE: 5.0, Quantity.MONEY: 1000.0, Quantity.RATE: 0.1, Quantity.FACTOR: 0.05}
_MEASURED = [name for name, declared in SETTINGS.items() if any(map(declared.power, Goal))]


def _spec(declared: Setting) -> Spec:
    name, first = declared.name, _FIRST.get(declared.name, declared.default)
    match declared.quantity:
        case Quantity.SWITCH:
            return Spec(name, first, declared.help)
        case Quantity.CHOICE:
            return Spec(name, str(first), declared.help, choices=declared.choices)
        case Quantity.COUNT:
            return Spec(name, first or 1, declared.help, 1, 10**7)
        case Quantity.SHARE:
            return Spec(name, 100 * first, declared.help, 0.01, 100)
        case Quantity.FACTOR:
            return Spec(name, 1.0, declared.help, 1, 1e15)
        case _:
            return Spec(name, first or 0.0, declared.help, 0, 1e15)


SPECS = {
    spec.name: spec
    for spec in [
        *(_spec(declared) for name, declared in SETTINGS.items() if name not in _WITHOUT_CONTROL),
        *(Spec(f"{name}_unit", "", "") for name in _MEASURED),  # what it was entered in; empty if unknown
        Spec("task", Task.TOTAL.value, "Every answer is compared with today's sites.", choices=tuple(Task)),
        Spec("count_rule", CountRule.FREE.value, "The costs can decide it.", choices=tuple(CountRule)),
        Spec(
            "capacity_rule",
            CapacityRule.LOAD.value,
            "How much a site can serve.",
            choices=tuple(CapacityRule),
        ),
        Spec("promises", False, "The plan must have a share of the demand within a distance."),
        Spec("has_inbound_rate", False, "Full lorries from a plant often cost less than deliveries."),
        Spec("title", "", "Heads the report and the workbook."),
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


def _key(name: str) -> str:
    return f"plan.{_KEYS.get(name, name)}"


def _is_share(name: str) -> bool:
    return name in SETTINGS and SETTINGS[name].quantity is Quantity.SHARE


DEFAULTS = {_key(name): spec.default for name, spec in SPECS.items()}


def setting(name: str) -> Any:
    """What a control holds, also if it is not drawn, as a request would have it."""
    return _as_requested(name, _held(name))


def _as_requested(name: str, held: Any) -> Any:
    if name in SETTINGS and (held is None or (SETTINGS[name].default is None and not held)):
        return SETTINGS[name].default
    return float(f"{held / 100:.15g}") if _is_share(name) else held


def change(**values: Any) -> None:
    """Set controls, with values as a request has them. A distance is taken to be in the unit now in use."""
    ws = workspace()
    for name, value in values.items():
        held = float(f"{100 * value:.15g}") if _is_share(name) else value
        ws.set(_key(name), type(SPECS[name].default)(0 if held is None else held))
        if name in _MEASURED and f"{name}_unit" not in values:
            ws.set(_key(f"{name}_unit"), "")


def drop_first_load() -> None:
    """Give up the target load that the page starts with. One that the user has entered stays."""
    if setting("capacity_rule") == CapacityRule.LOAD and setting("load") == _FIRST["load"]:
        change(capacity_rule=CapacityRule.NONE)


def show_request(request: Request, unit: str) -> None:
    """Make the controls ask this, but for its edits. Its distances are in `unit`."""
    values: dict[str, Any] = {}
    for name, declared in SETTINGS.items():
        if name in SPECS and request.goal in declared.goals and not _is_resting(request, name):
            values[name] = getattr(request, name)
            if name in _MEASURED:
                values[f"{name}_unit"] = _unit_of(declared, request.goal, unit)
    values["detour"] = request.detour or 1
    values["promises"] = request.goal.is_sum_of_costs and request.target_share < 1
    if request.goal is Goal.COST:
        values["has_inbound_rate"] = request.inbound_rate is not None
        has_range = request.min_sites or request.max_sites
        values["count_rule"] = (
            CountRule.FIXED if request.has_count else CountRule.RANGE if has_range else CountRule.FREE
        )
    change(task=_task_of(request), capacity_rule=_capacity_rule_of(request), **values)


def _is_resting(request: Request, name: str) -> bool:
    """Whether the request has no use for a control that then goes out of sight, and keeps its number."""
    value = getattr(request, name)
    if name == "target_share":
        return value == 1 and request.goal is not Goal.FEWEST_SITES
    has_own_rule = name in (*_KEYS, "min_sites", "max_sites", "within", "load", "capacity", "opening_cost")
    return has_own_rule and value in (None, 0, inf)


def _task_of(request: Request) -> Task:
    if request.move:
        return Task.MOVE
    if request.close and request.add:
        return Task.CHANGE
    if request.close or request.only_today:
        return Task.CLOSE
    if request.add or request.keep_today:
        return Task.ADD
    return Task.EVALUATE if request.changes_today else Task.TOTAL


def _capacity_rule_of(request: Request) -> CapacityRule:
    if request.load is not None:
        return CapacityRule.LOAD
    if request.capacity is None:
        return CapacityRule.DATA  # which gives way to NONE where the data has none
    return CapacityRule.NONE if request.capacity == inf else CapacityRule.NUMBER


def valid_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the settings, and of the algorithms' parameters, that this page knows and can show."""
    specs = {_key(name): spec for name, spec in SPECS.items()}
    for name in algorithm_names():
        specs |= {f"{PARAMS}.{name}.{spec.name}": spec for spec in get_algorithm(name).params.specs()}
    valid = {}
    for key in given.keys() & specs.keys():
        is_empty = given[key] is None and specs[key].name in (*_OPTIONAL, *_MEASURED)
        with suppress(InputError):
            valid[key] = None if is_empty else specs[key].convert(given[key])
    return valid


def widget(name: str) -> dict[str, Any]:
    """The key and help of a setting's widget."""
    return {"key": keep(_key(name), SPECS[name].default), "help": SPECS[name].help or None}


def toggle(name: str, label: str = "", **options: Any) -> bool:
    return st.toggle(label or SETTINGS[name].label, **widget(name), **options)


def choice(
    label: str, name: str, labels: Mapping[Choice, str], *, segmented: bool = False, **options: Any
) -> Choice:
    """A setting with a few values. One that is not offered just now gives way to the first."""
    values = {str(value): value for value in labels}
    if setting(name) not in values:
        change(**{name: next(iter(values))})
    # The browser knows the choice by its label, so under other labels it must be told again.
    memo(f"plan.labels.{name}", dict(labels), lambda: change(**{name: setting(name)}))
    options |= {"format_func": lambda value: labels[values[value]], **widget(name)}
    if segmented:
        return values[st.segmented_control(label, list(values), required=True, width="stretch", **options)]
    return values[st.selectbox(label, list(values), **options)]


def amount_input(name: str, label: str = "", *, step: float | None = None, unset: str = "") -> Any:
    """The control of a number, and its value as a request has it. `unset` says what an empty one means."""
    spec, declared = SPECS[name], SETTINGS.get(name)
    _empty_if_unset(name)
    options: dict[str, Any] = widget(name) | {
        "may_be_empty": name in (*_OPTIONAL, *_MEASURED),
        "placeholder": unset,
    }
    if declared is not None:
        label = label or with_unit(declared.label, "%" if _is_share(name) else "")
        step = step or _STEPS.get(declared.quantity)
    if name in _OPTIONAL:
        options["on_change"] = lambda: _unset_if_emptied(name)
    held = bounded_number(label, spec.low, spec.high, step=step or type(spec.default)(1), **options)
    return _as_requested(name, held)


def _held(name: str) -> Any:
    return kept(_key(name), SPECS[name].default)


def _empty_if_unset(name: str) -> None:
    """It loses its unit too. An empty control that has a unit is waiting for a value in that unit."""
    if name in _OPTIONAL and _held(name) == 0:
        change(**{name: None})
        workspace().set(_key(name), None)


def _unset_if_emptied(name: str) -> None:
    if _held(name) is None:
        change(**{name: None})


def measured_input(name: str, unit: str, label: str = "", *, unset: str = "") -> float | None:
    """The control of a distance, or of a price for one, which keeps its meaning when the unit changes.

    Between km and miles it is converted. In any other unit, it is what was last entered in that one, or it
    is empty and asked for.
    """
    declared = SETTINGS[name]
    label = label or with_unit(declared.label, literal(unit))
    _empty_if_unset(name)
    if name not in _OPTIONAL or setting(f"{name}_unit") or setting(name):
        _restate(declared, _unit_of(declared, Goal(setting("goal")), unit))
        if _held(name) is None:
            unset, none = "", ", or 0 for none" if name in _OPTIONAL else ""
            note_fault(f"Enter **{label}**{none}.{_earlier_entry(declared)}")
    return amount_input(name, label, unset=unset)


def _earlier_entry(declared: Setting) -> str:
    if not (entered := _entered(declared.name)) or _in_unit(declared, setting(f"{declared.name}_unit")):
        return ""
    unit, value = list(entered.items())[-1]
    link = " a " if declared.quantity is Quantity.RATE else " "
    was = number(value) if unit in (_PLAIN, _MONEY) else f"{number(value)}{link}{literal(unit)}"
    return f" It was {was}, which does not carry over to another unit."


def note_units(unit: str) -> None:
    """Take the values that came with no unit, from `change` or from old saved work, to be in this one."""
    goal = Goal(setting("goal"))
    for name in _MEASURED:
        if not setting(f"{name}_unit") and setting(name) != SETTINGS[name].default:
            change(**{f"{name}_unit": _unit_of(SETTINGS[name], goal, unit)})


def _unit_of(declared: Setting, goal: Goal, unit: str) -> str:
    return (unit or _PLAIN) if declared.power(goal) else _MONEY


def _entered(name: str) -> dict[str, float]:
    return workspace().store.get(_ENTERED, {}).get(name, {})


def _restate(declared: Setting, unit: str) -> None:
    name, ws = declared.name, workspace()
    held, earlier = _held(name), setting(f"{name}_unit")
    if earlier == unit:
        return
    if earlier:
        if held is not None and held != _in_unit(declared, earlier):  # so that a change and back is exact
            _remember(name, held, earlier)
        ws.set(_key(name), _in_unit(declared, unit) or (held if held == 0 else None))
    ws.set(_key(f"{name}_unit"), unit)


def _remember(name: str, value: float, unit: str) -> None:
    store = workspace().store
    others = {other: entry for other, entry in _entered(name).items() if conversion(other, unit) is None}
    store[_ENTERED] = store.get(_ENTERED, {}) | {name: others | {unit: value}}


def _in_unit(declared: Setting, unit: str) -> float | None:
    """What was last entered in this unit, or in one that converts to it."""
    for earlier, value in _entered(declared.name).items():
        if factor := conversion(earlier, unit):
            return value if factor == 1 else float(f"{value * factor ** declared.power(Goal.AVERAGE):.6g}")
    return None
