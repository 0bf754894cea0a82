"""Each goal with each further rule, through every way in which a plan is stated or saved."""

import re
from dataclasses import replace

import numpy as np
import pytest

from cpmp_cli.printing import summary
from cpmp_core import CpmpError, Goal, solve
from cpmp_core.scenario import NamedRun, Scenario, dump_scenario, load_scenario
from cpmp_core.study import Decision
from cpmp_core.writers import EXPORTS, export
from cpmp_ui.report import html_report
from tests.oracle import EXTRAS, tiny_variant


def solved_variant(goal, extras, first_seed=0):
    for seed in range(first_seed, first_seed + 50):
        problem = tiny_variant(seed, goal, extras)
        if not len(problem.today):
            today = np.arange(len(problem.candidates)) < 2
            problem = replace(problem, candidates=replace(problem.candidates, today=today))
        try:
            return problem, solve(problem, "exact", threads=1)
        except CpmpError:
            continue
    raise AssertionError("no variant has a plan")


def check_all_outputs(problem, plan):
    text = summary(Decision(problem, plan))
    assert not re.search(r"\b(nan|None|inf)\b", text)
    assert ("unserved" in text.splitlines()[0]) == (plan.unserved > 0)
    report = html_report(problem, plan).decode().partition("<body>")[2].partition("<script")[0]
    assert not re.search(r"\b(nan|None|inf)\b", report)
    assert all(export(key, problem, plan) for key, kind in EXPORTS.items() if not kind.refusal(problem))
    (run,) = load_scenario(dump_scenario(Scenario(runs=(NamedRun("Plan", problem, plan),)))).runs
    assert summary(Decision(run.problem, run.plan)) == text


@pytest.mark.slow
@pytest.mark.parametrize("goal", Goal)
def test_a_plan_under_all_rules_is_stated_and_saved(goal):
    check_all_outputs(*solved_variant(goal, EXTRAS))
