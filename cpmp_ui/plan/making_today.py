"""Taking a plan as the network that exists."""

import math

import streamlit as st

from cpmp_core.model import capacity_for_load
from cpmp_core.scenario import NamedRun
from cpmp_ui.plan.edits import (
    Added,
    added_candidates,
    can_add,
    edit_sites,
    edited_data,
    new_candidate,
    position_of,
    set_added,
)
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.state import CapacityRule, Task, change
from cpmp_ui.session import workspace

MAKE_TODAY = "Make these today's sites"


def make_today(question: Question, run: NamedRun) -> None:
    """Mark the run's sites, and no others, as today's, in one step that can be undone."""
    dataset, request = question.dataset, question.request
    before = request.sites(dataset)
    with workspace().undoable(MAKE_TODAY):
        if before.today is not None:
            edit_sites(before.ids[before.today], today=False)
        edit_sites(site_ids := _one_candidate_each(run), today=True)
        change(task=Task.ADD)
        if request.load is not None:  # under which each added site would shrink today's
            capacity = capacity_for_load(dataset.points, len(run.plan.sites), request.load)
            change(capacity_rule=CapacityRule.NUMBER, capacity=capacity)
    if len(site_ids) < len(run.plan.sites):
        st.toast(
            "With distances from a table, sites in one split place count as one, so today has "
            f"{len(site_ids):,}, not {len(run.plan.sites):,}. Give that one its whole capacity under "
            "**Candidates**.",
            duration="long",
        )


def _one_candidate_each(run: NamedRun) -> list[str]:
    """The sites' ids. The data has a split city only once, so its further sites are added as candidates."""
    places, rows = edited_data().sites, added_candidates()
    site_ids: list[str] = []
    further: list[Added] = []
    for site_id, xy in zip(run.problem.candidates.ids[run.plan.sites], run.plan.site_xy, strict=True):
        if (position := position_of(places, site_id)) is None:
            continue
        if (whole := str(places.ids[position])) not in site_ids:
            site_ids.append(whole)
        elif can_add():
            row, number = new_candidate(xy, like=whole), 2
            while any(row.id == other.id for other in [*rows, *further]):  # an id is made of the coordinates
                row, number = row._replace(x=math.nextafter(row.x, 0 if row.x > 0 else 1)), number + 1
            further.append(row._replace(name=f"{places.names[position]}, site {number}", dragged=False))
    if further:
        set_added([*rows, *further], MAKE_TODAY)
    return [*site_ids, *(row.id for row in further)]
