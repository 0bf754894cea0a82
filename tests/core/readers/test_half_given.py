"""Files that lack a part on which the plan depends are asked about or refused."""

import geopandas
import numpy as np
import pytest

from cpmp_core import InputError, QuestionError, Source, read

PLACES = Source("places.csv", b"id,lon,lat,population\nA,10,50,5\nB,11,50,7\n")


def test_todays_sites_do_not_become_unlimited_unasked():
    files = {
        "candidates": Source("plots.csv", b"name,lon,lat,capacity\nPlot,10.2,50,20\n"),
        "today": Source("today.csv", b"name,lon,lat\nDepot,10.8,50\n"),
    }
    with pytest.raises(QuestionError, match="Depot have none"):
        read(PLACES, **files)
    answered = read(PLACES, **files, today_options={"capacity": "none"})
    assert answered.candidates.capacity.tolist() == [np.inf, 20]


def test_a_part_of_the_way_is_not_taken_for_the_whole_unasked():
    matrix = Source("od.csv", b"origin_id,destination_id,entry_cost\nA,A,0\nA,B,3\nB,A,3\nB,B,0\n")
    with pytest.raises(QuestionError, match="whole way"):
        read(PLACES, matrix=matrix)
    assert read(PLACES, matrix=matrix, matrix_column="entry_cost").distance.values[0, 1] == 3


def test_a_shapefile_without_its_attributes_is_refused(tmp_path):
    towns = geopandas.GeoDataFrame(
        {"pop": [5, 7]}, geometry=geopandas.points_from_xy([10, 11], [50, 50]), crs=4326
    )
    towns.to_file(tmp_path / "towns.shp")
    (tmp_path / "towns.dbf").unlink()
    with pytest.raises(InputError, match="no readable"):
        read(tmp_path / "towns.shp")
