"""The Plan page: choose data and sites, solve, and see what the plan means for people."""

from cpmp_ui.layout import split_page
from cpmp_ui.plan.controls import controls
from cpmp_ui.plan.result.view import stage
from cpmp_ui.plan.solving import active_solve, preload_solver
from cpmp_ui.plan.tabs.bar import details

solving = active_solve()
left, main = split_page()
with left:
    question = controls()
with main:
    stage(question, solving)
    details(question)
preload_solver()
