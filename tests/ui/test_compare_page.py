from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

from cpmp_core import Plan, StopReason, solve
from cpmp_core.scenario import NamedRun, Scenario, dump_scenario, load_scenario
from cpmp_core.study import measure
from cpmp_core.study.by_hand import plan_by_hand
from cpmp_ui.charts import algorithm_colour, run_colours
from cpmp_ui.compare import batch
from cpmp_ui.compare.overview import contenders_on, run_table
from cpmp_ui.compare.pair import runner
from cpmp_ui.compare.runs import run_labels
from cpmp_ui.forms import Series
from cpmp_ui.player.frames import plan_steps
from cpmp_ui.workspace import Workspace
from tests.plans import hand_plan, hand_problem, plan_on
from tests.support import ROOT, random_problem


@pytest.fixture
def ws():
    ws, problem = Workspace(), hand_problem()
    ws.add_run("today", problem, hand_plan())
    ws.add_run("moved", problem, plan_on(problem, [0, 4]))
    return ws


def opened(ws):
    app = AppTest.from_file(ROOT / "pages/compare.py", default_timeout=120)
    app.session_state["workspace"] = ws
    return shown(app)


def shown(app):
    app = app.run()
    assert not app.exception
    return app


def test_an_empty_page_points_to_the_plan_page():
    assert "nothing to compare" in opened(Workspace()).info[0].value


def test_the_newest_two_runs_are_compared_and_other_problems_are_marked(ws):
    app = opened(ws)
    assert "1 opened" in app.main.markdown[0].value
    assert not any("Different problems" in text.value for text in app.markdown)
    larger = replace(hand_problem(), p=3)
    ws.add_run("larger", larger, plan_on(larger, [0, 2, 4]))
    assert [box.value for box in shown(app).selectbox[:2]] == ["moved", "larger"]
    assert any("differ in: number of sites" in text.value for text in app.markdown)
    assert app.dataframe[0].value["Problem"].tolist() == [1, 1, 2]


def test_a_run_is_renamed_and_deleted(ws):
    app = opened(ws)
    app.selectbox(key="compare.first").select("moved")
    app.selectbox(key="compare.second").select("today").run()
    app.text_input[0].input("**bold**")
    assert [box.value for box in shown(app).selectbox[:2]] == ["**bold**", "today"]
    assert app.dataframe[0].value["Run"].tolist() == ["today", "**bold**"]
    next(button for button in app.button if button.label == "Delete").click()
    assert shown(app).dataframe[0].value["Run"].tolist() == ["today"]


@pytest.mark.parametrize("deleted", [1, 2])
def test_deleting_a_compared_run_leaves_two_different_ones(ws, deleted):
    ws.add_run("third", hand_problem(), hand_plan())
    app = opened(ws)
    ws.remove_run(ws.runs[deleted])
    assert {box.value for box in shown(app).selectbox[:2]} == {run.name for run in ws.runs}


def test_a_series_takes_the_value_that_was_typed_with_the_click(ws, monkeypatch):
    monkeypatch.setattr(
        batch, "solve_all", lambda ws, problem, series, credit, job: [f"{len(series.seeds)} seeds"]
    )
    app = opened(ws)
    app.number_input(key="compare.seeds").set_value(3)
    next(button for button in app.button if button.label == "Run all").click().run()
    assert ws.jobs[batch.JOB].wait(120) and ws.jobs[batch.JOB].result == ["3 seeds"]


def test_a_bound_serves_every_run_on_its_problem_and_no_other():
    problem, other = hand_problem(), hand_problem(capacity=11)
    runs = [(problem, hand_plan(lower_bound=100)), (problem, hand_plan()), (other, hand_plan())]
    table, _ = run_table([NamedRun("", *run) for run in runs])
    assert table["Above best, at most"].tolist() == ["20 %", "20 %", "unknown"]


def test_objectives_of_different_goals_share_no_column_and_no_chart(ws):
    longest = replace(hand_problem(capacity=99), goal="longest")
    ws.add_run("fair", *plan_by_hand(longest, np.array([0, 3])))
    cheapest = replace(hand_problem(capacity=99), goal="cost", p=None, opening_cost=7)
    ws.add_run("cheap", *plan_by_hand(cheapest, np.array([0, 2, 4])))
    app = opened(ws)
    table = app.dataframe[0].value
    assert "Objective" not in table and table["Sites"].tolist() == [2, 2, 2, 3]
    assert [result.split()[0] for result in table["Result"]] == ["Average", "Average", "Longest", "Total"]
    assert any("another goal or unit" in text.value and "fair" in text.value for text in app.caption)


def test_a_series_ends_with_each_algorithms_best_and_the_winner_first(ws, monkeypatch):
    problem = ws.runs[1].problem
    good, poor = sorted((run.plan for run in ws.runs), key=lambda plan: plan.objective)
    found = {("auto", 0): poor, ("auto", 1): poor, ("exact", 0): poor, ("exact", 1): good}
    monkeypatch.setattr(
        batch, "solve", lambda _, name, seed, **limits: replace(found[name, seed], algorithm=name)
    )
    series = Series(["auto", "exact"], range(2), 1.0)
    ws.start(batch.JOB, partial(batch.solve_all, ws, problem, series, ""), title="")
    assert ws.jobs[batch.JOB].wait(120)
    ranking = next(text.value for text in opened(ws).markdown if "The last series" in text.value)
    assert [line.split(":")[0] for line in ranking.splitlines()[1:]] == ["exact", "auto"]


def test_runs_are_named_by_the_settings_that_differ_and_a_stopped_one_is_marked():
    ws, problem = Workspace(), hand_problem()
    plan = replace(hand_plan(), algorithm="somala-mm", params={"epochs": 200, "rate": 0.5})
    ws.add_run("line", problem, plan)
    other = replace(plan, params={"epochs": 50, "rate": 0.5}, stop_reason=StopReason.STOPPED)
    ws.add_run("line", problem, other)
    app = opened(ws)
    assert app.dataframe[0].value["Run"].tolist() == ["line, epochs 200", "line (2), epochs 50, stopped"]
    texts = [text.value for text in app.markdown]
    assert any("Different settings" in text and "epochs 200 → 50" in text for text in texts)
    assert sum("Stopped early" in text for text in texts) == 1


def test_one_algorithm_runs_over_values_of_a_parameter_and_the_seeds_show_their_spread(ws, monkeypatch):
    def solved(_, name, params, seed, **limits):
        return replace(hand_plan(), algorithm=name, params=params, seed=seed, objective=cost(params, seed))

    def cost(params, seed):
        return ws.runs[0].problem.points.weight.sum() * (params["epochs"] + seed)

    monkeypatch.setattr(batch, "solve", solved)
    app = opened(ws)
    app.multiselect[0].set_value(["somala-mm"]).run()
    app.selectbox(key="compare.varied").select("somala-mm: epochs").run()
    assert app.multiselect[1].value == ["100", "200", "400"]
    app.multiselect[1].set_value(["100", "400"])
    app.number_input(key="compare.seeds").set_value(2)
    next(button for button in app.button if button.label == "Run all").click().run()
    assert ws.jobs[batch.JOB].wait(120)
    assert run_labels(ws.runs)[ws.runs[-1].name] == "somala-mm, 2 sites, epochs 400, seed 1"
    spread = shown(app).dataframe[1].value.set_index("Method")
    assert spread.loc["somala-mm, epochs 400", ["Runs", "Best", "Mean", "Worst"]].tolist() == [
        2,
        400,
        400.5,
        401,
    ]

    ws.set("compare.values.somala-mm.epochs", ["0"])
    assert "epochs must be a whole number from 1" in shown(app).error[0].value
    assert next(button for button in app.button if button.label == "Run all").disabled


def test_runs_with_another_time_limit_have_their_own_spread_also_in_a_scenario():
    problem = hand_problem()
    plans = [solve(problem, time_limit=s, seed=seed, threads=1) for s, seed in [(5, 0), (5, 1), (20, 1)]]
    saved = dump_scenario(Scenario(runs=tuple(NamedRun("", problem, plan) for plan in plans)))
    spread = contenders_on(problem, list(load_scenario(saved).runs))
    assert {name: len(runs) for name, runs in spread.items()} == {
        "auto, time limit 5 s": 2,
        "auto, time limit 20 s": 1,
    }


def test_the_races_curve_has_the_value_of_each_step_on_the_map_also_where_a_search_starts_again():
    problem = random_problem(40, 4, load=0.8)
    params = {"start_rounds": 3, "seconds_per_point": 0, "runs": 2}
    plan = solve(problem, "irma", params=params, max_iterations=20, threads=1, bound=False)
    steps = plan_steps(plan, replay=True)
    on_map = [measure(problem, Plan(s.sites, s.site_xy, s.assignment, s.objective)).average for s in steps]
    assert on_map != sorted(on_map, reverse=True)
    drawn = runner(NamedRun("irma", problem, plan), "irma", "#000000")
    assert [step["value"] for step in drawn["steps"]] == pytest.approx(on_map)
    assert [value for _, value, _ in drawn["curve"][:-1] if value] == pytest.approx(on_map)


def test_an_algorithm_has_its_colour_whatever_it_is_shown_with():
    irma, auto, paler = run_colours(["irma", "auto", "irma"])
    assert run_colours(["auto", "irma"]) == [auto, irma]
    assert paler != irma and paler[:7] == irma[:7] == algorithm_colour("irma") != auto[:7]
