import csv
import io
import json
import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest

from cpmp_core import InputError, InvalidPlanError, Matrix, Points, Problem, Source, read, study_plan
from cpmp_core.util.files import write_file
from cpmp_core.writers import EXPORTS, export, to_geodataframe, write_plan
from tests.plans import AWKWARD_NAMES, hand_plan, hand_problem, plan_on

CREDITS = "Places by a; Places © GeoNames (CC BY 4.0); Roads by b"  # a name that is a code gets a town's


@pytest.fixture
def saved(tmp_path):
    """Saves the hand-checked plan, with awkward names and credits, under a name."""
    xs = hand_problem().points.xy[:, 0]
    roads = Matrix(np.abs(xs[:, None] - xs), unit="km", name="road-distance", credit="Roads by b")
    problem = hand_problem(names=AWKWARD_NAMES, geographic=True, distance=roads)

    def save(name):
        write_plan(tmp_path / name, problem, hand_plan(problem), credit="Places by a")
        return tmp_path / name

    return save


def test_the_workbook_has_the_totals_and_no_formula(saved):
    book = openpyxl.load_workbook(saved("plan.xlsx"))
    assert book.sheetnames == ["Overview", "Sites", "Assignments"]
    overview = {row[0]: row[1] for row in book["Overview"].values}
    assert (overview["Average distance (km)"], overview["Credits"]) == (1.2, CREDITS)
    sites, points = ({c[0]: c[1:] for c in zip(*book[n].values, strict=True)} for n in book.sheetnames[1:])
    assert sum(sites["Demand"]) == sum(points["Demand"]) == 100
    assert np.dot(points["Demand"], points["Distance (km)"]) == 120
    assert list(points["Place"]) == AWKWARD_NAMES
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)


def test_csv_defuses_formulas(saved):
    with saved("plan.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == ["'=1+1", *AWKWARD_NAMES[1:4], "'@home"]
    assert sum(float(row["weight"]) * float(row["distance"]) for row in rows) == 120
    assert rows[0]["credit"] == CREDITS
    assert saved("plan.sites.csv").read_text("utf-8-sig").startswith("site,id,name,longitude,latitude,")


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("name", ["Shop;=1+1;", 'a; "@x', "a\t+1+1", "a\n=1+1", "a;\r\n -1+1"])
def test_no_separator_makes_a_formula_of_a_name(name, separator):
    problem = hand_problem(names=[name, *"BCDE"])
    text = io.StringIO(export("csv", problem, hand_plan(problem)).decode("utf-8-sig"), newline="")
    cells = [cell.lstrip(' "') for row in csv.reader(text, delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]


def test_a_geopackage_that_was_open_in_a_gis_is_replaced_whole(saved):
    path = saved("plan.gpkg")
    with closing(sqlite3.connect(path, isolation_level=None)) as gis:
        gis.executescript("PRAGMA journal_mode = WAL; CREATE TABLE notes (text); DELETE FROM sites")
        journal = Path(f"{path}-wal").read_bytes()
    Path(f"{path}-wal").write_bytes(journal)
    assert len(geopandas.read_file(saved("plan.gpkg"), layer="sites")) == 2


@pytest.mark.parametrize("name", ["plan.csv", "plan.sites.csv", "plan.geojson", "plan.gpkg", "plan.xlsx"])
def test_the_users_own_columns_come_back(tmp_path, name):
    text = "name,lon,lat,people,Postcode 2,Distance,fid\nA,9,50,5,01067,far,7\nB,10,50,6,04109,near,7\n"
    problem = read(Source("towns.csv", text.encode()), weight="people", id="none").problem(2)
    write_plan(path := tmp_path / name, problem, plan_on(problem, [0, 1]))
    if name.endswith("xlsx"):
        table = pd.read_excel(path, "Assignments", engine="openpyxl", dtype=str)
    elif name.endswith("csv"):
        table = pd.read_csv(path, dtype=str)
    else:
        table = geopandas.read_file(path, **{"layer": "points"} if name.endswith("gpkg") else {}).head(2)
    columns = [table[heading].tolist() for heading in table]
    assert table["Postcode 2"].tolist() == ["01067", "04109"] and ["far", "near"] in columns
    assert "name_input" not in table


def test_the_workbook_names_grid_cells():
    cells = Points(
        [(15.75, 60.348), (15.75, 60.4)], names=["5410006690000", "5410006696000"], geographic=True
    )
    problem = Problem(cells, 1)
    sheet = pd.read_excel(
        io.BytesIO(export("xlsx", problem, plan_on(problem, [0]))), "Assignments", engine="openpyxl"
    )
    assert sheet["Place"][0] == "Säter" and " of " in sheet["Place"][1]


def test_geojson_reads_back(saved):
    path = saved("plan.geojson")
    frame = geopandas.read_file(path)
    points = frame[frame.kind == "point"]
    assert points.name.tolist() == AWKWARD_NAMES
    assert (points.weight * points["distance"]).sum() == 120
    assert frame[frame.kind == "site"].geometry.x.tolist() == [0, 20]
    assert json.loads(path.read_bytes())["attribution"] == CREDITS


def test_the_geopackage_reads_back(saved):
    path = saved("plan.gpkg")
    sites, points, lines = (geopandas.read_file(path, layer=name) for name in ("sites", "points", "lines"))
    assert sites.crs == "EPSG:4326"
    assert sites.served_weight.sum() == points.weight.sum() == 100
    assert points.name.tolist() == AWKWARD_NAMES
    assert [(5, 0), (0, 0)] in [list(line.coords) for line in lines.geometry]
    assert lines.is_valid.all() and len(lines) == (points["distance"] > 0).sum()
    assert pyogrio.read_info(path, layer="sites")["layer_metadata"]["DESCRIPTION"] == CREDITS


@pytest.mark.filterwarnings("error")
def test_a_geopackage_of_a_plane_is_not_read_back_as_degrees(tmp_path):
    write_plan(tmp_path / "plan.gpkg", hand_problem(), hand_plan())
    points = read(tmp_path / "plan.gpkg", sheet="points").points
    assert not points.geographic
    assert np.array_equal(points.xy, hand_problem().points.xy)


def test_a_geopackage_without_room_for_its_draft_is_a_plain_error(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    with pytest.raises(InputError, match="TMPDIR"):
        export("gpkg", hand_problem(), hand_plan())


def test_a_line_takes_the_short_way_across_the_antimeridian():
    problem = Problem(Points([(179, 0), (181, 0)], geographic=True), 1)
    assert list(to_geodataframe(problem, plan_on(problem, [0]), "lines").geometry[1].coords) == [
        (-179, 0),
        (-181, 0),
    ]


def test_gis_formats_refuse_places_that_they_cannot_hold():
    with pytest.raises(InputError, match="lie on a plane"):
        export("geojson", hand_problem(), hand_plan())
    bare = Problem(Points(None, weight=[1, 1]), 1, distance=Matrix([[0, 1], [1, 0]]))
    assert [key for key, entry in EXPORTS.items() if entry.refusal(bare)] == ["geojson", "gpkg"]
    assert all(export(key, bare, plan_on(bare, [0])) for key in ("xlsx", "csv", "sites.csv", "json"))


def test_a_failed_write_keeps_the_earlier_file(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "plan.json"
    path.write_text("earlier")
    monkeypatch.setattr(os, "replace", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_file(path, b"later")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_a_plan_is_neither_saved_nor_studied_as_another_problems(tmp_path):
    problem = Problem(Points([(0, 0), (1, 0), (5, 0)]), 1)
    plan, other = plan_on(problem, [1]), Problem(Points(problem.points.xy, weight=[1, 1, 9]), 1)
    assert study_plan(problem, plan, bands=2).bands == (2.0,)
    with pytest.raises(InvalidPlanError, match="states a cost"):
        write_plan(tmp_path / "plan.json", other, plan)
    with pytest.raises(InvalidPlanError, match="states a cost"):
        study_plan(other, plan)
    assert not list(tmp_path.iterdir())
