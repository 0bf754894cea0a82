"""The Plan page's state as a scenario, and back."""

from dataclasses import replace
from typing import Any

from cpmp_core import Dataset, Metric
from cpmp_core.scenario import NEEDS_FORMAT_2, Scenario
from cpmp_ui.data_panel import set_upload
from cpmp_ui.plan.controls.adoption import keep_settings
from cpmp_ui.plan.inputs.edits import EDITS, Edit, set_edits, valid_edits
from cpmp_ui.plan.inputs.problem_spec import ProblemSpec, as_today, site_counts
from cpmp_ui.plan.inputs.settings import DEFAULTS, Task, needs_format_2, valid_settings
from cpmp_ui.roads_panel.choice import AS_GIVEN, DISTANCE
from cpmp_ui.session import workspace
from cpmp_ui.workspace import Workspace

SHOWN = "plan.shown"


def scenario_of(ws: Workspace, problem_spec: ProblemSpec) -> Scenario:
    """The chosen distances are saved as the data's own, so that roads need not be measured again."""
    dataset, edits = problem_spec.dataset, problem_spec.edits
    if problem_spec.distance is not None:
        dataset = replace(dataset, distance=Metric(problem_spec.distance))
    settings = valid_settings(dict(ws.settings)) | {EDITS: [edit.row for edit in edits]}
    settings[SHOWN] = ws.shown.name if ws.shown else None
    if needs_format_2(settings) or any(edit.today is not None for edit in edits):
        settings[NEEDS_FORMAT_2] = True
    return Scenario(dataset, settings=settings, runs=tuple(ws.runs))


def open_scenario(scenario: Scenario) -> None:
    """Take over its data and settings. Its runs join those that the tab has."""
    ws, settings = workspace(), valid_settings(dict(scenario.settings))
    if scenario.dataset is not None:
        set_upload(scenario.dataset)
        ws.set(DISTANCE, AS_GIVEN)
        set_edits(scenario.dataset, _edits(scenario.dataset, dict(scenario.settings)))
        ws.passed_over = True
    if settings:  # a scenario from the command line has none, and the page fits its own to the data
        keep_settings()
        settings = DEFAULTS | settings
    for key, value in settings.items():
        ws.set(key, value)
    if scenario.runs:
        ws.show(ws.add_runs(scenario.runs, scenario.settings.get(SHOWN)) or ws.runs[-1])


def _edits(dataset: Dataset, settings: dict[str, Any]) -> tuple[Edit, ...]:
    """In the first release, which had no goals, "close some" chose among the required sites."""
    edits = valid_edits(settings.get(EDITS))
    closes_required = settings.get("plan.task") == Task.CLOSE and "plan.goal" not in settings
    return as_today(dataset, edits) if closes_required and not site_counts(dataset, edits).today else edits
