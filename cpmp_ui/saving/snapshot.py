"""A workspace as the scenario that is saved, and back. Unlike a scenario file, it omits built-in data."""

from typing import Any

from cpmp_core import Dataset, Matrix
from cpmp_core.roads import ROAD_DISTANCES
from cpmp_core.scenario import Scenario
from cpmp_ui.data_panel.uploads import OWN, SOURCE, STORED, UPLOAD, restore_recipes, saved_recipes
from cpmp_ui.plan.adoption import keep_settings
from cpmp_ui.plan.edits import ADDED, EDITS, is_old_list, saved_lists
from cpmp_ui.plan.scenarios import SHOWN
from cpmp_ui.plan.state import DEFAULTS, valid_settings
from cpmp_ui.plan.study import AREAS, restore_questions, saved_areas
from cpmp_ui.roads_panel.choice import AS_GIVEN, DISTANCE, keep_distance
from cpmp_ui.session import workspace
from cpmp_ui.workspace import Workspace

_PANELS = ("data.", "roads.")
_RECIPES = "recipes"


def snapshot(ws: Workspace) -> Scenario:
    """It may be taken from another thread, while the page runs."""
    given, store = dict(ws.settings), dict(ws.store)
    settings: dict[str, Any] = {
        key: value
        for key, value in given.items()
        if key.startswith((*_PANELS, "plan.")) and isinstance(value, str | int | float | list | None)
    }
    settings[SHOWN] = ws.shown.name if ws.shown else None
    dataset: Dataset | None = store[UPLOAD].dataset if UPLOAD in store else None
    measured = ws.dataset
    is_by_road = given.get(SOURCE) == OWN and given.get(DISTANCE) in ROAD_DISTANCES
    if is_by_road and measured is not None and isinstance(measured.distance, Matrix):
        dataset, settings[DISTANCE] = measured, AS_GIVEN  # the network is not saved, but its distances are
    settings[_RECIPES], files = saved_recipes(ws)
    areas, area_files = saved_areas(ws)
    return Scenario(dataset, settings=settings | areas, runs=tuple(ws.runs), files=files | area_files)


def sources(ws: Workspace) -> list[object]:
    """All that `snapshot` reads. While each is the same object, a new snapshot would be the same too."""
    stored = map(ws.store.get, (*STORED, AREAS))
    return [ws.runs, ws.shown, ws.dataset, *stored, *dict(ws.settings).values()]


def is_worth_saving(scenario: Scenario) -> bool:
    return bool(scenario.dataset or scenario.runs or scenario.files) or any(
        rows for key, rows in scenario.settings.items() if key in (EDITS, ADDED) or is_old_list(key)
    )


def is_same(first: Scenario, second: Scenario) -> bool:
    return (first.dataset, first.runs, first.settings) == (second.dataset, second.runs, second.settings)


def restore(scenario: Scenario) -> None:
    """Make this tab's data, settings and edits those that were saved. The saved runs join its own."""
    ws = workspace()
    restore_recipes(scenario.dataset, scenario.settings.get(_RECIPES, {}), scenario.files)
    saved: dict[str, Any] = dict(scenario.settings)
    panels = {key: value for key, value in saved.items() if key.startswith(_PANELS)}
    for key in [key for key in ws.settings if is_old_list(key)]:
        del ws.settings[key]
    for key, value in (DEFAULTS | panels | valid_settings(saved) | saved_lists(saved)).items():
        ws.set(key, value)
    restore_questions(ws, scenario)
    keep_settings()
    keep_distance()
    if shown := ws.add_runs(scenario.runs, saved.get(SHOWN)):
        ws.shown, ws.is_superseded = shown, True
