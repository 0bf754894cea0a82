"""Fitting the settings to new data, so that the first Solve meets no error."""

import numpy as np

from cpmp_core import Candidates, Dataset, Goal, Points, Request
from cpmp_core.model import capacity_for_load
from cpmp_ui.plan.edits import edits_of
from cpmp_ui.plan.state import CapacityRule, Task, change, setting
from cpmp_ui.session import workspace

_ADOPTED = "plan.adopted"  # the data set that the settings were last fitted to
_NEXT = "the next data set"
_FEW_PLACES = 50


def adopt(dataset: Dataset, extended: Dataset) -> None:
    """When other data arrives, take over what it says about sites and capacities.

    `extended` is the same with its added candidates.
    """
    ws = workspace()
    adopted, ws.store[_ADOPTED] = ws.store.get(_ADOPTED), dataset
    if adopted is dataset or adopted is _NEXT:
        return
    ws.is_superseded = True
    if isinstance(adopted, Dataset) and _is_new_version(adopted, dataset):
        return
    if dataset.plants is not None:  # which count under no other goal
        change(goal=Goal.COST)
    edited = Request(edits=edits_of(extended))
    counts = edited.site_counts(extended)
    asks_about_today = counts.standing > 0 and dataset.p is None and setting("goal") != Goal.COST
    change(
        task=_first_task(dataset.points, edited.sites(extended)) if asks_about_today else Task.TOTAL,
        p=dataset.p or max(counts.today, counts.required) or _fitting("p", counts.allowed),
        add=_fitting("add", counts.allowed - counts.standing),
        close=_fitting("close", counts.standing - 1),
        move=_fitting("move", min(counts.standing, counts.allowed - counts.standing)),
    )
    if has_capacities(dataset):
        change(capacity_rule=CapacityRule.DATA)
    elif dataset.candidates is not None or dataset.p is not None:
        change(capacity_rule=CapacityRule.NONE)
    elif setting("capacity_rule") == CapacityRule.LOAD and not counts.standing:
        change(p=packable_count(dataset.points, setting("p"), setting("load") or 1))


def _is_new_version(earlier: Dataset, dataset: Dataset) -> bool:
    """Whether it is the same file again, perhaps sorted or corrected, so that the question stands."""

    def outline(data: Dataset) -> tuple[object, ...]:
        counts = data.candidates and Request().site_counts(data)[:2]
        return data.name, data.p, has_capacities(data), data.plants is None, counts

    return outline(earlier) == outline(dataset)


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


def _first_task(points: Points, sites: Candidates) -> Task:
    """Evaluate today's sites, unless there are only required ones, or they cannot hold the demand.

    The fewest sites start from keeping them.
    """
    suffices = sites.today is not None and sites.capacity[sites.today].sum() >= points.demand.sum()
    return Task.EVALUATE if suffices and setting("goal") != Goal.FEWEST_SITES else Task.ADD


def _fitting(name: str, most: int) -> int:
    """A number of sites as it is set or, if there cannot be so many, half of those that there can be."""
    return setting(name) if 0 < (setting(name) or 0) <= most else max(most // 2, 1)
