import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cpmp_core import InputError, Matrix, Plan, Points, Problem, check_plan
from cpmp_core.writers import read_plan, write_plan
from tests.plans import hand_problem, plan_on
from tests.support import line_problem

SAMPLE = Path(__file__).parent / "plan_format_1.json"


def test_format_1_still_reads():
    plan = read_plan(SAMPLE, hand_problem())
    assert check_plan(hand_problem(), plan) == 120
    assert (plan.lower_bound, plan.algorithm, plan.seed, plan.params) == (100, "auto", 7, {"rounds": 3})


def test_what_is_written_keeps_every_key_of_format_1(tmp_path):
    write_plan(tmp_path / "plan.json", hand_problem(), read_plan(SAMPLE))
    written = json.loads((tmp_path / "plan.json").read_text())
    old = json.loads(SAMPLE.read_text())
    assert written["format"] == 3 and written["problem"].items() >= old["problem"].items()
    assert all(written[key] == old[key] for key in old.keys() - {"format", "problem"})


def test_a_free_site_has_no_candidate(tmp_path):
    problem = Problem(Points([(0, 0), (2, 0)]), 1, free_placement=True)
    write_plan(
        tmp_path / "plan.json", problem, Plan(np.array([-1]), np.array([[0.5, 0]]), np.zeros(2, int), 2.0)
    )
    assert json.loads((tmp_path / "plan.json").read_text())["sites"][0]["candidate"] is None
    assert check_plan(problem, read_plan(tmp_path / "plan.json", problem)) == 2
    with pytest.raises(InputError, match="freely placed"):
        read_plan(tmp_path / "plan.json", replace(problem, free_placement=False))


def test_a_site_without_coordinates_is_given_none(tmp_path):
    problem = Problem(Points(None, weight=[1, 1]), 1, distance=Matrix([[0, 3], [3, 0]]))
    write_plan(tmp_path / "plan.json", problem, plan_on(problem, [1]))
    assert json.loads((tmp_path / "plan.json").read_text())["sites"][0]["x"] is None
    assert check_plan(problem, read_plan(tmp_path / "plan.json", problem)) == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 4}, "newer"),
        ({"format": None}, "not a plan file"),
        ({"assignment": [0, 0, 0, 1, 2]}, "damaged"),
        ({"assignment": [0.5] * 5}, "damaged"),
        ({"sites": [{"candidate": 1, "x": 0, "y": 0}] * 2}, "damaged"),
        ({"sites": [{"candidate": c, "x": 0, "y": 0} for c in (0, 9)]}, "does not have"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, change, message):
    (tmp_path / "plan.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(InputError, match=message):
        read_plan(tmp_path / "plan.json", hand_problem())


def test_a_plan_for_other_points_is_refused():
    with pytest.raises(InputError, match="serves 5 points, not 6"):
        read_plan(SAMPLE, line_problem())
