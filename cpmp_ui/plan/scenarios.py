"""The Plan page's state as a scenario, and back."""

import re
from dataclasses import replace

from cpmp_core import Dataset, Metric, Request
from cpmp_core.request import with_edits
from cpmp_core.scenario import SCENARIO_SUFFIX, Scenario
from cpmp_ui.data_panel import set_upload
from cpmp_ui.plan.adoption import keep_settings
from cpmp_ui.plan.edits import EDITS, scenario_edits, set_added, set_edits, take_data
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.state import DEFAULTS, Task, show_request, valid_settings
from cpmp_ui.plan.study import restore_questions, saved_areas, saved_questions
from cpmp_ui.roads_panel.choice import AS_GIVEN, DISTANCE
from cpmp_ui.session import workspace
from cpmp_ui.workspace import Workspace

SHOWN = "plan.shown"


def file_stem(name: str) -> str:
    return re.sub(r"\W+", "-", name).strip("-").lower()[:80] or "plan"


def scenario_name(dataset: Dataset) -> str:
    return file_stem(dataset.name) + SCENARIO_SUFFIX


def scenario_of(ws: Workspace, question: Question) -> Scenario:
    """The chosen distances are saved as the data's own, so that roads need not be measured again."""
    dataset, request = question.dataset, question.request
    if request.distance is not None:
        dataset = replace(dataset, distance=Metric(request.distance))
    settings = valid_settings(dict(ws.settings)) | {EDITS: list(request.edits)}
    settings |= saved_questions(dict(ws.settings))
    settings[SHOWN] = ws.shown.name if ws.shown else None
    areas, files = saved_areas(ws)
    return Scenario(dataset, settings=settings | areas, runs=tuple(ws.runs), files=files)


def open_scenario(scenario: Scenario) -> None:
    """Take over its data and settings. Its runs join those that the tab has."""
    ws, settings, dataset = workspace(), valid_settings(dict(scenario.settings)), scenario.dataset
    if dataset is not None:
        set_upload(dataset)
        ws.set(DISTANCE, AS_GIVEN)
        take_data(dataset)
        set_added([], "")  # its own have become part of its data
        set_edits(_edited(scenario, dataset).edits)
        ws.is_superseded = True
    if scenario.runs:
        ws.show(shown := ws.add_runs(scenario.runs, scenario.settings.get(SHOWN)) or ws.runs[-1])
    if settings:
        keep_settings()
        for key, value in (DEFAULTS | settings).items():
            ws.set(key, value)
        restore_questions(ws, scenario)
    elif dataset is not None and scenario.runs and (request := shown.plan.request):  # from the command line
        keep_settings()
        show_request(
            replace(request, p=request.p or (None if request.changes_today else shown.problem.p)),
            shown.problem.unit,
        )
        ws.set(DISTANCE, request.distance or AS_GIVEN)
        set_edits(with_edits(dataset.sites, request.edits))


def _edited(scenario: Scenario, dataset: Dataset) -> Request:
    """In format 1, which had no goals, "close some" chose among the required sites."""
    saved = scenario.settings
    request = Request(edits=tuple(scenario_edits(saved, dataset.sites)))
    closes_required = saved.get("plan.task") == Task.CLOSE and "plan.goal" not in saved
    return (
        request.released(dataset) if closes_required and not request.site_counts(dataset).today else request
    )
