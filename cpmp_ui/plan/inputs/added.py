"""Candidates that the user has added on the map. Each data set has a setting that lists its own."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cpmp_core import Candidates, Dataset, InputError, Matrix, Problem
from cpmp_core.study import ADDED_PREFIX, appended, spot_names
from cpmp_core.util import Floats, listing
from cpmp_ui.plan.inputs.edits import places_of, position_of
from cpmp_ui.session import memo, workspace

ADDED = "plan.added_candidates"
FACT = "Added on the map"
_GIVEN = "plan.given"  # the data set before any was added
_AMOUNTS = {"capacity": "capacity", "opening_cost": "opening cost", "min_load": "least load"}


class Added(NamedTuple):
    """As JSON holds it. An amount is None where the data has no such column, or the capacity no limit.

    `dragged` marks a place where a site was put down. It has that site's amounts; others get the median.
    """

    name: str
    x: float
    y: float
    capacity: float | None = None
    opening_cost: float | None = None
    min_load: float | None = None
    dragged: bool = False

    @property
    def id(self) -> str:
        return f"{ADDED_PREFIX}{self.x!r},{self.y!r}"


def with_added(dataset: Dataset) -> Dataset:
    """Make this the data that candidates are added to, and return it with those that it has."""
    workspace().store[_GIVEN] = dataset
    rows = added_candidates()
    return memo("plan.with_added", (dataset, rows), lambda: _extended(dataset, rows))


def added_candidates() -> list[Added]:
    ws = workspace()
    return [Added(*row) for row in ws.settings.get(_key(), [])] if _GIVEN in ws.store else []


def can_add() -> bool:
    """Whether a new place's distances can be had. Roads are measured again; a matrix cannot be."""
    given: Dataset = workspace().store[_GIVEN]
    return not isinstance(given.distance, Matrix) and places_of(given).xy is not None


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
    places = places_of(with_added(workspace().store[_GIVEN]))
    if len(there := np.flatnonzero(np.all(places.xy == np.array(xy), axis=1))):
        return str(places.ids[there[0]])
    row = new_candidate(xy, name)
    set_added([*added_candidates(), row], f"Add {row.name}")
    return row.id


def new_candidate(
    xy: Sequence[float], name: str = "", *, like: str | None = None, without: Added | None = None
) -> Added:
    """A candidate with the amounts of the one whose id is `like`, or else with the data's medians.

    It may take the name of the candidate `without`, which it is to replace.
    """
    given: Dataset = workspace().store[_GIVEN]
    rows, sites = added_candidates(), with_added(given).candidates
    model = None if sites is None or like is None else position_of(sites, like)
    source = given.candidates if model is None else sites
    capacity, cost, least = (
        None if source is None else _amount(getattr(source, column), model) for column in _AMOUNTS
    )
    if not name and given.points.geographic:
        name = spot_names(Problem(given.points, 1), np.array([xy], float))[0]
    taken = {row.name for row in rows if row != without}
    numbered = (f"New place {number}" for number in range(1, len(rows) + 2))
    name = name or next(free for free in numbered if free not in taken)
    return Added(name, float(xy[0]), float(xy[1]), capacity, cost, least, dragged=like is not None)


def set_added(rows: Sequence[Added], label: str) -> None:
    """Replace the list, as the step `label`."""
    with workspace().undoable(label):
        workspace().set(_key(), [list(row) for row in rows])


def added_fact(rows: Sequence[Added]) -> str:
    """Their names and, since the data does not give them, their amounts."""

    def described(row: Added) -> str:
        known = [(column, getattr(row, column)) for column in _AMOUNTS if getattr(row, column)]
        amounts = ", ".join(f"{_AMOUNTS[column]} {value:,.10g}" for column, value in known)
        return f"{row.name} ({amounts})" if amounts else row.name

    return listing(map(described, rows), len(rows))


def valid_added(settings: Mapping[str, Any]) -> dict[str, list[list[Any]]]:
    """The well-formed rows among saved settings."""
    return {
        key: [row for row in rows if _is_row(row)]
        for key, rows in settings.items()
        if key.startswith(f"{ADDED}.") and isinstance(rows, list)
    }


def _is_row(row: object) -> bool:
    if not isinstance(row, list) or len(row) != len(Added._fields) or not isinstance(row[0], str):
        return False
    is_number = [isinstance(value, int | float) and math.isfinite(value) for value in row]
    return all(is_number[1:3]) and all(row[k] is None or (is_number[k] and row[k] >= 0) for k in (3, 4, 5))


def _key() -> str:
    given: Dataset = workspace().store[_GIVEN]
    return f"{ADDED}.{given.name}.{len(places_of(given))}"


def _amount(column: Floats | None, position: int | None) -> float | None:
    if column is None:
        return None
    value = float(np.sort(column)[len(column) // 2] if position is None else column[position])
    return value if math.isfinite(value) else None


def _extended(dataset: Dataset, rows: Sequence[Added]) -> Dataset:
    if not rows or not can_add():
        return dataset
    own = dataset.candidates or Candidates.from_points(dataset.points)

    def column(name: str, default: float) -> list[float] | None:
        values = [getattr(row, name) for row in rows]
        return None if getattr(own, name) is None else [default if v is None else v for v in values]

    new = Candidates(
        [(row.x, row.y) for row in rows],
        capacity=column("capacity", math.inf),
        ids=[row.id for row in rows],
        names=[row.name for row in rows],
        geographic=own.geographic,
        opening_cost=column("opening_cost", 0.0),
        min_load=column("min_load", 0.0),
    )
    facts = (*dataset.facts, (FACT, added_fact(rows)))
    return replace(dataset, candidates=appended(own, new), facts=facts)
