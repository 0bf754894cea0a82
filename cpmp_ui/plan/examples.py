"""Example studies on built-in places, which show a newcomer what can be asked. Today's sites are imagined."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import streamlit as st

from cpmp_core import Dataset, Goal, Request, read, solve
from cpmp_core.scenario import NamedRun, Scenario
from cpmp_core.study import OUTAGE, WhatIf, try_cases
from cpmp_core.util import Texts
from cpmp_ui.job_status import job_status
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.plan import study
from cpmp_ui.plan.scenarios import open_scenario
from cpmp_ui.plan.solving import GOOD_ENOUGH
from cpmp_ui.session import workspace

_JOB = "plan.example"
_SECONDS = 3.0  # for each search


class Example(NamedTuple):
    """`demand` and `distance` are its cases, in per cent more, and `tab` is where its answer stands."""

    title: str
    story: str
    data: Callable[[], Dataset]
    request: Request
    by: str
    tab: str
    demand: float = 0.0
    distance: float = 0.0

    @property
    def cases(self) -> list[str]:
        factors = {"demand": self.demand, "distance": self.distance}
        return [*(f"{kind}={1 + more / 100:.10g}" for kind, more in factors.items() if more), OUTAGE]


def _with_today(dataset: Dataset, ids: Texts, story: str) -> Dataset:
    candidates = replace(dataset.sites, today=np.isin(dataset.sites.ids, ids))
    return replace(
        dataset, candidates=candidates, facts=(*dataset.facts, ("Today's sites", f"imagined, {story}"))
    )


def _in_the_largest_towns(name: str, count: int) -> Dataset:
    dataset = read(name)
    return _with_today(
        dataset,
        dataset.points.ids[np.argsort(-dataset.points.weight)[:count]],
        f"in the {count} largest places",
    )


def _one_for_each_region(name: str) -> Dataset:
    dataset = read(name)
    points = dataset.points
    region = np.unique(points.table.texts("Region"), return_inverse=True)[1]
    by_size = np.argsort(-points.weight)
    largest = by_size[np.unique(region[by_size], return_index=True)[1]]
    dataset = replace(dataset, points=replace(points, served_by=points.ids[largest[region]]))
    return _with_today(
        dataset, points.ids[largest], "in each region's largest place, and serving that region"
    )


EXAMPLES = [
    Example(
        "Three more clinics in Dalarna",
        "Which municipalities gain, if as many as possible are to live within 20 km?",
        lambda: _in_the_largest_towns("sweden:Dalarna", 5),
        Request(goal=Goal.COVERAGE, within=20, add=3),
        "municipality",
        "For whom?",
        distance=25.0,
    ),
    Example(
        "Five full depots in Thuringia",
        "Does the plan hold with 10 % more demand, or with a depot out?",
        lambda: read("germany:Thüringen"),
        Request(p=5, load=0.85, split=True),
        "",
        "What if?",
        demand=10.0,
    ),
    Example(
        "Austria's regional offices",
        "Each serves its own Land. What does redrawing the territories gain, and what does moving one?",
        lambda: _one_for_each_region("austria"),
        Request(move=1),
        "Region",
        "Who moves",
    ),
]


def worked_out(example: Example, job: Job) -> tuple[Example, Scenario, WhatIf]:
    dataset = example.data()
    problem = example.request.problem(dataset)
    search: dict[str, Any] = {
        "params": {"gap": GOOD_ENOUGH},
        "time_limit": _SECONDS,
        "threads": job.threads,
        "observer": JobObserver(job),
    }
    plan = solve(problem, **search)
    scenario = Scenario(dataset, runs=(NamedRun(example.title, problem, plan, credit=dataset.credit),))
    return example, scenario, try_cases(problem, plan, example.cases, **search)


def example_buttons() -> None:
    """One click works an example out, and opens it as one step that can be undone."""
    ws = workspace()
    job = ws.jobs.get(_JOB)
    st.markdown("**Or open an example study**")
    for example in EXAMPLES:
        if st.button(
            example.title,
            help=example.story,
            type="tertiary",
            icon=":material/arrow_forward:",
            disabled=bool(job and job.active),
        ):
            ws.start(_JOB, partial(worked_out, example), title="Working out the example")
            st.rerun()
    if job is not None and not job.active and job.result is not None:
        del ws.jobs[_JOB]
        if not job.stopped:
            _open(*job.result)
        st.rerun()
    job_status(job)


def _open(example: Example, scenario: Scenario, what_if: WhatIf) -> None:
    ws = workspace()
    with ws.undoable(f"Open {example.title}"):
        open_scenario(scenario)
        ws.store.pop(study.AREAS, None)
        questions = {
            study.BY: [example.by] if example.by else [],
            study.DEMAND: example.demand,
            study.DISTANCE: example.distance,
        }
        for key, value in (study.DEFAULTS | questions | {"plan.tab": example.tab}).items():
            ws.set(key, value)
    study.tried_cases()[scenario.runs[0].plan] = what_if
