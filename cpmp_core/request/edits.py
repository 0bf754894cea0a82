"""What a user says about single candidates. An edit belongs to a place, and not to a row of a file."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from math import inf
from typing import Any, NamedTuple, Self

import numpy as np

from cpmp_core.model.points import Candidates, Points, Role
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import listing

_ROW_NUMBER = re.compile(r"(row )?[1-9]\d{0,6}|0")
_SAME_TOWN_DEGREES = 0.02  # two sources seldom put a town farther apart


class Place(NamedTuple):
    """All by which a place can be known again in another version of its file."""

    id: str
    name: str
    xy: tuple[float, float] | None

    @classmethod
    def at(cls, places: Points | Candidates, position: int) -> Self:
        xy = None if places.xy is None else (float(places.xy[position, 0]), float(places.xy[position, 1]))
        return cls(str(places.ids[position]), str(places.names[position]), xy)

    @classmethod
    def from_saved(cls, saved: Sequence[Any]) -> Self:
        id_, name, xy = saved
        return cls(str(id_), str(name), None if xy is None else (float(xy[0]), float(xy[1])))

    @property
    def is_named(self) -> bool:
        """False if all it is called by may be the number of its row."""
        return self.name != self.id or not _ROW_NUMBER.fullmatch(self.id)


class Edit(NamedTuple):
    """A change to one candidate. None leaves that part as the data has it.

    Attributes
    ----------
    place
        The candidate's id or unique name, or a `Place`.
    role
        A `Role`.
    capacity
        Its own capacity, in place of any other.
    today
        Whether it is one of today's sites.
    """

    place: Place | str
    role: Role | None = None
    capacity: float | None = None
    today: bool | None = None

    def to_saved(self) -> list[Any]:
        """As plain values for JSON, which has no infinity."""
        return [self.place, self.role, "none" if self.capacity == inf else self.capacity, self.today]

    @classmethod
    def from_saved(cls, saved: Sequence[Any]) -> Self:
        """The reverse of `to_saved`. Raises `ValueError` or `TypeError` for anything else."""
        place, role, capacity, today = cls(*saved)
        capacity = inf if str(capacity) == "none" else capacity
        if today not in (None, True, False) or not (capacity is None or capacity >= 0):
            raise ValueError("an edit is out of range")
        known = place if isinstance(place, str) else Place.from_saved(place)
        return cls(known, None if role is None else Role(role), capacity, today)

    @property
    def name(self) -> str:
        return self.place if isinstance(self.place, str) else self.place.name

    @property
    def changes(self) -> list[str]:
        """In words, such as "required"."""
        roles = {Role.OPTIONAL: "made optional", Role.COMPETITOR: "marked as a competitor"}
        words = [] if self.role is None else [roles.get(self.role, Role(self.role).name.lower())]
        if self.today is not None:
            words.append("marked as today's" if self.today else "not counted as today's")
        return words if self.capacity is None else [*words, "given its own capacity"]


def describe_edits(edits: Iterable[Edit]) -> str:
    """Such as "Ulm, Bonn required; Kiel excluded"."""
    names = defaultdict(list)
    for edit in edits:
        for change in edit.changes:
            names[change].append(edit.name)
    return "; ".join(f"{listing(some, len(some))} {change}" for change, some in names.items())


def locate(places: Points | Candidates, wanted: Sequence[Place]) -> list[int | None]:
    """Where each of these places is now; None for one that is gone, or that cannot be told from another.

    Two of its id, name and position must agree, since an id alone may be a row's number, or belong to
    another file. Where it has only one of name and position, that one decides.
    """
    if not wanted:
        return []
    ids, names = {place.id for place in wanted}, {place.name for place in wanted}
    rows: dict[object, list[int]] = defaultdict(list)  # by id, by name and by x
    for position, (id_, name) in enumerate(zip(places.ids.tolist(), places.names.tolist(), strict=True)):
        if id_ in ids:
            rows["id", id_].append(position)
        if name in names:
            rows["name", name].append(position)
    if places.xy is not None:
        xs = [place.xy[0] for place in wanted if place.xy is not None]
        for position in np.flatnonzero(np.isin(places.xy[:, 0], xs)).tolist():
            rows["x", float(places.xy[position, 0])].append(position)

    has_sizes = isinstance(places, Candidates) and places.site is not None

    def find(place: Place) -> int | None:
        keys = ("id", place.id), ("name", place.name), ("x", place.xy and place.xy[0])
        likeness = {
            position: _likeness(
                place, Place.at(places, position), geographic=places.geographic, has_sizes=has_sizes
            )
            for key in keys
            for position in rows.get(key, ())
        }
        most = max(likeness.values(), default=0)
        best = [position for position, alike in likeness.items() if alike == most]
        return best[0] if most > 0 and len(best) == 1 else None

    return list(map(find, wanted))


def _likeness(old: Place, new: Place, *, geographic: bool, has_sizes: bool) -> int:
    """0 unless the two are one place. Of several that may be, the right one has the highest."""
    same_id, same_name = old.id == new.id, old.is_named and old.name == new.name
    if old.xy is None or new.xy is None:
        return same_name + same_id if same_name or (old == new and not old.is_named) else 0
    apart = max(abs(a - b) for a, b in zip(old.xy, new.xy, strict=True))
    same_spot, is_near = apart == 0, apart <= _SAME_TOWN_DEGREES * geographic
    is_renamed = same_id and not (has_sizes and _ROW_NUMBER.fullmatch(old.id))  # sizes share their spot
    is_one = (same_name and (is_near or same_id)) or (same_spot and (is_renamed or not old.is_named))
    return 4 * (same_name and is_near) + 2 * same_spot + same_id if is_one else 0


def edit_positions(sites: Candidates, edits: Sequence[Edit]) -> list[int]:
    """The candidate of each edit. Raises `InputError` for an edit that has none."""
    places = [edit.place for edit in edits if isinstance(edit.place, Place)]
    found = dict(zip(places, locate(sites, places), strict=True))
    if lost := [place.name for place, position in found.items() if position is None]:
        raise InputError(
            f"This data has no candidate {listing(lost, len(lost))}, to which a change belongs.",
            "leave that change out",
            at_fault=("edits",),
        )
    return [
        _find(sites, edit.place) if isinstance(edit.place, str) else found[edit.place] or 0 for edit in edits
    ]


def edited(sites: Candidates, edits: Sequence[Edit], *columns: str) -> Candidates:
    """The candidates with these parts of the edits made: "role", "capacity" or "today"."""
    changed: dict[str, Any] = {}
    for column in columns:
        if not (some := [edit for edit in edits if getattr(edit, column) is not None]):
            continue
        values: dict[int, Any] = {}
        for position, edit in zip(edit_positions(sites, some), some, strict=True):
            if values.setdefault(position, getattr(edit, column)) != getattr(edit, column):
                name = sites.names[position]
                raise InputError(f"The changes to {name} contradict each other.", f"choose one for {name}")
        before = getattr(sites, column)
        changed[column] = np.zeros(len(sites), bool) if before is None else before.copy()
        changed[column][list(values)] = list(values.values())
    return replace(sites, **changed) if changed else sites


def with_edits(
    sites: Candidates, edits: Sequence[Edit], positions: Iterable[int] = (), **changes: Any
) -> tuple[Edit, ...]:
    """One edit for each changed candidate, after these further changes to the candidates at `positions`.

    What the data says of a candidate anyway is no change.
    """
    parts: dict[int, dict[str, Any]] = defaultdict(dict)
    for position, edit in zip(edit_positions(sites, edits), edits, strict=True):
        parts[position] |= {name: x for name in Edit._fields[1:] if (x := getattr(edit, name)) is not None}
    for position in positions:
        in_data = {"role": sites.role[position], "today": sites.today is not None and sites.today[position]}
        parts[position] |= {name: None if x == in_data.get(name) else x for name, x in changes.items()}
    merged = (Edit(Place.at(sites, position), **part) for position, part in parts.items())
    return tuple(edit for edit in merged if edit.changes)


def find_candidates(candidates: Candidates, wanted: Iterable[str]) -> Ints:
    """Look up candidates by id or name.

    Parameters
    ----------
    candidates
        Where to look.
    wanted
        Ids or names. An id is tried first; the case of a name does not matter.

    Returns
    -------
    ndarray of int
        The positions, in the order of `wanted`.

    Raises
    ------
    InputError
        If a text matches no candidate, or several.
    """
    texts = [wanted] if isinstance(wanted, str) else map(str, wanted)
    return np.array([_find(candidates, text) for text in texts], np.int64)


def handle_of(candidates: Candidates, position: int) -> str:
    """A text by which `find_candidates` finds this one: its name where that is enough, else its id."""
    name = str(candidates.names[position])
    return name if _matches(candidates, name).tolist() == [position] else str(candidates.ids[position])


def _matches(candidates: Candidates, text: str) -> Ints:
    if len(found := np.flatnonzero(candidates.ids == text)):
        return found
    return np.flatnonzero([name.casefold() == text.casefold() for name in candidates.names])


def _find(candidates: Candidates, text: str) -> int:
    found = _matches(candidates, text)
    if len(found) == 1:
        return int(found[0])
    if len(found):
        ids = listing(candidates.ids[found], len(found))
        raise InputError(f"{len(found):,} candidates are called {text!r}. Give one of their ids: {ids}.")
    similar = get_close_matches(text, set(candidates.names[:50_000]))
    hint = f"Did you mean {' or '.join(similar)}?" if similar else "Give a candidate's name or id."
    raise InputError(f"There is no candidate {text!r}. {hint}")
