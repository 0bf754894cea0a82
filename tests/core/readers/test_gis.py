import sqlite3
from contextlib import closing

import pytest

from cpmp_core import InputError
from cpmp_core.readers import read
from tests.core.readers.files import NAMES, PEOPLE, assert_towns, load, zipped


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
