import json
import os
import signal
import subprocess
import sys

import pytest

from cpmp_core.scenario import load_scenario
from tests.commands import cpmp
from tests.instance_files import LINE, XS
from tests.support import shared


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "line.txt").write_text(LINE)
    rows = (
        f"{name},{x},0,{people}\n" for name, x, people in zip("ABCDEF", XS, [9, 1, 1, 1, 1, 1], strict=True)
    )
    (tmp_path / "towns.csv").write_text("name,x,y,population\n" + "".join(rows))


@pytest.fixture
def solved(tmp_path):
    def solve(*arguments):
        outcome = cpmp("solve", *arguments, "--iterations", 30, "--out", "plan.json")
        assert outcome.code == 0, outcome.err
        return json.loads((tmp_path / "plan.json").read_text())

    return solve


def names(plan):
    return sorted(site["name"] for site in plan["sites"])


def test_the_summary_speaks_the_planners_language():
    outcome = cpmp("solve", "line.txt", "--iterations", 30)
    assert outcome.out.startswith("Average distance 0.833, ")
    assert "The farthest, at 2.00, is 6." in outcome.out
    assert "6 points, p = 2" in outcome.err


def test_every_format_is_written(solved, tmp_path):
    files = ["a.xlsx", "a.csv", "a.sites.csv", "a.gpkg", "a.html", "a.cpmp"]
    assert solved("line.txt", *(f"--out={name}" for name in files))["objective"] == 5
    assert all((tmp_path / name).stat().st_size for name in files)
    assert load_scenario((tmp_path / "a.cpmp").read_bytes()).runs[0].plan.objective == 5
    assert solved("a.cpmp")["objective"] == 5


def test_sites_are_required_excluded_added_and_closed(solved):
    assert names(solved("towns.csv", "-p", 2, "--require", "c", "--exclude", "E")) == ["C", "D"]
    assert names(solved("towns.csv", "--require", "F", "--add", 1)) == ["A", "F"]
    assert names(solved("towns.csv", "--edit=A=today", "--edit=B=today", "--edit=F=today", "--close", 1)) == [
        "A",
        "F",
    ]


def test_an_oversized_point_is_named_and_can_be_split(solved):
    refusal = cpmp("solve", "towns.csv", "-p", 3, "--load", 80)
    assert refusal.code == 1 and "A (9)" in refusal.err and "--split" in refusal.err
    assert len(solved("towns.csv", "-p", 3, "--load", 80, "--split")["assignment"]) == 7


def test_a_run_starts_from_a_saved_plan(solved):
    solved("towns.csv", "-p", 2)
    assert len(solved("towns.csv", "-p", 3, "--start", "plan.json")["sites"]) == 3


def test_a_planar_algorithm_places_freely(solved):
    plan = solved("line.txt", "--capacity", "none", "--algorithm", "planar-alt")
    assert [site["candidate"] for site in plan["sites"]] == [None, None]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.txt", "missing.txt"),
        ("towns.csv", "-p"),
        ("towns.csv --require A --require B --close 1", "none can close"),
        ("towns.csv -p 2 --edit A=closed", "SITE=today"),
        ("line.txt -p 7", "only 6 candidates"),
        ("line.txt --capacity 2", "total demand is 6"),
        ("line.txt --load 0.8", "give 80"),
        ("line.txt --algorithm best", "no algorithm named"),
        ("line.txt --param colour=red", "no parameter"),
        ("line.txt --time-limit nan", "time limit"),
        ("line.txt --start towns.csv", "not a plan file"),
        ("line.txt --out nowhere/plan.json", "no folder nowhere"),
        ("line.txt --out plan.pdf", ".xlsx"),
        ("line.txt --out plan.geojson", "lie on a plane"),
        ("towns.csv -p 2 --out towns.csv", "is an input"),
        ("line.txt --out results/", "name of a file"),
        ("line.txt --capcity 5", "Did you mean --capacity?"),
        ("line.txt --time 5", "Did you mean --time-limit?"),
        ("line.txt 5", "belongs to no flag"),
        ("missing.txt --threads 0", "thread count"),
        ("towns.csv -p 2 --where name=A --where name=B", "one filter on name"),
        ("towns.csv -p 99999999999999999999 --load 80 --split", "only 6 candidates"),
    ],
)
def test_a_refusal_is_plain_and_comes_before_solving(arguments, message):
    outcome = cpmp("solve", *arguments.split())
    assert outcome.code != 0 and message in outcome.err
    assert not outcome.out


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_saves_the_best_plan_though_nobody_reads_the_summary(tmp_path):
    script = (
        "import signal, sys; from cpmp_cli.main import main;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); code = main(sys.argv[1:]);"
        "print(code, {'pandas', 'streamlit', 'osmnx'} & set(sys.modules), file=sys.stderr)"
    )
    (tmp_path / "many.txt").write_text(
        "400 20\n" + "".join(f"{k * k % 997} {k**3 % 991} 25 1\n" for k in range(400))
    )
    command = [sys.executable, "-c", script, "solve", "many.txt", "--iterations=999999999", "--out=plan.json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.close()
        next(line for line in process.stderr if "average distance" in line)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().splitlines()[-2:] == ["Saved plan.json", "141 set()"]
    assert json.loads((tmp_path / "plan.json").read_text())["stop_reason"] in ("stopped", "optimal")


@pytest.mark.slow
def test_the_independent_checker_accepts_a_plan(solved):
    instance = shared("data/benchmarks/capacitated/cpmp01.txt")
    cost = solved(instance, "--distance", "floor")["objective"]
    command = [sys.executable, shared("tools/check_plan.py"), instance, "plan.json", "--floor"]
    assert float(subprocess.check_output(command)) == cost
