"""Taking a plan away, and saving and opening scenarios."""

from functools import partial
from typing import Any

import streamlit as st

from cpmp_core import CpmpError
from cpmp_core.scenario import NamedRun, dump_scenario, load_scenario
from cpmp_core.study import Decision
from cpmp_core.writers import EXPORTS, export
from cpmp_ui.downloads import download_button
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.scenarios import file_stem, open_scenario, scenario_name, scenario_of
from cpmp_ui.plan.solving import decision_of
from cpmp_ui.plan.state import widget
from cpmp_ui.plan.study import study_of
from cpmp_ui.report import html_report
from cpmp_ui.saving.panel import saved_work
from cpmp_ui.session import workspace
from cpmp_ui.text import for_page, literal

_OPENED = "plan.scenarios_opened"


def downloads(run: NamedRun | None) -> None:
    """Each file is made only when it is asked for."""
    with st.popover("Download", icon=":material/download:", disabled=run is None):
        if run is None:
            return
        title = st.text_input("Title", placeholder=decision_of(run).default_title, **widget("title"))
        labels: dict[str, Any] = {"title": title, "credit": run.credit, "study": study_of(run)}
        st.caption(_study_contents(study_of(run)))
        stem = file_stem(title or run.name)
        report = partial(html_report, run.problem, run.plan, **labels)
        download_button("Report to read or print (HTML)", report, f"{stem}.html", "text/html")
        for key, kind in EXPORTS.items():
            content = partial(export, key, run.problem, run.plan, **labels)
            name = stem + kind.suffix
            download_button(kind.title, content, name, kind.mime, kind.refusal(run.problem))


def _study_contents(study: Decision) -> str:
    """Cases belong to one plan, so a new plan would go out without them unless the user is told."""
    groups = ", ".join(literal(grouping.title) for grouping in study.by) or "none chosen"
    cases = "not tried on this plan" if study.what_if is None else "included"
    return f"**For whom?** {groups}  \n**What if?** {cases}"


def scenario_menu(question: Question) -> None:
    ws = workspace()
    with st.popover("Scenario", icon=":material/folder_open:"):
        st.caption("One file with the data, the settings and every saved plan. It opens on any machine.")
        content = partial(dump_scenario, scenario_of(ws, question))
        download_button("Save scenario", content, scenario_name(question.dataset), "application/zip")
        saved_work()
        file = st.file_uploader("Open a scenario", key=f"plan.scenario.{ws.store.get(_OPENED, 0)}")
        if file is None:
            return
        try:
            scenario = load_scenario(file.getvalue())
        except CpmpError as error:
            st.error(for_page(error))
        else:
            with ws.undoable(f"Open {file.name}"):
                open_scenario(scenario)
            ws.store[_OPENED] = ws.store.get(_OPENED, 0) + 1
            st.rerun()
