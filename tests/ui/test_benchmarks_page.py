from dataclasses import replace

import pytest
from streamlit.testing.v1 import AppTest

from cpmp_core import get_algorithm
from cpmp_core.bench import Result, Trial, generated_instance, run_trial
from cpmp_core.readers import Source
from cpmp_ui.bench import series
from cpmp_ui.bench.instances import UPLOADS, with_file
from cpmp_ui.bench.results import bound_gaps
from tests.instance_files import TSPLIB, write_suite
from tests.support import ROOT


def opened():
    return AppTest.from_file(ROOT / "pages/benchmarks.py", default_timeout=120).run()


def test_only_whoever_started_the_server_is_offered_its_folders(monkeypatch):
    assert "Folder" in opened().button_group[0].options
    monkeypatch.setattr("cpmp_ui.bench.instances.is_owner", lambda: False)
    assert opened().button_group[0].options == ["Generated", "Uploaded"]


def test_instances_from_a_folder_are_run_against_their_references(tmp_path):
    app = opened()
    app.button_group[0].set_value("Folder").run()
    assert (
        "no file or folder"
        in app.text_input(key="bench.folder").input(str(tmp_path / "no")).run().warning[0].value
    )
    app.text_input(key="bench.folder").input(str(write_suite(tmp_path))).run()
    app.multiselect(key="bench.chosen").set_value(["line_10, p = 2"]).run()
    app.button[0].click().run()
    assert app.session_state["workspace"].jobs["bench.series"].wait(300)
    assert not app.run().exception
    assert app.dataframe[0].value["Mean gap %"].tolist() == [25] * 3
    assert set(app.dataframe[0].value["Algorithm"]) == {"auto", "irma", "somala-mm"}
    app.multiselect(key="bench.chosen").set_value(["line_2, p = 2"]).run()
    assert app.dataframe[0].value["Instance"].tolist() == ["line_2"]
    assert "Out of date" in app.markdown[0].value and "Mean gap %" in app.dataframe[1].value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("goal", "objective"),
    [("coverage", "Weight out of reach"), ("fewest-sites", "Sites"), ("cost", "Total cost")],
)
def test_a_series_for_another_goal_is_shown_in_its_own_quantity(goal, objective):
    app = opened()
    app.multiselect(key="bench.sizes").set_value([100])
    app.number_input(key="bench.seconds").set_value(0.5)
    app.selectbox(key="bench.goal").set_value(goal).run()
    assert app.multiselect[1].value == ["auto", "exact"]
    app.multiselect[1].set_value(["auto"]).run()
    app.button[0].click().run()
    assert app.session_state["workspace"].jobs["bench.series"].wait(300)
    assert not app.run().exception and not app.warning
    assert app.subheader[-1].value == f"{objective} against time"
    assert goal in app.dataframe[1].value["Instance"][0]
    assert ("Above best bound %" in app.dataframe[0].value) == (goal != "coverage")
    assert "Out of date" not in str([text.value for text in app.markdown])
    if goal == "cost":
        assert "Out of date" in app.number_input(key="bench.opening").set_value(5).run().markdown[0].value


def test_the_chosen_algorithms_are_explained_before_a_run():
    app = opened()
    app.multiselect[1].set_value(["irma"]).run()
    assert [text.value.split(":")[0] for text in app.markdown if "**:" in text.value] == ["**irma**"]


def test_equal_plans_have_equal_gaps_whatever_their_own_bounds():
    run = run_trial(Trial(generated_instance(10, 2), "auto", 0, time_limit=5), measure_memory=False)
    weak = replace(run, algorithm="weak", lower_bound=run.objective / 2)
    assert [gap for *_, gap in bound_gaps([run, weak])] == pytest.approx([0, 0], abs=1e-3)


def test_two_uploads_of_one_name_are_both_run_and_the_same_file_only_once():
    files = []
    for text in (TSPLIB, TSPLIB.replace("19.5", "99"), TSPLIB):
        files = with_file(files, Source("tour.tsp", text.encode()))
    assert [file.name for file in files] == ["tour.tsp", "tour (2).tsp"]
    app = opened()
    app.session_state["workspace"].store[UPLOADS] = files
    app.button_group[0].set_value("Uploaded").run()
    app.text_input(key="bench.counts").input("2").run()
    assert app.dataframe[0].value["Instance"].tolist() == ["tour", "tour (2)"]
    assert app.button(key="bench.remove.tour.tsp").click().run().dataframe[0].value["Instance"].size == 1


def test_a_stopped_series_erases_no_results_and_changed_inputs_mark_them(monkeypatch):
    def run(runs_before_stop):
        def measured(trial, observer, measure_memory):
            if not left:
                observer.job.stop()
            cost = left.pop() if left else 0
            return Result(instance=trial.instance.name, n=9, p=2, algorithm=trial.algorithm, objective=cost)

        left = [1000.0, 90.0, 5.0, 5.0, 5.0, 5.0][:runs_before_stop]
        monkeypatch.setattr(series, "run_trial", measured)
        app.button[0].click().run()
        assert app.session_state["workspace"].jobs[series.JOB].wait(120)
        assert not app.run().exception
        return app.dataframe[1].value["Best cost"].tolist()

    app = opened()
    whole = run(6)
    assert whole == [5, 5, 5, 5, 90, 1000]
    assert run(0) == whole and "before any run" in app.info[0].value
    assert run(1) == [1000] and "after 1 of its 6 runs" in app.info[0].value
    app.selectbox(key="bench.shown.2").set_value(0).run()
    assert app.dataframe[1].value["Best cost"].tolist() == whole
    app.number_input(key="bench.seconds").set_value(2).run()
    assert "Out of date] Changed since this series: seconds." in app.markdown[0].value


@pytest.mark.parametrize("goal", ["average", "free", "coverage", "fewest-sites", "longest", "cost"])
def test_the_preselected_algorithms_take_the_preselected_instances(goal):
    app = opened()
    (app.toggle[0].set_value(True) if goal == "free" else app.selectbox[0].set_value(goal)).run()
    _, instances = app.session_state["workspace"].memos["bench.generated"]
    chosen = app.multiselect[1].value
    assert len(chosen) > 1
    assert not any(get_algorithm(name).refusal(each.load()) for name in chosen for each in instances)
