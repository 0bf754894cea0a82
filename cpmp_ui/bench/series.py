"""Starting a benchmark series, running it in the background, and keeping what it gave."""

from dataclasses import dataclass, field, replace
from functools import partial

from cpmp_core import Dataset, Goal, list_algorithms
from cpmp_core.algorithms import Algorithm
from cpmp_core.bench import Instance, Result, Trial, run_trial
from cpmp_core.model import Feature
from cpmp_ui.bench.instances import chosen_goal, goal_features
from cpmp_ui.forms import USUAL_RIVALS, Series, series_controls, start_button
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.session import workspace
from cpmp_ui.workspace import Workspace

JOB, HISTORY = "bench.series", "bench.history"
_PLANAR_RIVALS = ["auto", "planar-imp", "planar-ga"]
_GOAL_RIVALS = ["auto", "exact"]

Inputs = dict[str, object]  # all that decides a series' results, under the words for it


@dataclass(eq=False)
class Record:
    """One series. It joins the tab's history with its first result, and no later series replaces it."""

    goal: Goal
    inputs: Inputs
    planned: int
    results: list[Result] = field(default_factory=list)


def series_form(instances: list[Instance]) -> Series:
    """Draw the controls. Only algorithms that can take every chosen instance are chosen at first."""
    goal = chosen_goal()
    free = workspace().settings["bench.free"] and goal is Goal.AVERAGE
    needed = [Feature.FREE_PLACEMENT if free else Feature.CANDIDATE_SITES, *goal_features(goal)]
    offered = [entry for entry in list_algorithms() if all(map(entry.honours, needed))]
    able = {entry.name for entry in offered if all(_takes(entry, instance) for instance in instances)}
    rivals = _PLANAR_RIVALS if free else USUAL_RIVALS if goal is Goal.AVERAGE else _GOAL_RIVALS
    series = series_controls(
        offered, key="bench", problems=len(instances), rivals=[name for name in rivals if name in able]
    )
    trials = [
        Trial(instance, algorithm, seed, time_limit=series.time_limit)
        for instance in instances
        for algorithm in series.algorithms
        for seed in series.seeds
    ]
    record = Record(goal, inputs_of(instances, series), len(trials))
    start_button("Run benchmark", JOB, partial(_run_all, workspace(), record, trials), ready=bool(trials))
    return series


def _takes(entry: Algorithm, instance: Instance) -> bool:
    most = entry.supports.max_pairs
    return instance.features <= entry.supports.features and (most is None or instance.pairs <= most)


def inputs_of(instances: list[Instance], series: Series) -> Inputs:
    return {
        "instances": {instance.label: _terms(instance) for instance in instances},
        "algorithms": set(series.algorithms),
        "seeds": series.seeds,
        "seconds": series.time_limit,
    }


def _terms(instance: Instance) -> tuple[object, ...]:
    """Generated points follow from the name; a file is known by its content."""
    content = None if isinstance(instance.origin, Dataset) else hash(instance.origin)
    return content, instance.request, instance.reference


def _run_all(ws: Workspace, record: Record, trials: list[Trial], job: Job) -> None:
    """Memory is not measured, since all tabs share the process."""
    job.partial = record
    for done, trial in enumerate(trials):
        what = f"{trial.algorithm} on {trial.instance.label}"
        job.report(f"Run {done + 1:,} of {len(trials):,}: {what}", done / len(trials))
        result = run_trial(replace(trial, threads=job.threads), JobObserver(job), measure_memory=False)
        if job.should_stop():  # a run that was cut short would distort the means
            return
        record.results = [*record.results, result]
        if done == 0:
            ws.store[HISTORY] = [*ws.store.get(HISTORY, []), record]
