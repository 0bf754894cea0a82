"""The questions that the user has put to the shown plan, which the tabs, the map and the downloads share."""

import re
import zlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from cpmp_core import InputError, Plan, Points, Problem, Source
from cpmp_core.scenario import NamedRun, Scenario
from cpmp_core.study import Decision, Grouping, WhatIf, bundled_levels, checked_bands, group_by
from cpmp_ui.plan.solving import decision_of
from cpmp_ui.session import kept, memo, workspace
from cpmp_ui.workspace import Workspace

BY, ON_MAP = "plan.study.by", "plan.study.on_map"
WEIGHTS, DEMAND, DISTANCE, OUTAGES = (f"plan.study.{x}" for x in ("weights", "demand", "distance", "outages"))
DEFAULTS: dict[str, Any] = {BY: [], WEIGHTS: [], DEMAND: 20.0, DISTANCE: 25.0, OUTAGES: True}
AREAS = "plan.study.areas"  # in the store: an uploaded file of polygons
_BANDS, _TRIED = "plan.study.bands.", "plan.study.tried"


def asked(key: str) -> Any:
    return kept(key, DEFAULTS[key])


def saved_questions(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the settings that are such questions, and well formed."""

    def fits(key: str, value: Any) -> bool:
        kind = str if key.startswith(_BANDS) else type(DEFAULTS[key]) if key in DEFAULTS else None
        return type(value) is kind and (kind is not list or all(isinstance(x, str) for x in value))

    return {key: value for key, value in settings.items() if fits(key, value)}


def saved_areas(ws: Workspace) -> tuple[dict[str, Any], dict[str, NDArray[np.uint8]]]:
    """The uploaded areas as a scenario's settings and files. This may be called from another thread."""
    source: Source | None = ws.store.get(AREAS)
    if source is None:
        return {}, {}
    checksum = zlib.crc32(source.data)  # so that another file of the same name counts as a change
    return {AREAS: [source.name, checksum]}, {AREAS: np.frombuffer(source.data, np.uint8)}


def restore_questions(ws: Workspace, scenario: Scenario) -> None:
    """Take over its groups, bands, cases and areas."""
    changed = {key: value for key, value in DEFAULTS.items() if key in ws.settings}
    for key, value in (changed | saved_questions(scenario.settings)).items():
        ws.set(key, value)
    match scenario.settings.get(AREAS), scenario.files.get(AREAS):
        case [str(name), _], np.ndarray() as content:
            ws.store[AREAS] = Source(name, content.tobytes())
        case _:
            ws.store.pop(AREAS, None)


def within_key(problem: Problem) -> str:
    return f"plan.within.{problem.name}.{problem.unit}"


def bands_key(problem: Problem) -> str:
    return _BANDS + problem.unit


def chosen_bands(problem: Problem) -> tuple[float, ...]:
    """Raises `InputError` for a text that is no list of distances."""
    text = kept(bands_key(problem), "")
    try:
        bands = [float(word) for word in re.split(r"[,;\s]+", text) if word]
    except ValueError:
        raise InputError("The bands must be distances, such as 10, 20, 30.") from None
    return checked_bands(bands)


def ways_to_group(points: Points) -> list[str]:
    return memo("plan.study.ways", points, lambda: [*bundled_levels(points), *points.table.headings])


def uploaded_grouping(points: Points) -> Grouping | InputError | None:
    source: Source | None = workspace().store.get(AREAS)

    def attempt() -> Grouping | InputError | None:
        try:
            return None if source is None else group_by(points, source)
        except InputError as error:
            return error.with_traceback(None)

    return memo("plan.study.uploaded", (points, source), attempt)


def tried_cases() -> WeakKeyDictionary[Plan, WhatIf]:
    """What became of each plan in its cases, for as long as the plan is kept."""
    return workspace().store.setdefault(_TRIED, WeakKeyDictionary())


def study_of(run: NamedRun) -> Decision:
    """The run's decision with the questions as they stand. One that does not fit this run is left out."""
    points, bands = run.problem.points, tuple[float, ...]()
    keys = [key for key in asked(BY) if key in ways_to_group(points)]
    by = memo("plan.study.groupings", (points, keys), lambda: [group_by(points, key) for key in keys])
    uploaded = uploaded_grouping(points)
    with suppress(InputError):
        bands = chosen_bands(run.problem)
    questions = {
        "by": (*by, uploaded) if isinstance(uploaded, Grouping) else tuple(by),
        "bands": bands,
        "within": kept(within_key(run.problem), None),
        "what_if": tried_cases().get(run.plan),
    }
    decision = decision_of(run)
    return memo("plan.study", (decision, questions), lambda: decision.asking(**questions))


def study_words(study: Decision) -> list[str]:
    """The flags of `cpmp solve` that ask the same. With equals signs, as a name may begin with a dash."""
    words = [f"--by={grouping.key}" for grouping in study.by]
    if study.bands:
        words.append("--bands=" + ",".join(f"{band:.15g}" for band in study.bands))
    return words + [f"--case={case}" for case in (study.what_if.asked if study.what_if else ())]


def map_choices(study: Decision) -> dict[str, tuple[Grouping, str]]:
    """What the map can show of the groups, by its label."""
    times = ["In the plan"] if study.today is None else ["Today", "In the plan"]
    return {f"{grouping.title}, {when.lower()}": (grouping, when) for grouping in study.by for when in times}
