"""What the user has said about single candidates: role, capacity, and whether it is one of today's sites."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from cpmp_core import Candidates, Dataset, Points, Role
from cpmp_core.study import given_count
from cpmp_ui.session import workspace

EDITS = "plan.edits"
ROLE_NAMES = {Role.OPTIONAL: "Optional", Role.REQUIRED: "Required", Role.EXCLUDED: "Excluded"}


class Edit(NamedTuple):
    """A change to the candidate with this id. None leaves that part as it is."""

    id: str
    role: int | None = None
    capacity: float | None = None
    today: bool | None = None

    @property
    def row(self) -> list[object]:
        """As scenarios save it. Format 1 has three entries."""
        return list(self[:3] if self.today is None else self)


def places_of(dataset: Dataset) -> Candidates | Points:
    """Where the data's sites may stand."""
    return dataset.candidates or dataset.points


def edits_of(dataset: Dataset) -> tuple[Edit, ...]:
    """Each data set has edits of its own, which wait for its return."""
    return workspace().store.get(_name(dataset), ())


def set_edits(dataset: Dataset, edits: tuple[Edit, ...]) -> None:
    with workspace().undoable("Change candidates"):
        workspace().store[_name(dataset)] = edits


def edit_site(dataset: Dataset, site_id: str, **changes: float | None) -> None:
    """Change a candidate's `role`, `capacity` or `today`, as one step that can be undone."""
    position = position_of(places_of(dataset), site_id)
    with workspace().undoable(
        f"Change {site_id if position is None else places_of(dataset).names[position]}"
    ):
        set_edits(dataset, with_edits(dataset, edits_of(dataset), [site_id], **changes))


def with_edits(
    dataset: Dataset, earlier: tuple[Edit, ...], site_ids: Iterable[str], **changes: Any
) -> tuple[Edit, ...]:
    """The edits after this change to some candidates. What the data says of one anyway is no change."""
    edits = {edit.id: edit for edit in earlier}
    for site_id in site_ids:
        given = _in_data(dataset, site_id)
        own = {name: None if value == given.get(name) else value for name, value in changes.items()}
        edits[site_id] = edits.get(site_id, Edit(site_id))._replace(**own)  # type: ignore[arg-type]
    return tuple(edit for edit in edits.values() if edit != Edit(edit.id))


def position_of(places: Candidates | Points, site_id: str) -> int | None:
    """The candidate with this id or, for a part of a split place, the whole."""
    for wanted in (site_id, site_id.rpartition("#")[0], f"{site_id}#1"):
        if len(found := np.flatnonzero(places.ids == wanted)):
            return int(found[0])
    return None


def valid_edits(given: object) -> tuple[Edit, ...]:
    """The well-formed edits among those read from a file."""
    rows = given if isinstance(given, list) else []
    edits = (Edit(str(row[0]), *row[1:]) for row in rows if isinstance(row, list) and len(row) in (3, 4))
    return tuple(
        edit
        for edit in edits
        if edit.role in (None, *Role)
        and edit.today in (None, True, False)
        and (edit.capacity is None or (isinstance(edit.capacity, int | float) and edit.capacity >= 0))
    )


def _in_data(dataset: Dataset, site_id: str) -> dict[str, object]:
    sites = dataset.candidates
    position = None if sites is None else position_of(sites, site_id)
    if sites is None or position is None:
        return {"role": Role.OPTIONAL, "today": False}
    return {"role": sites.role[position], "today": sites.today is not None and sites.today[position]}


def _name(dataset: Dataset) -> str:
    return f"{EDITS}.{dataset.name}.{given_count(places_of(dataset))}"
