import csv

import pytest

from cpmp_core import InputError
from cpmp_core.bench import Reference, Result, ResultLog, markdown_report
from cpmp_core.bench.references import PaperMean
from cpmp_core.bench.report import algorithm_rows, instance_rows


def result(name, cost, **fields):
    reference = Reference(name=name, p=2, cost=100, distance="floor", papers=(PaperMean("old", 110, 60),))
    return Result(instance=name, n=9, p=2, algorithm="auto", objective=cost, reference=reference, **fields)


RESULTS = [
    result("=a|b", 100, seconds=1, seconds_to_reference=0.5),
    result("=a|b", 104, seconds=3),
    result("c", 101, seconds=2),
    result("c", None, failure="No luck."),
]


def test_gaps_are_averaged_over_seeds_and_then_over_instances():
    ours, published = algorithm_rows(RESULTS)
    labels = ("Mean gap %", "Worst instance %", "Worst run %", "At reference", "Failed")
    assert [str(ours[label]) for label in labels] == ["1.500", "2.000", "4.000", "1 of 4", "1"]
    assert (published["Algorithm"], str(published["Mean gap %"])) == ("old (published)", "10.000")


def test_a_mark_that_some_runs_missed_says_so():
    assert str(instance_rows(RESULTS)[0]["To reference"]) == "0.50 (1/2)"


def test_markdown_keeps_its_columns_and_lists_failures():
    report = markdown_report(RESULTS)
    assert "| =a\\|b | auto |" in report
    assert report.endswith("- auto on c: No luck.\n")


def test_a_log_is_continued_and_another_file_is_left_alone(tmp_path):
    for one in RESULTS[:2]:
        ResultLog(tmp_path / "log.csv").add(one)
    rows = list(csv.DictReader((tmp_path / "log.csv").read_text().splitlines()))
    assert [(row["instance"], float(row["gap"])) for row in rows] == [("'=a|b", 0), ("'=a|b", 4)]
    (tmp_path / "mine.csv").write_text("name,x,y\n")
    with pytest.raises(InputError, match="something other"):
        ResultLog(tmp_path / "mine.csv")
