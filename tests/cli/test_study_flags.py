import json

import pytest

from tests.commands import cpmp

TOWNS = """name,lon,lat,people,need,2035,district,served by
Ash,9.0,50,100,300,100,North,Ash
Birch,9.1,50,200,200,200,North,Dale
Cedar,9.8,50,300,300,900,South,Ash
Dale,10.0,50,400,400,400,South,Dale
"""


@pytest.fixture
def towns(tmp_path):
    (tmp_path / "towns.csv").write_text(TOWNS)
    return tmp_path / "towns.csv"


def test_one_command_answers_the_three_questions(towns):
    columns = ["--weight", "need", "--count", "people", "--served-by", "served by"]
    questions = ["--by", "district", "--bands", "5,10", "--case", "weight=2035", "--case", "outage"]
    outcome = cpmp(
        "solve", towns, "--add", 1, *columns, *questions, "--threads", 1, "-o", towns.with_suffix(".json")
    )
    saved = json.loads(towns.with_suffix(".json").read_text())
    step = 7.1474  # km in a tenth of a degree here
    north, south = saved["groups"]["district"]
    assert (north["weight"], south["weight"], south["average"]) == (300, 700, 0)
    assert [north["today_average"], north["average"]] == pytest.approx([6 * step, 2 / 3 * step], 1e-3)
    assert [case["name"] for case in saved["cases"]][:2] == ["weight=2035", "outage: Ash"]
    assert saved["cases"][0]["best_average"] == pytest.approx(step / 8, 1e-3)
    assert all(words in outcome.out for words in ("By district", "worst outage", "by reallocating alone"))


@pytest.mark.parametrize("question", [["--by", "county"], ["--case", "weight=2040"], ["--case", "rain"]])
def test_a_wrong_question_is_refused_before_the_search(towns, question):
    outcome = cpmp("solve", towns, "-p", 2, "--weight", "people", *question)
    assert outcome.code == 1 and "There is no" in outcome.err and not outcome.out


def test_the_help_begins_with_the_common_flags():
    text = cpmp("solve", "--help").out
    assert text.index("most used:") < text.index("  --goal") < text.index("  -o") < text.index("question:")


def test_bands_count_without_groups_and_the_list_of_sites_counts_heads(towns):
    columns, path = ["--weight", "need", "--count", "people"], towns.with_suffix(".json")
    outcome = cpmp("solve", towns, "-p", 2, *columns, "--bands", "5,10", "--threads", 1, "-o", path)
    assert json.loads(path.read_text())["within"] == pytest.approx([0.5, 0.7])
    assert "Within 5 km: 50.0 %.\nWithin 10 km: 70.0 %." in outcome.out
    assert next(line for line in outcome.out.splitlines() if line.startswith("Ash ")).split()[3] == "4.76"


def test_the_column_of_serving_sites_may_name_a_site_that_has_sizes(towns):
    (sites := towns.with_name("sites.csv")).write_text(
        "site,lon,lat,capacity,today\nAsh,9,50,300,yes\nAsh,9,50,900,no\nDale,10,50,900,yes\n"
    )
    outcome = cpmp("solve", towns, "--weight", "people", "--candidates", sites, "--add", 0, "--threads", 1)
    assert "really serves it. Above their capacity: Ash (300)." in outcome.out
