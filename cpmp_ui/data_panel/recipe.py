"""The files and corrections that the user's data is read from, and how they are saved."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cpmp_core import Dataset
from cpmp_core.readers import ROLES, SITE_FILES, Report, Source, Table, read
from cpmp_core.util import Message
from cpmp_ui.jobs import FORESEEN, failure_message

# The field that holds each file's options.
OPTIONS = {
    "places": "options",
    **{kind: file.keyword for kind, file in SITE_FILES.items()},
    "matrix": "matrix_options",
}
PICK_FOR_A_ROW = re.compile(r"(.*) \(row (\d+)\)")
_MAX_SAVED_BYTES = 50_000_000
_ABOUT_THE_COLUMNS = (*ROLES, "where", "region", "crs", "axes")


class BuiltIn(NamedTuple):
    """Built-in places, with the seed of their random demands."""

    name: str
    region: str | None = None
    seed: int | None = None

    def read(self) -> Dataset:
        return read(self.name, region=self.region, random_demands=self.seed)


class Outcome(NamedTuple):
    """A dataset, or the error that stood in its way. The report holds what was found in either case."""

    dataset: Dataset | None
    report: Report
    error: str


@dataclass(frozen=True)
class Recipe:
    """The arguments of `read`. `places` is a file, or data that was loaded before, perhaps `built_in`."""

    places: Source | Dataset
    options: Mapping[str, Any] = field(default_factory=dict)
    built_in: BuiltIn | None = None
    weights_from: Source | str | None = None
    candidates: Source | None = None
    candidate_options: Mapping[str, Any] = field(default_factory=dict)
    all_required: bool = False
    keep_points: bool = False
    candidates_within: float | None = None
    matrix: Source | None = None
    matrix_options: Mapping[str, Any] = field(default_factory=dict)
    today: Source | None = None
    today_options: Mapping[str, Any] = field(default_factory=dict)
    plants: Source | None = None
    plant_options: Mapping[str, Any] = field(default_factory=dict)
    competitors: Source | None = None
    competitor_options: Mapping[str, Any] = field(default_factory=dict)

    def follow(self) -> Outcome:
        """Read the files, with the suggestion for each open question."""
        report, arguments = Report(), self._arguments()
        arguments |= arguments.pop("options") | arguments.pop("matrix_options")
        del arguments["built_in"]
        try:
            dataset = read(arguments.pop("places"), accept=True, report=report, **arguments)
        except FORESEEN as error:
            return Outcome(None, report, failure_message(error))
        # A pick that no row needs is kept on purpose, for when its column or its row comes back.
        warnings = tuple(each for each in dataset.warnings if "unused_picks" not in Message(each).figures)
        return Outcome(replace(dataset, warnings=warnings), report, "")

    def get(self, setting: str) -> Any:
        """The value of a setting as a message names it, such as "today_options.crs"; None if not given."""
        group, name = _place_of(setting)
        return getattr(self, group).get(name) if group else getattr(self, name)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """With these settings changed. None or an empty text leaves one to the reader; picks are merged."""
        recipe = self
        for setting, value in values.items():
            group, name = _place_of(setting)
            if not group:
                recipe = recipe._with({name: None if value == "" else value})
                continue
            options = {k: v for k, v in getattr(recipe, group).items() if k not in _outdated_by(name)}
            if isinstance(value, Mapping):
                merged = {**options.get(name, {}), **value}
                value = {key: entry for key, entry in merged.items() if entry is not None} or None
            options = {k: v for k, v in (options | {name: value}).items() if v is not None and v != ""}
            recipe = recipe._with({group: options})
        return recipe

    def has(self, values: Mapping[str, Any]) -> bool:
        """Whether these settings are in force."""
        return all(
            value.items() <= (self.get(setting) or {}).items()
            if isinstance(value, Mapping)
            else self.get(setting) == value
            for setting, value in values.items()
        )

    def with_file(self, kind: str, source: Source, before: Report) -> Self:
        """With a new file of places or sites. Picks stay, and for a revision of the old file all choices do.

        Sites or distances that were read from the same workbook follow the places.
        """
        group, old = OPTIONS[kind], getattr(self, kind)
        shared = [
            each for each in OPTIONS if each == kind or (kind == "places" and getattr(self, each) == old)
        ]
        options = {k: v for k, v in getattr(self, group).items() if k not in ("encoding", "separator")}
        picks, own = options.pop("picks", {}), {"built_in": None} if kind == "places" else {}
        revised = self._with({**dict.fromkeys(shared, source), group: options, **own})
        old_table = kind in before.parts and before.parts[kind].table
        if old_table and (options or picks or len(shared) > 1 or self.weights_from):
            new = revised.follow().report.parts.get(kind)
            if new and new.table and _is_revision(old_table, new.table):
                return revised.with_values({f"{group}.picks": _moved(picks, old_table, new.table)})
        fresh: dict[str, Any] = {
            **dict.fromkeys(shared),
            **{OPTIONS[each]: {} for each in shared},
            kind: source,
        }
        if kind == "places":
            fresh |= {"weights_from": None, "built_in": None}
        picks = {entry: place for entry, place in picks.items() if not PICK_FOR_A_ROW.fullmatch(entry)}
        return self._with(fresh).with_values({f"{group}.picks": picks})

    @cached_property
    def saved(self) -> tuple[dict[str, Any], dict[str, NDArray[np.uint8]]] | None:
        """Plain values and the files that they refer to; None if those are too large to keep."""
        entry, files = self._arguments(), {}
        for name, source in entry.items():
            if isinstance(source, Source):
                digest = hashlib.sha256(source.data).hexdigest()
                entry[name], files[digest] = [source.name, digest], np.frombuffer(source.data, np.uint8)
        if isinstance(self.places, Dataset):
            entry["places"] = None
        return (entry, files) if sum(map(len, files.values())) <= _MAX_SAVED_BYTES else None

    @classmethod
    def from_saved(
        cls, entry: Mapping[str, Any], files: Mapping[str, NDArray[np.uint8]], own: Dataset | None
    ) -> Self | None:
        """The reverse of `saved`. Places that are neither a file nor built in are `own`, if that is given."""
        arguments = {each.name: entry[each.name] for each in fields(cls) if each.name in entry}
        built_in = arguments.pop("built_in") and BuiltIn(*entry["built_in"])
        for name, value in arguments.items():
            if isinstance(value, list):
                arguments[name] = Source(value[0], files[value[1]].tobytes())
        places = arguments.pop("places") or (built_in.read() if built_in else own)
        return None if places is None else cls(places, built_in=built_in, **arguments)

    def _with(self, changes: Mapping[str, Any]) -> Self:
        return replace(self, **changes)

    def _arguments(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}


def _place_of(setting: str) -> tuple[str, str]:
    """The field of a recipe that holds a setting among others, or an empty text; and its name there."""
    group, _, name = setting.rpartition(".")
    if name not in ROLES and name.removesuffix("_column") in ROLES:
        name = name.removesuffix("_column")
    if group or name in (each.name for each in fields(Recipe)):
        return group, name
    return "matrix_options" if name.startswith("matrix_") else "options", name


def _outdated_by(option: str) -> tuple[str, ...]:
    """Another layout has other columns, and rows are placed either by coordinates or by looking them up."""
    if option == "sheet":
        return (*_ABOUT_THE_COLUMNS, "header_row")
    if option in ("header_row", "separator", "encoding"):
        return _ABOUT_THE_COLUMNS
    if option in ("x", "y"):
        return "postcode", "town", "address", "country"
    if option == "matrix_sheet":
        return ("matrix_column",)
    return ("x", "y") if option in ("postcode", "town", "address") else ()


def _is_revision(old: Table, new: Table) -> bool:
    """Whether the new table has the old one's headings, and most of the entries in one of its columns."""
    cells = {column.name: column for column in new.columns}
    if any(column.name not in cells for column in old.columns):
        return False
    for column in old.columns[:20]:
        known = set(column.sample.texts.tolist())
        is_a_label = 2 * len(known) > len(column.sample.values) and not all(len(each) < 4 for each in known)
        if is_a_label and 2 * len(known.intersection(cells[column.name].texts.tolist())) > len(known):
            return True
    return False


def _moved(picks: Mapping[str, str], old: Table, new: Table) -> dict[str, str]:
    """The picks, with that for a single row moved to the row that is now most like it, if only one is."""
    moved = {}
    for entry, place in picks.items():
        if not (match := PICK_FOR_A_ROW.fullmatch(entry)):
            moved[entry] = place
        elif len(rows := np.flatnonzero(old.rows == int(match[2]))):
            same = np.sum([new.column(c.name).texts == c.texts[rows[0]] for c in old.columns[:50]], axis=0)
            if (same == same.max()).sum() == 1:
                moved[f"{match[1]} (row {new.rows[same.argmax()]})"] = place
    return moved
