"""One click shows what planning by straight line would have cost on the roads."""

import streamlit as st

from cpmp_core import Plan, Problem
from cpmp_core.roads import RoadMatrix, StraightLineCost, plan_by_straight_line
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.roads_panel.tasks import Task
from cpmp_ui.text import literal


def straight_line_cost(problem: Problem, plan: Plan) -> None:
    """Draw the button and then its answer, if the problem is on roads."""
    if not isinstance(problem.distance, RoadMatrix):
        return

    def work(job: Job) -> StraightLineCost:
        return plan_by_straight_line(problem, plan, threads=job.threads, observer=JobObserver(job))

    task = Task("roads.straight", (problem, plan), work, title="Planning by straight line", queued=True)
    if (cost := task.result(button="What would planning by straight line have cost?")) is not None:
        st.info(literal(cost.describe(problem)), icon=":material/straighten:")
