import json
import subprocess
import sys

import pytest

from cpmp_cli.flags import network
from cpmp_cli.main import main
from cpmp_core.roads import ROAD_DISTANCES, Detail, Mode
from cpmp_core.roads.options import DIRECTIONS, SPEEDS
from cpmp_core.roads.sources.main_roads import MAIN_ROADS
from tests.roads import degrees, isolate, lakeside, map_server

ROADS, VILLAGES = lakeside()


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    isolate(monkeypatch, tmp_path / "cache")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "roads.json").write_text(json.dumps(ROADS))
    for name, places in (("villages", VILLAGES), ("more", [*VILLAGES, (12, 4)])):
        rows = (f"V{number},{lon},{lat}\n" for number, (lon, lat) in enumerate(degrees(places)))
        (tmp_path / f"{name}.csv").write_text("name,lon,lat\n" + "".join(rows))


def solve(flags, points="villages.csv"):
    return main(["solve", points, "-p", "3", "--time-limit", "5", "--out", "plan.json", *flags.split()])


@pytest.mark.parametrize(
    ("flags", "cost"),
    [
        ("", 6),
        ("--distance road-time --mode walk", 72),
        ("--distance road-time", 7.5),
        ("--distance road-time --speeds limits --direction from-site --main-network-only", 6),
    ],
)
def test_a_network_file_gives_a_plan_with_its_credit(flags, cost, tmp_path):
    assert solve(f"--network roads.json {flags}") == 0
    text = (tmp_path / "plan.json").read_text(encoding="utf-8")
    assert json.loads(text)["objective"] == pytest.approx(cost, rel=1e-3)
    assert "OpenStreetMap" in text


def test_the_bundled_roads_need_no_file_and_are_called_an_estimate(tmp_path, capsys):
    assert solve("--network main-roads --distance road-time --speed-factor 0.9") == 0
    assert "--around-points" in capsys.readouterr().err
    text = (tmp_path / "plan.json").read_text(encoding="utf-8")
    assert all(words in text for words in ("An estimate", "92 km/h", "multiplied by 0.9", "OpenStreetMap"))


def test_far_points_are_refused_with_the_way_out(capsys):
    assert solve("--network roads.json", "more.csv") == 1
    refusal = capsys.readouterr().err
    assert "V6 (10.0 km)" in refusal
    assert "--drop-far" in refusal
    assert solve("--network roads.json --drop-far", "more.csv") == 0
    assert "Left out: 1 of 7 points" in capsys.readouterr().err
    assert solve("--network roads.json --snap-limit 11", "more.csv") == 0


@pytest.mark.slow
def test_a_download_states_its_size_and_then_needs_no_server(capsys):
    with map_server(ROADS) as server:
        assert solve(f"--area Falun --roads main --overpass-url {server.url}/interpreter") == 0
    assert "2 requests, roughly" in capsys.readouterr().err
    assert solve(f"--area Falun --roads main --overpass-url {server.url}") == 0
    assert "already downloaded" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--distance road-time", "needs a road network"),
        ("--ferries", "need a road network"),
        ("--network roads.json --distance euclidean", "not with euclidean"),
        ("--network roads.json --free-placement", "--free-placement cannot"),
        ("--network roads.json --snap-limit 0", "above 0 km"),
        ("--network missing.json --algorithm planar-alt", "planar-alt cannot"),
        ("--network missing.json --load 120", "at most 100 %"),
        ("--direction from-site", "need a road network"),
        ("--network roads.json --speed-factor 2", "only in travel times"),
        ("--network roads.json --distance road-time --speed-factor 80", "from 0.1 to 5"),
        ("--network roads.json --distance road-time --speeds limits --mode bike", "for cars"),
        ("--network main-roads --mode walk", "are for cars"),
        ("--network main-roads --network roads.json", "cannot be joined"),
        ("--network main-roads --drop-far", "however far off"),
        ("--area Dalrna", "Did you mean"),
    ],
)
def test_flags_that_do_not_fit_are_refused(flags, cause, capsys):
    assert solve(flags) == 1
    assert cause in capsys.readouterr().err


@pytest.mark.slow
def test_the_flags_know_the_librarys_names_without_importing_it():
    assert (ROAD_DISTANCES, tuple(Mode), tuple(Detail)) == (
        network.ROAD_DISTANCES,
        network.MODES,
        network.DETAILS,
    )
    assert (SPEEDS, DIRECTIONS, MAIN_ROADS) == (network.SPEEDS, network.DIRECTIONS, network.MAIN_ROADS)
    code = "import sys, cpmp_cli.flags.network; sys.exit('cpmp_core.roads' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
