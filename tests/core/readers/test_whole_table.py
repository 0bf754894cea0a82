"""Every column and shape of a file travels with its places."""

import pickle

import geopandas
import numpy as np
import pytest
import shapely

from cpmp_core import InputError, read
from cpmp_core.scenario import Scenario, dump_scenario, load_scenario
from tests.core.readers.files import load, source

TABLE = """name;x;y;population;Code;Pupils;Zone
A;0;0;1.000;01067;1.200,5;north
Lost;;;1;1;1;north
B;30;0;100;80331;n/a;south
C;90;0;100;20095;7;north
"""


def test_columns_follow_filters_splitting_and_a_scenario():
    dataset = load(TABLE, where={"Zone": "north"})
    problem = dataset.problem(3, capacity=500, split=True)
    saved = load_scenario(dump_scenario(Scenario(dataset)))
    reopened = saved.dataset.problem(3, capacity=500, split=True)
    for table in (
        problem.points.table,
        pickle.loads(pickle.dumps(problem)).points.table,
        reopened.points.table,
    ):
        assert table.headings == ["name", "x", "y", "population", "Code", "Pupils", "Zone"]
        assert table.texts("code").tolist() == ["01067", "01067", "20095"]
        assert table.cells("Pupils").tolist() == [1200.5, 1200.5, 7]
        assert table.numbers("Pupils").tolist() == [600.25, 600.25, 7]
    assert problem.candidates.table.texts("name").tolist() == ["A", "A", "C"]
    with pytest.raises(InputError, match='"Zone" holds no numbers'):
        problem.points.table.numbers("Zone")


def test_sites_of_several_files_keep_the_columns_of_each():
    table = load(TABLE, today=source("name,x,y,Manager\nOld,5,5,Ada\n")).candidates.table
    assert table.texts("Manager").tolist() == ["Ada", "", "", ""]
    np.testing.assert_array_equal(table.numbers("population"), [np.nan, 1000, 100, 100])
    matched = load(TABLE, today=source("name,Manager\nC,Ada\n")).candidates.table
    assert (matched.texts("Manager").tolist(), matched.texts("Zone")[2]) == (["", "", "Ada"], "north")


def test_rows_that_are_added_up_sum_their_amounts_and_list_their_texts():
    text = "x,y,demand,boxes,driver,zone\n1,1,5,2,Ada,N\n9,9,1,4,Bo,S\n1,1,6,3,Cy,N\n"
    table = load(text, add_up=True).points.table
    assert table.numbers("boxes").tolist() == [5, 4]
    assert (table.texts("driver").tolist(), table.texts("zone").tolist()) == (["Ada, Cy", "Bo"], ["N", "S"])


def test_areas_come_back_in_degrees():
    areas = geopandas.GeoSeries([shapely.box(15, 60, 15.1, 60.1), shapely.box(16, 60, 16.1, 60.1)], crs=4326)
    dataset = read(geopandas.GeoDataFrame({"population": [5, 7]}, geometry=areas.to_crs(3006)))
    table = load_scenario(dump_scenario(Scenario(dataset))).dataset.points.take(np.array([1])).table
    assert shapely.equals_exact(table.shapes(), areas[1], 1e-6).all()
    assert load('wkt,population\n"LINESTRING (0 0, 4 4)",3\n').points.table.shapes()[0].length > 5
    assert load(TABLE).points.table.shapes() is None
