"""The formats of the published instances."""

import csv
import gzip

import numpy as np
import pytest

from cpmp_core import InputError, Metric, read, solve
from cpmp_core.bench.instances import find_instances
from cpmp_core.readers import Source
from tests.core.readers.files import load, warned
from tests.support import shared

TWO_PROBLEMS = "2\n1 7\n2 1 50\n1 0 0 3\n2 3 4 4\n2 9\n3 2 60\n1 0 0 5\n2 1 1 6\n3 2 2 7\n"


def test_capacitated():
    dataset = load("2\t1\t\t\r\n0 0 10 3\r\n3.5 4 12 0\r\n\r\n")
    assert (dataset.p, dataset.points.xy.tolist()) == (1, [[0, 0], [3.5, 4]])
    assert (list(dataset.points.weight), list(dataset.points.demand)) == ([1, 1], [3, 0])
    assert list(dataset.candidates.capacity) == [10, 12]


def test_one_problem_of_several():
    assert warned(load(TWO_PROBLEMS), "2 problems")
    dataset = load(TWO_PROBLEMS, problem=2)
    assert (dataset.p, dataset.distance, list(dataset.points.demand)) == (2, Metric.FLOOR, [5, 6, 7])


def test_a_graph_gives_shortest_paths_and_the_last_cost_of_an_edge_counts():
    dataset = load("3 3 1\n1 2 1\n2 3 4\n2 1 5\n")
    assert dataset.distance.values.tolist() == [[0, 5, 9], [5, 0, 4], [9, 4, 0]]


def test_tsplib_needs_no_eof():
    dataset = load("NAME : t\nDIMENSION : 2\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n1 1e1 2\n2 3 4\n")
    assert dataset.points.xy.tolist() == [[10, 2], [3, 4]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("3 1\n0 0 10 3\n3 4 10 3\n", {}, "announces 3 rows but has 2"),
        ("2 1\n0 0 10 3\n3 4 10\n", {}, '"3 4 10" must hold 4 numbers'),
        (TWO_PROBLEMS, {"problem": 3}, "from 1 to 2"),
        (TWO_PROBLEMS, {"crs": 3006}, "does not apply"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(InputError, match=message):
        load(text, **options)


@pytest.mark.slow
def test_the_published_instances_have_their_listed_sizes():
    folder = shared("data/benchmarks")
    for row in csv.DictReader((folder / "capacitated.csv").read_text().splitlines()):
        if int(row["n"]) < 5000:
            dataset = read(folder / "capacitated" / row["file"])
            assert (len(dataset.points), dataset.p) == (int(row["n"]), int(row["p"]))
    last = read(folder / "capacitated/pmedcap1.txt", problem=20)
    np.testing.assert_array_equal(last.points.xy, read(folder / "capacitated/cpmp20.txt").points.xy)
    spain = read(folder / "capacitated/spain737_74_1.txt", matrix=folder / "capacitated/spain.grd")
    assert spain.distance.values[0, :4].tolist() == [0, 36, 44, 83]


TEXT = " 2 3\n 10 5.\n 12 7.5\n 4\n 1 9\n 5\n 8\n 2\n 6 3 3.5\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_costs_are_for_the_whole_demand_and_may_wrap(pack):
    dataset = read(Source("depots.txt", pack(TEXT.encode())))
    assert dataset.points.demand.tolist() == [4, 5, 6]
    assert dataset.points.weight.tolist() == [1, 1, 1]
    assert dataset.candidates.capacity.tolist() == [10, 12]
    assert dataset.distance.values.tolist() == [[1, 9], [8, 2], [3, 3.5]]
    assert solve(dataset.problem(goal="cost"), max_iterations=3).objective == 18.5


def test_a_capacity_that_is_left_open_is_said():
    dataset = read(Source("d.txt", TEXT.replace("10", "capacity").replace("12", "capacity").encode()))
    assert np.isinf(dataset.candidates.capacity).all()
    assert "leaves the capacity open" in dataset.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT[:-5], "take 13 numbers, but has 12"),
        (TEXT.replace("3.5", "x"), "only numbers"),
        (TEXT.replace("7.5", "-7.5"), r"opening cost .* W2 \(-7.5\)"),
    ],
)
def test_a_faulty_file_is_refused_with_figures(text, message):
    with pytest.raises(InputError, match=message):
        read(Source("d.txt", text.encode()))


def test_a_benchmark_takes_its_model_from_the_table_of_values(tmp_path):
    for name in "abc":
        (tmp_path / f"{name}.txt.gz").write_bytes(gzip.compress(TEXT.encode()))
    rows = [
        "instance,model,best_known",
        "a,no capacities,17",
        "b,divisible,18.5",
        "c,one site a customer,18.5",
    ]
    (tmp_path / "values.csv").write_text("\n".join(rows))
    instances = find_instances([tmp_path], goal="cost")
    problems = [instance.load() for instance in instances]
    assert [instance.reference.cost for instance in instances] == [17, 18.5, 18.5]
    assert [(p.capacitated, p.divisible) for p in problems] == [(False, False), (True, True), (True, False)]
    assert len(find_instances([tmp_path], goal="cost", only=["b"])) == 1
