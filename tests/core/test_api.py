"""docs/api.md is true."""

import re
from pathlib import Path

import geopandas
import pytest

from tests.core.readers.files import NAMES, PEOPLE, XY

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")
FROM_A_FRAME, FROM_ARRAYS, A_REQUEST, WHAT_IF = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def test_from_a_geodataframe_to_a_plan_and_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    places = geopandas.points_from_xy(*XY.T, crs=4326).to_crs(3006)
    geopandas.GeoDataFrame({"name": NAMES, "population": PEOPLE}, geometry=places).to_file("towns.gpkg")
    exec(FROM_A_FRAME, {})
    sites = geopandas.read_file("sites.gpkg")
    assert sorted(sites["name"]) == ["Göteborg", "Malmö"]
    assert sites["load"].sum() == pytest.approx(sum(PEOPLE))


def test_from_arrays():
    exec(FROM_ARRAYS, names := {})
    assert names["plan"].status == "optimal"


def test_a_request():
    exec(A_REQUEST, names := {})
    assert len(names["plan"].sites) == 6


def test_what_if(capsys):
    exec(WHAT_IF, {})
    assert "2 opened, 0 closed, 3 kept" in capsys.readouterr().out
