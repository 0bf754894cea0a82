"""The shown run's `Decision`, which all parts of the page share."""

from cpmp_core.scenario import NamedRun
from cpmp_core.study import Decision
from cpmp_ui.session import memo


def decision_of(run: NamedRun) -> Decision:
    return memo("plan.decision", (run.problem, run.plan), lambda: Decision(run.problem, run.plan))
