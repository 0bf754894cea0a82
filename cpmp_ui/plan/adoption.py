"""Fitting the settings to new data, so that the first Solve meets no error."""

import numpy as np

from cpmp_core import Candidates, Dataset, Goal, Points, Request, Role
from cpmp_core.model import capacity_for_load
from cpmp_ui.plan.edits import edits_of
from cpmp_ui.plan.state import CapacityRule, Task, change, drop_first_load, setting
from cpmp_ui.session import workspace

_ADOPTED = "plan.adopted"  # the data set that the settings were last fitted to
_NEXT = "the next data set"
_FEW_PLACES = 50


def adopt(dataset: Dataset, extended: Dataset, *, is_built_in: bool) -> None:
    """When other data arrives, take over what it says about the goal, the sites and their capacities.

    For the same places, only what the earlier data did not say counts, so the user's question stands through
    a corrected file. `extended` is the data with its added candidates.
    """
    ws = workspace()
    earlier, ws.store[_ADOPTED] = ws.store.get(_ADOPTED), dataset
    if earlier is dataset or earlier is _NEXT:
        return
    ws.is_superseded = True
    is_revision = earlier is not None and _has_same_places(earlier, dataset)
    news = _contents(dataset) - (_contents(earlier) if earlier and is_revision else set())
    if "plants" in news:  # which count under no other goal
        change(goal=Goal.COST)
    elif "competitors" in news and not Goal(setting("goal")).needs_within:
        change(goal=Goal.COVERAGE)
    _fit_counts(extended, starts_afresh=not is_revision or bool(news & {"standing sites", "plants"}))
    if "capacities" in news:
        change(capacity_rule=CapacityRule.DATA)
    elif not is_revision and (dataset.p or ("candidates" in news and not is_built_in)):
        change(capacity_rule=CapacityRule.NONE)
    elif not is_built_in and (news or not is_revision):  # nobody has asked for a capacity there
        drop_first_load()
    if not is_revision and setting("capacity_rule") == CapacityRule.LOAD and setting("task") == Task.TOTAL:
        change(p=packable_count(dataset.points, setting("p"), setting("load") or 1))


def _has_same_places(earlier: Dataset, dataset: Dataset) -> bool:
    """Whether it is the same file again, perhaps sorted, corrected or saved under another name."""
    old, new = (
        np.unique(points.ids if points.xy is None else points.xy @ (1, 1j))
        for points in (earlier.points, dataset.points)
    )
    shared = len(np.intersect1d(old, new, assume_unique=True)) if old.dtype == new.dtype else 0
    return earlier.p == dataset.p and (earlier.name == dataset.name or 2 * shared > max(len(old), len(new)))


def _contents(dataset: Dataset) -> set[str]:
    sites = dataset.candidates
    has = {
        "candidates": sites is not None,
        "standing sites": sites is not None and Request().site_counts(dataset).standing,
        "competitors": sites is not None and (sites.role == Role.COMPETITOR).any(),
        "capacities": has_capacities(dataset),
        "plants": dataset.plants is not None,
    }
    return {content for content in has if has[content]}


def _fit_counts(dataset: Dataset, *, starts_afresh: bool) -> None:
    edited = Request(edits=edits_of(dataset))
    counts = edited.site_counts(dataset)
    change(
        p=_fitting("p", counts.allowed),
        add=_fitting("add", counts.allowed - counts.standing),
        close=_fitting("close", counts.standing - 1),
        move=_fitting("move", min(counts.standing, counts.allowed - counts.standing)),
    )
    if starts_afresh:
        asks_about_today = counts.standing > 0 and dataset.p is None and setting("goal") != Goal.COST
        change(
            task=_first_task(dataset.points, edited.sites(dataset)) if asks_about_today else Task.TOTAL,
            p=dataset.p or max(counts.today, counts.required) or setting("p"),
        )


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
