"""Shapefiles, GeoPackages, FlatGeobuf, GPX and rasters."""

import sqlite3
import sys
from contextlib import closing

import numpy as np
import pytest

from cpmp_core import InputError
from cpmp_core.readers import QuestionError, Source, read
from cpmp_core.readers.formats import rasters
from cpmp_core.readers.source import together
from tests.core.readers.files import NAMES, PEOPLE, ROWS, assert_towns, choices, lines, load, warned, zipped


@pytest.fixture(scope="module")
def shapefile(towns_frame, tmp_path_factory):
    """Makes a zipped shapefile whose attributes are in `encoding`, whatever its .cpg `label` says."""
    folder = tmp_path_factory.mktemp("shapefile")
    towns_frame.rename(columns={"population": "Folkmängd"}).to_file(folder / "t.shp", encoding="cp1252")
    files = {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".cpg"}

    def make(encoding, label=None, names=NAMES):
        attributes = files["t.dbf"].replace(b"Folkm\xe4ngd\0", "Folkmängd".encode(encoding).ljust(10, b"\0"))
        for old, new in zip(NAMES, names, strict=True):
            new = new if isinstance(new, bytes) else new.encode(encoding)
            attributes = attributes.replace(old.encode("cp1252").ljust(20), new.ljust(20))
        return zipped(files | {"t.dbf": attributes} | ({} if label is None else {"t.cpg": label}))

    return make


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        ("utf-8", None),
        ("utf-8", "65001"),
        ("cp1252", "ANSI 1252"),
        ("latin-1", "88591"),
        ("cp850", "OEM 850\r\n"),
        ("cp1252", "UTF-8"),
        ("cp1252", "System"),
        ("mac-roman", None),
    ],
)
def test_a_shapefile_keeps_its_accents(shapefile, encoding, label):
    dataset = load(shapefile(encoding, label))
    assert_towns(dataset)
    assert not dataset.warnings


def test_an_accent_in_a_column_name_alone(shapefile):
    assert list(load(shapefile("cp1252", names="abcde")).points.weight) == PEOPLE


def test_a_letter_that_is_cut_in_two_costs_only_itself(shapefile):
    dataset = load(shapefile("utf-8", "UTF-8", [*NAMES[:4], b"Malm\xc3"]))
    assert list(dataset.points.names) == [*NAMES[:4], "Malm"]


def test_the_users_encoding_goes_before_the_label(shapefile):
    assert_towns(load(shapefile("mac-roman", "1252"), encoding="mac-roman"))
    with pytest.raises(InputError, match="no encoding"):
        load(shapefile("utf-8"), encoding="nonsense")


def test_a_stale_row_count_loses_no_row(towns_frame, tmp_path):
    towns_frame.to_file(path := tmp_path / "t.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE gpkg_ogr_contents SET feature_count = 2")
    assert_towns(read(path))


def test_a_primary_key_serves_as_the_id(towns_frame, tmp_path):
    towns_frame.assign(code=[11, 13, 17, 19, 23]).to_file(path := tmp_path / "t.gpkg", FID="code")
    assert list(read(path).points.ids) == ["11", "13", "17", "19", "23"]


def test_a_shapefile_without_its_attributes_is_refused(towns_frame, tmp_path):
    towns_frame.to_file(tmp_path / "towns.shp")
    (tmp_path / "towns.dbf").unlink()
    with pytest.raises(InputError, match="no readable"):
        read(tmp_path / "towns.shp")


def uploads(folder):
    return [Source(path.name, path.read_bytes()) for path in sorted(folder.iterdir())]


def test_a_shapefile_with_its_companions_beside_it(towns_frame, tmp_path):
    towns_frame.to_crs(3006).to_file(tmp_path / "towns.shp")
    for given in (tmp_path / "towns.shp", tmp_path / "towns.dbf", together(uploads(tmp_path))):
        assert_towns(dataset := read(given))
        assert (dataset.name, dataset.warnings) == ("towns", ())
    with pytest.raises(InputError, match="several files"):
        load((tmp_path / "towns.shp").read_bytes())


def test_flatgeobuf(towns_frame, tmp_path):
    towns_frame.to_file(path := tmp_path / "t.fgb", SPATIAL_INDEX="NO")
    assert_towns(read(path))
    with pytest.raises(InputError, match="damaged"):
        load(path.read_bytes()[:40])


def test_gpx_waypoints_go_before_a_track():
    point = '<wpt lon="{1}" lat="{2}"><name>{0}</name><extensions><pop>{3}</pop></extensions></wpt>'
    track = '<trk><trkseg><trkpt lon="12" lat="58"/></trkseg></trk>'
    text = f'<gpx xmlns="urn:x">{"".join(point.format(*row) for row in ROWS)}{track}</gpx>'
    assert_towns(load(text))
    assert warned(load(text, sheet="Track points"), "recorded track")


def test_a_geopackage_that_is_open_elsewhere(towns_frame, tmp_path):
    towns_frame.to_file(path := tmp_path / "t.gpkg", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path, isolation_level=None)) as editor:
        editor.execute("PRAGMA journal_mode = WAL")
        editor.execute("DELETE FROM t WHERE fid = 2")
        files = uploads(tmp_path)
        for dataset in (read(path), read(together(files))):
            assert (list(dataset.points.ids), dataset.warnings) == (["1", "3", "4", "5"], ())
        assert uploads(tmp_path) == files
        with pytest.raises(InputError, match="may lack its latest edits"):
            read(files[0])


def test_an_ascii_grid_is_summed_to_blocks_at_the_centre_of_their_people(monkeypatch):
    head = "ncols 4\nnrows 2\nxllcenter 15\nyllcenter 60\ncellsize 0.1\nNODATA_value -99\n"
    text = head + lines([[1, 3, -99, 0], [0, 0, 5, 0]], " ")
    np.testing.assert_allclose(load(text).points.xy, [(15, 60.1), (15.1, 60.1), (15.2, 60)])
    monkeypatch.setattr(rasters, "WORKABLE_BLOCKS", 2)
    dataset = load(text)
    np.testing.assert_allclose(dataset.points.xy, [(15.075, 60.1), (15.2, 60)])
    assert list(dataset.points.weight) == [4, 5]
    assert "blocks of 2 × 2 cells" in dict(dataset.facts)["Raster"]
    monkeypatch.setattr(rasters, "_CELLS_AT_ONCE", 1)
    assert list(load(text).points.weight) == [4, 5]
    assert choices(text) == [{"raster": "counts"}, {"raster": "density"}]
    assert list(read(Source("uga_ppp_2020.asc", text.encode())).points.weight) == [4, 5]
    for name, unit in (("population", "cell"), ("pop_density", "km²"), ("uga_pph_2020", "hectare")):
        with pytest.raises(QuestionError, match=rf"people per {unit}.*suggested"):
            read(Source(f"{name}.asc", text.encode()))
    assert load(text, raster="density").points.weight[1] == pytest.approx(5 * 11.12 * 5.56, rel=0.01)
    with pytest.raises(InputError, match="above the limit"):
        load(text.replace("nrows 2", "nrows 900000000"))
    assert len(load(text, block=1).points) == 3
    with pytest.raises(InputError, match="damaged"):
        load(text[:-4])


def test_a_geotiff_in_strips(tmp_path, monkeypatch):
    rasterio = pytest.importorskip("rasterio")
    people = np.random.default_rng(0).integers(-1, 9, (30, 20)).astype("float32")
    corner = rasterio.Affine(100, 0, 500_000, 0, -100, 6_700_000)
    layout = {"width": 20, "height": 30, "count": 2, "dtype": "float32", "nodata": -1}
    with rasterio.open(path := tmp_path / "p.tif", "w", crs="EPSG:3006", transform=corner, **layout) as image:
        image.write(np.array([people, 2 * people.clip(0)]))
    monkeypatch.setattr(rasters, "_CELLS_AT_ONCE", 140)
    assert choices(path.read_bytes(), raster="counts") == [{"sheet": "Band 1"}, {"sheet": "Band 2"}]
    points = read(path, block=10, raster="counts", sheet="Band 1").points
    assert list(points.weight) == people.clip(0).reshape(3, 10, 2, 10).sum(axis=(1, 3)).ravel().tolist()
    np.testing.assert_allclose(points.xy[0], (15.009, 60.432), atol=0.003)


def test_without_the_extra_a_geotiff_is_refused_as_a_raster(monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"raster.*\[rasters\]"):
        load(b"II*\0" + bytes(20))
