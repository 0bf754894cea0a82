"""Fitting the settings to new data, so that the first Solve meets no error."""

import numpy as np

from cpmp_core import Dataset, Goal, Points
from cpmp_core.model import capacity_for_load
from cpmp_ui.plan.inputs.edits import edits_of
from cpmp_ui.plan.inputs.problem_spec import edited_roles, site_counts
from cpmp_ui.plan.inputs.settings import CapacityRule, Task, change, setting
from cpmp_ui.session import workspace

_ADOPTED = "plan.adopted"  # the data set that the settings were last fitted to
_NEXT = "the next data set"
_FEW_PLACES = 50


def adopt(dataset: Dataset) -> None:
    """When other data arrives, take over what it says about sites and capacities."""
    ws = workspace()
    adopted, ws.store[_ADOPTED] = ws.store.get(_ADOPTED), dataset
    if adopted is dataset or adopted is _NEXT:
        return
    ws.passed_over = True
    counts = site_counts(dataset, edits_of(dataset))
    asks_about_today = counts.standing > 0 and dataset.p is None and setting("goal") != Goal.COST
    change(
        task=_first_task(dataset) if asks_about_today else Task.TOTAL,
        sites=dataset.p or max(counts.today, counts.required) or _fitting("sites", counts.allowed),
        added=_fitting("added", counts.allowed - counts.standing),
        closed=_fitting("closed", counts.standing - 1),
        moved=_fitting("moved", min(counts.standing, counts.allowed - counts.standing)),
    )
    if has_capacities(dataset):
        change(capacity_rule=CapacityRule.DATA)
    elif dataset.candidates is not None or dataset.p is not None:
        change(capacity_rule=CapacityRule.NONE)
    elif setting("capacity_rule") == CapacityRule.LOAD and not counts.standing:
        change(sites=packable_count(dataset.points, setting("sites"), setting("load") / 100))


def packable_count(points: Points, most: int, load: float) -> int:
    """The most sites that surely hold these few places at a target load.

    Eleven villages of one size do not fit into ten sites that are each a little larger than a village.
    """
    if len(points) > _FEW_PLACES or not points.demand.any():
        return most
    return next((p for p in range(most, 1, -1) if _packs(points, p, capacity_for_load(points, p, load))), 1)


def _packs(points: Points, p: int, capacity: float) -> bool:
    """Whether first fit decreasing places every point, once those that are too large are split."""
    parts = np.maximum(np.ceil(points.demand / capacity), 1).astype(int)
    room = np.full(p, capacity)
    for demand in np.sort(np.repeat(points.demand / parts, parts))[::-1]:
        if demand > room.max():
            return False
        room[np.argmax(room >= demand)] -= demand
    return True


def keep_settings() -> None:
    """Leave the settings as they are for the next data set, since they were saved with it."""
    workspace().store[_ADOPTED] = _NEXT


def has_capacities(dataset: Dataset) -> bool:
    return dataset.candidates is not None and bool(np.isfinite(dataset.candidates.capacity).any())


def _first_task(dataset: Dataset) -> Task:
    """Evaluate today's sites, unless there are only required ones, or they cannot hold the demand."""
    sites = edited_roles(dataset, edits_of(dataset))
    suffices = sites.today is not None and sites.capacity[sites.today].sum() >= dataset.points.demand.sum()
    return Task.EVALUATE if suffices else Task.ADD


def _fitting(name: str, most: int) -> int:
    """A number of sites as it is set or, if there cannot be so many, half of those that there can be."""
    return setting(name) if setting(name) <= most else max(most // 2, 1)
