"""The questions that were put to a plan come back from saved work, and stand in its command."""

import pytest

from cpmp_cli.main import build_parser
from cpmp_core import Dataset, Request, Source, read, study_plan
from cpmp_core.scenario import Scenario, dump_scenario, load_scenario
from cpmp_ui.plan import study
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.scenarios import scenario_of
from cpmp_ui.saving.snapshot import is_same, snapshot, sources
from cpmp_ui.workspace import Workspace
from tests.plans import hand_problem, plan_on

AREAS = Source("districts.geojson", b"{}")


def as_scenario(ws):
    dataset = Dataset(name="line", points=hand_problem().points)
    return scenario_of(ws, Question(dataset, Request(p=2), "", None, None, ""))


@pytest.mark.parametrize("save", [snapshot, as_scenario])
def test_groups_cases_and_areas_come_back(save):
    ws, other = Workspace(), Workspace()
    ws.settings |= {study.BY: ["side"], study.DEMAND: 5.0}
    ws.store[study.AREAS] = AREAS
    study.restore_questions(other, load_scenario(dump_scenario(save(ws))))
    back = other.store[study.AREAS]
    assert (back.name, back.data) == (AREAS.name, AREAS.data)
    assert (other.settings[study.BY], other.settings[study.DEMAND]) == (["side"], 5.0)
    study.restore_questions(other, Scenario(settings={study.AREAS: 3}))
    assert study.AREAS not in other.store


def test_other_areas_of_the_same_name_are_saved_anew():
    ws = Workspace()
    ws.store[study.AREAS] = AREAS
    before = snapshot(ws)
    ws.store[study.AREAS] = newer = Source(AREAS.name, b"[]")
    assert any(x is newer for x in sources(ws)) and not is_same(before, snapshot(ws))


def test_the_command_asks_for_the_same_groups_bands_and_cases():
    text = b"name,x,y,people,-side\nA,0,0,1,N\nB,500,0,2,S\n"
    problem = read(Source("towns.csv", text), weight="people", crs="plane").problem(1)
    asked = {"by": ["-side"], "bands": [2.5, 1000], "cases": ["demand=1.2", "outage"]}
    words = study.study_words(study_plan(problem, plan_on(problem, [1]), **asked))
    args = build_parser(["solve"]).parse_args(["solve", "towns.csv", *words])
    assert {name: getattr(args, name) for name in asked} == asked
