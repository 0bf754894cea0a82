"""Starting a benchmark series, and running it in the background."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from cpmp_core import Goal, list_algorithms
from cpmp_core.bench import Instance, Result, Trial, run_trial
from cpmp_core.model import Feature
from cpmp_ui.bench.instances import chosen_goal, goal_features
from cpmp_ui.forms import USUAL_RIVALS, series_controls, start_button
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.session import workspace
from cpmp_ui.workspace import Workspace

JOB = "bench.series"
RAN_GOAL, RAN_INSTANCES = "bench.ran_goal", "bench.ran_instances"  # those of the job's results
_PLANAR_RIVALS = ["auto", "planar-imp", "planar-ga"]
_GOAL_RIVALS = ["auto", "exact"]


def series_form(instances: list[Instance]) -> list[str]:
    """Draw the controls, and return the chosen algorithms."""
    goal = chosen_goal()
    free = workspace().settings["bench.free"] and goal is Goal.AVERAGE
    needed = [Feature.FREE_PLACEMENT if free else Feature.CANDIDATE_SITES, *goal_features(goal)]
    offered = [entry for entry in list_algorithms() if all(map(entry.honours, needed))]
    rivals = _PLANAR_RIVALS if free else USUAL_RIVALS if goal is Goal.AVERAGE else _GOAL_RIVALS
    series = series_controls(offered, key="bench", problems=len(instances), rivals=rivals)
    trials = [
        Trial(instance, algorithm, seed, time_limit=series.time_limit)
        for instance in instances
        for algorithm in series.algorithms
        for seed in series.seeds
    ]
    start_button("Run benchmark", JOB, partial(_run_all, workspace(), goal, trials), ready=bool(trials))
    return series.algorithms


def instance_terms(instances: Iterable[Instance]) -> dict[str, object]:
    """Each instance's label, with its whole question."""
    return {each.label: each.request for each in instances}


def _run_all(ws: Workspace, goal: Goal, trials: list[Trial], job: Job) -> None:
    """Results gather in `job.partial`. Memory is not measured, since all tabs share the process."""
    ws.store[RAN_GOAL] = goal
    ws.store[RAN_INSTANCES] = instance_terms(trial.instance for trial in trials)
    results: list[Result] = []
    for done, trial in enumerate(trials):
        what = f"{trial.algorithm} on {trial.instance.label}"
        job.report(f"Run {done + 1:,} of {len(trials):,}: {what}", done / len(trials))
        result = run_trial(replace(trial, threads=job.threads), JobObserver(job), measure_memory=False)
        if job.should_stop():  # a run that was cut short would distort the means
            return
        job.partial = results = [*results, result]
