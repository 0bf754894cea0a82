import io
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpmp_core import Dataset, InputError, Matrix, Points, Problem, list_algorithms, solve
from cpmp_core.algorithms.warmup import toy_problem
from cpmp_core.model.features import Feature
from cpmp_core.model.trace import Progress, Step, Trace
from cpmp_core.scenario import NamedRun, Scenario, dump_scenario, load_scenario
from tests.plans import AWKWARD_NAMES, hand_plan, hand_problem, plan_on
from tests.support import tiny_problems

SAMPLE_PATH = Path(__file__).parent / "format_1.cpmp"
SAMPLE = SAMPLE_PATH.read_bytes()


def sample_scenario():
    problem = hand_problem(names=AWKWARD_NAMES, max_distance=9)
    plan = hand_plan(lower_bound=100.0, algorithm="auto", seed=7, params={"rounds": 3})
    step = Step("Start", "Two sites.", 0.1, plan.site_xy, plan.sites, plan.assignment.astype(np.int16), 120.0)
    step = replace(step, focus=np.array([1], np.int32), facts={"rate": 0.5}, marks={"pull": np.ones(2)})
    plan = replace(plan, trace=Trace([step], [Progress(0.1, 120.0, None)]))
    minutes = problem.distances(np.arange(5)[:, None], np.arange(5)).astype(np.float32)
    roads = replace(problem, distance=Matrix(minutes, unit="min", name="road-time", credit="Roads"))
    runs = NamedRun("first", problem, plan, credit="Places"), NamedRun("on roads", roads, hand_plan(roads))
    return Scenario(
        Dataset(name="line", points=problem.points, warnings=("odd",)), settings={"plan.p": 2}, runs=runs
    )


def assert_same(a, b):
    if is_dataclass(a):
        for field in fields(a):
            assert_same(getattr(a, field.name), getattr(b, field.name))
    elif isinstance(a, np.ndarray):
        np.testing.assert_array_equal(a, b, strict=True)
    elif isinstance(a, Mapping):
        assert_same(list(a.items()), list(b.items()))
    elif isinstance(a, list | tuple):
        for left, right in zip(a, b, strict=True):
            assert_same(left, right)
    else:
        assert a == b


def with_manifest(change):
    content = io.BytesIO()
    with ZipFile(io.BytesIO(SAMPLE)) as source, ZipFile(content, "w") as copy:
        manifest = json.loads(source.read("scenario.json"))
        change(manifest)
        for name in source.namelist():
            copy.writestr(name, json.dumps(manifest) if name == "scenario.json" else source.read(name))
    return content.getvalue()


def test_a_scenario_survives_unchanged():
    assert_same(load_scenario(dump_scenario(sample_scenario())), sample_scenario())


@pytest.mark.parametrize("entry", list_algorithms(), ids=lambda entry: entry.name)
def test_the_replay_of_every_algorithm_survives(entry):
    problem = toy_problem(
        capacitated=entry.honours(Feature.CAPACITIES),
        free_placement=not entry.honours(Feature.CANDIDATE_SITES),
    )
    plan = solve(problem, entry.name, max_iterations=2, threads=1, bound=False)
    loaded = load_scenario(dump_scenario(Scenario(runs=(NamedRun("", problem, plan),)))).runs[0].plan
    assert_same([loaded.trace.steps, loaded.trace.curve], [plan.trace.steps, plan.trace.curve])


def test_format_1_still_reads():
    assert_same(load_scenario(SAMPLE), sample_scenario())
    assert_same(load_scenario(str(SAMPLE_PATH)), sample_scenario())


@given(tiny_problems)
def test_every_kind_of_data_survives(problem):
    parts = {name: getattr(problem, name) for name in ("points", "candidates", "p", "distance")}
    scenario = Scenario(Dataset(name="tiny", **parts))
    assert_same(load_scenario(dump_scenario(scenario)), scenario)


def test_what_runs_share_is_stored_and_loaded_once():
    values = np.random.default_rng(0).random((200, 200))
    problems = [
        Problem(Points(None, weight=np.ones(200)), 1, distance=Matrix(values.copy())) for _ in range(4)
    ]
    content = dump_scenario(Scenario(runs=tuple(NamedRun("", x, plan_on(x, [0])) for x in problems)))
    assert len(content) < 1.2 * values.nbytes
    first, *_, last = load_scenario(content).runs
    assert np.shares_memory(first.problem.distance.values, last.problem.distance.values)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda manifest: manifest.update(format=4), "newer CPMP Studio"),
        (lambda manifest: manifest.pop("runs"), "damaged"),
        (lambda manifest: manifest["runs"][0]["plan"].update(objective=1), "states a cost of 1"),
        (lambda manifest: manifest["runs"][0]["plan"]["sites"].update(type="|O"), "damaged"),
        (lambda manifest: manifest["runs"][0]["plan"]["sites"].update(shape=[10**12]), "damaged"),
    ],
)
def test_a_wrong_manifest_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        load_scenario(with_manifest(change))


def test_an_oversized_file_is_refused_unread():
    with pytest.raises(InputError, match="too large"):
        load_scenario(SAMPLE, most_bytes=1000)


@given(st.integers(0, len(SAMPLE) - 1), st.integers(1, 255))
def test_a_changed_byte_is_noticed_or_harmless(position, flip):
    content = bytearray(SAMPLE)
    content[position] ^= flip
    with pytest.raises(InputError, match="damaged"):
        load_scenario(SAMPLE[:position])
    try:
        loaded = load_scenario(bytes(content))
    except InputError:
        return
    assert_same(loaded, sample_scenario())
