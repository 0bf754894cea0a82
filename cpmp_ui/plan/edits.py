"""What the user has done to single candidates on the page: edited them, or added them on the map.

A tab has one list of each, whatever data it shows. Those that fit the data are used, and the others wait.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from cpmp_core import Candidates, Dataset, Edit, InputError, Matrix, Points, Problem, Role
from cpmp_core.request import Place, describe_edits, locate, with_edits
from cpmp_core.study import ADDED_PREFIX, appended, given_count, spot_names
from cpmp_core.util import Floats, listing
from cpmp_ui.session import memo, workspace

Item = TypeVar("Item")

EDITS, ADDED = "plan.edited_places", "plan.added_places"
ADDED_FACT = "Added on the map"
ROLE_NAMES = {role: role.name.capitalize() for role in Role}
# Saved work 1 has a list of each for every data set, under "KEY.name.size", and knows places by id alone.
_EDITS_BY_ID, _ADDED_BY_DATA = "plan.edits", "plan.added_candidates"
_GIVEN = "plan.given"  # the data set before any candidate was added
_AMOUNTS = {"capacity": "capacity", "opening_cost": "opening cost", "min_load": "least load"}


class Added(NamedTuple):
    """A candidate that was added. An amount is None where the data has no such column, or no limit.

    `dragged` marks a place where a site was put down. It has that site's amounts; others get the median.
    It belongs to any data that has the place `near`.
    """

    name: str
    x: float
    y: float
    capacity: float | None
    opening_cost: float | None
    min_load: float | None
    dragged: bool
    near: Place

    @classmethod
    def from_saved(cls, saved: Sequence[Any]) -> Self:
        row = cls(*saved)
        amounts = [getattr(row, column) or 0 for column in _AMOUNTS]
        if not (
            isinstance(row.name, str)
            and all(map(math.isfinite, [row.x, row.y, *amounts]))
            and min(amounts) >= 0
        ):
            raise ValueError("an added candidate is out of range")
        return row._replace(near=Place.from_saved(row.near))

    @property
    def id(self) -> str:
        return f"{ADDED_PREFIX}{self.x!r},{self.y!r}"


def position_of(places: Candidates | Points, site_id: str) -> int | None:
    """The candidate with this id or, for a part of a split place, the whole."""
    for wanted in (site_id, site_id.rpartition("#")[0], f"{site_id}#1"):
        if len(found := np.flatnonzero(places.ids == wanted)):
            return int(found[0])
    return None


def take_data(dataset: Dataset, *, is_built_in: bool = False) -> Dataset:
    """Make this the data that is edited, and return it with its added candidates."""
    workspace().store[_GIVEN] = dataset
    _take_over_old_lists(dataset, is_built_in)
    return edited_data()


def edited_data() -> Dataset:
    """The data with its added candidates, before any roads are measured."""
    given, rows = _given(), added_candidates()
    return memo("plan.with_added", (given, rows), lambda: _extended(given, rows))


def edits_of(dataset: Dataset) -> tuple[Edit, ...]:
    """The edits that fit this data, each with its place as the data has it."""
    return _sorted_edits(dataset)[0]


def edit_of(dataset: Dataset, site_id: str) -> Edit:
    """What has been said about this candidate, which may be nothing."""
    found = (edit for edit in edits_of(dataset) if isinstance(edit.place, Place) and edit.place.id == site_id)
    return next(found, Edit(site_id))


def set_edits(edits: Iterable[Edit], label: str = "Change candidates") -> None:
    """Replace the edits that fit the data, as one step that can be undone."""
    with workspace().undoable(label):
        workspace().set(EDITS, [*_sorted_edits(edited_data())[1], *edits])


def edit_sites(site_ids: Iterable[str], **changes: Any) -> None:
    """Change the `role`, `capacity` or `today` of these candidates, as one step that can be undone."""
    dataset = edited_data()
    positions = [at for site_id in site_ids if (at := position_of(dataset.sites, site_id)) is not None]
    names = listing(dataset.sites.names[positions], len(positions), most=2)
    set_edits(with_edits(dataset.sites, edits_of(dataset), positions, **changes), f"Change {names}")


def _sorted_edits(dataset: Dataset) -> tuple[tuple[Edit, ...], list[Edit]]:
    """Those that fit the data, and the others."""
    edits: list[Edit] = workspace().settings.get(EDITS, [])

    def sort() -> tuple[tuple[Edit, ...], list[Edit]]:
        places = [edit.place for edit in edits if isinstance(edit.place, Place)]
        fitting, others = _partition(edits, locate(dataset.sites, places))
        return with_edits(dataset.sites, fitting), others

    return memo("plan.sorted_edits", (dataset, edits), sort)


def _partition(items: list[Item], positions: list[int | None]) -> tuple[list[Item], list[Item]]:
    pairs = list(zip(items, positions, strict=True))
    return [item for item, at in pairs if at is not None], [item for item, at in pairs if at is None]


def misfits(dataset: Dataset) -> str:
    """The edits and added candidates that this data has no place for, in words."""
    names = [row.name for row in _sorted_added()[1]]
    added = f"{listing(names, len(names))} added" if names else ""
    return "; ".join(filter(None, [describe_edits(_sorted_edits(dataset)[1]), added]))


def forget_misfits(dataset: Dataset) -> None:
    with workspace().undoable("Forget changes to other places"):
        workspace().set(ADDED, added_candidates())
        workspace().set(EDITS, list(edits_of(dataset)))


def _given() -> Dataset:
    return workspace().store[_GIVEN]


def added_candidates() -> list[Added]:
    """Those that belong to the data."""
    return _sorted_added()[0] if _GIVEN in workspace().store else []


def _sorted_added() -> tuple[list[Added], list[Added]]:
    """Those that belong to the data, and the others. One that has become part of the data is neither."""
    given, rows = _given(), workspace().settings.get(ADDED, [])

    def sort() -> tuple[list[Added], list[Added]]:
        new = [row for row in rows if position_of(given.sites, row.id) is None]
        return _partition(new, locate(given.points, [row.near for row in new])) if can_add() else ([], new)

    return memo("plan.sorted_added", (given, rows), sort)


def set_added(rows: Sequence[Added], label: str) -> None:
    """Replace the candidates that belong to the data, as the step `label`."""
    with workspace().undoable(label):
        workspace().set(ADDED, [*_sorted_added()[1], *rows])


def can_add() -> bool:
    """Whether a new place's distances can be had. Roads are measured again; a matrix cannot be."""
    given = _given()
    return not isinstance(given.distance, Matrix) and given.sites.xy is not None


def add_candidate(xy: Sequence[float], name: str = "") -> str:
    """Add a candidate to the Plan page's data, as one step that can be undone.

    Parameters
    ----------
    xy
        Longitude and latitude, or the data's plane coordinates.
    name
        By default it is named after a place nearby.

    Returns
    -------
    str
        Its id. If a candidate stands there already, that one's.

    Raises
    ------
    InputError
        If the data's distances come from a matrix.
    """
    if not can_add():
        raise InputError(
            "No candidate can be added here: the distances come from a table, which has none to a new place. "
            "Add it to the table under Your files."
        )
    sites = edited_data().sites
    if len(there := np.flatnonzero(np.all(sites.xy == np.array(xy), axis=1))):
        return str(sites.ids[there[0]])
    row = new_candidate(xy, name)
    set_added([*added_candidates(), row], f"Add {row.name}")
    return row.id


def new_candidate(
    xy: Sequence[float], name: str = "", *, like: str | None = None, without: Added | None = None
) -> Added:
    """A candidate with the amounts of the one whose id is `like`, or else with the data's medians.

    It may take the name of the candidate `without`, which it is to replace.
    """
    given, rows, sites = _given(), added_candidates(), edited_data().sites
    model = None if like is None else position_of(sites, like)
    source = given.sites if model is None else sites
    capacity, cost, least = (_amount(getattr(source, column), model) for column in _AMOUNTS)
    if not name and given.points.geographic:
        name = spot_names(Problem(given.points, 1), np.array([xy], float))[0]
    taken = {row.name for row in rows if row != without}
    numbered = (f"New place {number}" for number in range(1, len(rows) + 2))
    name = name or next(free for free in numbered if free not in taken)
    x, y = float(xy[0]), float(xy[1])
    return Added(name, x, y, capacity, cost, least, like is not None, _nearest_place(given.points, x, y))


def _nearest_place(points: Points, x: float, y: float) -> Place:
    return Place.at(points, 0 if points.xy is None else int(np.hypot(*(points.xy - (x, y)).T).argmin()))


def _amount(column: Floats | None, position: int | None) -> float | None:
    if column is None:
        return None
    value = _median(column) if position is None else float(column[position])
    return value if math.isfinite(value) else None


def _median(column: Floats) -> float:
    """One of the values, since the mean of two may be infinite."""
    return float(np.sort(column)[len(column) // 2])


def added_fact(rows: Sequence[Added]) -> str:
    """Their names and, since the data does not give them, their amounts."""

    def described(row: Added) -> str:
        known = [(column, getattr(row, column)) for column in _AMOUNTS if getattr(row, column)]
        amounts = ", ".join(f"{_AMOUNTS[column]} {value:,.10g}" for column, value in known)
        return f"{row.name} ({amounts})" if amounts else row.name

    return listing(map(described, rows), len(rows))


def _extended(dataset: Dataset, rows: Sequence[Added]) -> Dataset:
    if not rows:
        return dataset
    own = dataset.sites

    def column(name: str) -> list[float] | None:
        """A row from before the data had this column gets the median, as a new one would."""
        if (known := getattr(own, name)) is None:
            return None
        return [_median(known) if getattr(row, name) is None else getattr(row, name) for row in rows]

    new = Candidates(
        [(row.x, row.y) for row in rows],
        ids=[row.id for row in rows],
        names=[row.name for row in rows],
        geographic=own.geographic,
    ).with_amounts(**{name: column(name) for name in _AMOUNTS})
    return replace(
        dataset, candidates=appended(own, new), facts=(*dataset.facts, (ADDED_FACT, added_fact(rows)))
    )


def saved_lists(saved: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The well-formed edits and added candidates among saved settings, under their keys."""
    edits = [edit for edit in _parsed(Edit.from_saved, saved.get(EDITS)) if isinstance(edit.place, Place)]
    old = {key: rows for key, rows in saved.items() if is_old_list(key) and isinstance(rows, list)}
    return {EDITS: edits, ADDED: _parsed(Added.from_saved, saved.get(ADDED)), **old}


def is_old_list(key: str) -> bool:
    return key.startswith((f"{_EDITS_BY_ID}.", f"{_ADDED_BY_DATA}."))


def scenario_edits(saved: Mapping[str, Any], sites: Candidates) -> list[Edit]:
    """The edits among a scenario's settings, of any format."""
    return [*saved_lists(saved)[EDITS], *_edits_by_id(saved.get(_EDITS_BY_ID), sites)]


def _parsed(parse: Callable[[Any], Item], rows: object) -> list[Item]:
    parsed = []
    for row in rows if isinstance(rows, list) else []:
        with suppress(TypeError, ValueError, LookupError):
            parsed.append(parse(row))
    return parsed


def _edits_by_id(rows: object, sites: Candidates) -> list[Edit]:
    def parse(row: list[Any]) -> Edit:
        position = np.flatnonzero(sites.ids == str(row[0]))[0]
        return Edit.from_saved([Place.at(sites, position), *row[1:]])

    return [edit for edit in _parsed(parse, rows) if edit.changes]


def _take_over_old_lists(dataset: Dataset, is_built_in: bool) -> None:
    """Only the data that such a list was made for says which places it means. Built-in ids never change."""
    ws = workspace()

    def popped(prefix: str, size: int) -> list[Any]:
        stem = f"{prefix}.{dataset.name}"
        keys = [
            key
            for key in ws.settings
            if key == f"{stem}.{size}" or (is_built_in and key.rpartition(".")[0] == stem)
        ]
        return [row for key in keys for row in ws.settings.pop(key)]

    def parse(row: list[Any]) -> Added:
        return Added.from_saved([*row, _nearest_place(dataset.points, *row[1:3])])

    if not any(map(is_old_list, list(ws.settings))):
        return
    if rows := _parsed(parse, popped(_ADDED_BY_DATA, len(dataset.sites))):
        ws.set(ADDED, [*ws.settings.get(ADDED, []), *rows])
    if edits := _edits_by_id(popped(_EDITS_BY_ID, given_count(dataset.sites)), edited_data().sites):
        ws.set(EDITS, [*ws.settings.get(EDITS, []), *edits])
