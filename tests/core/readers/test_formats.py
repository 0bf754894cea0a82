import gzip
import io
import json
import re
import sqlite3
import struct
import zipfile
from contextlib import closing, suppress
from decimal import Decimal

import openpyxl
import pyogrio
import pytest
import shapely
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from cpmp_core import InputError
from cpmp_core.readers import from_dataframe, from_geodataframe, read
from cpmp_core.readers.tables import limits
from cpmp_core.scenario import Scenario, dump_scenario
from tests.core.readers.files import (
    HEADER,
    ROWS,
    TOWNS,
    assert_towns,
    lines,
    load,
    load_with_report,
    warned,
    workbook,
    zipped,
)

VRT = "<OGRVRTDataSource><OGRVRTLayer><SrcDataSource>{}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
SAMPLES = [
    "csv",
    "csv.gz",
    "csv.zip",
    "xlsx",
    "ods",
    "geojson",
    "projected geojson",
    "geojson lines",
    "json records",
    "gpkg",
    "shapefile",
    "bare shapefile",
    "kml",
    "kmz",
    "parquet",
    "geoparquet",
]


@pytest.fixture(scope="module")
def samples(towns_frame, tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    metric = towns_frame.to_crs(3006)
    plain = towns_frame.drop(columns="geometry").assign(
        lon=towns_frame.geometry.x, lat=towns_frame.geometry.y
    )
    for name in ("t.gpkg", "t.shp", "t.geojson"):
        metric.to_file(folder / name)
    towns_frame.to_file(folder / "t.kml", driver="KML")
    towns_frame.to_file(folder / "t.geojsonl")
    metric.to_parquet(folder / "t.parquet")
    pyogrio.write_dataframe(plain, folder / "t.ods", driver="ODS")
    written = {path.suffix: path.read_bytes() for path in folder.iterdir()}
    return {
        "csv": TOWNS.encode(),
        "csv.gz": gzip.compress(TOWNS.encode()),
        "csv.zip": zipped({"README.txt": "Läs mig".encode("cp1252"), "data/towns.csv": TOWNS}),
        "xlsx": workbook(Notes=[["About"]], Towns=[["Title"], [], HEADER, *ROWS]),
        "ods": written[".ods"],
        "geojson": towns_frame.to_json().encode(),
        "projected geojson": written[".geojson"],
        "geojson lines": written[".geojsonl"],
        "json records": plain.to_json(orient="records").encode(),
        "gpkg": written[".gpkg"],
        "shapefile": zipped(
            {f"a/b/T{s.upper()}": written[s] for s in (".shp", ".shx", ".dbf", ".prj", ".cpg")}
        ),
        "bare shapefile": zipped(
            {f"t{s}": written[s] for s in (".shp", ".shx", ".dbf")} | {"__MACOSX/._t.shp": "x"}
        ),
        "kml": written[".kml"],
        "kmz": zipped({"doc.kml": written[".kml"]}),
        "parquet": plain.to_parquet(),
        "geoparquet": written[".parquet"],
    }


@pytest.mark.parametrize("kind", SAMPLES)
def test_every_format_gives_the_same_points(samples, kind):
    dataset = load(samples[kind], accept=kind == "bare shapefile")
    assert_towns(dataset)
    assert not dataset.warnings


@pytest.mark.slow
@settings(max_examples=150)
@given(
    kind=st.sampled_from(SAMPLES),
    damage=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 9), st.binary(max_size=6)), min_size=1, max_size=4
    ),
    kept=st.sampled_from([1, 1, 1, 0.9, 0.3]),
)
def test_a_damaged_file_gives_only_our_own_error(samples, kind, damage, kept):
    data = bytearray(samples[kind])
    for share, length, noise in damage:
        start = int(share * len(data))
        data[start : start + length] = noise
    with suppress(InputError):
        assert len(load(bytes(data[: int(kept * len(data))])).points) > 0


@settings(max_examples=80)
@given(
    st.lists(
        st.sampled_from(
            [*',;\t\n\n "', "x", "y", "lat", "lon", "pop", "1", "0", "2.5", "1,234", "1e999", "-"]
        )
    )
)
def test_any_text_gives_points_or_our_own_error(pieces):
    for start in ("", "x,y,pop\n", "2 1\n"):
        with suppress(InputError):
            assert len(load(start + "".join(pieces)).points) > 0


def test_parquet_with_decimals_lists_and_geoarrow_shapes(towns_frame):
    frame = towns_frame.assign(population=[Decimal(f"1.23{i}") for i in range(5)], tags=[[1]] * 5)
    frame.set_index("name").to_parquet(content := io.BytesIO(), geometry_encoding="geoarrow")
    dataset, report = load_with_report(content.getvalue(), accept=False)
    assert list(report.roles) == ["population", "name"]
    assert (dataset.points.weight[4], dataset.points.ids[0]) == (1.234, "1")
    assert dataset.points.xy[0].tolist() == ROWS[0][1:3]


def test_data_frames(towns_frame):
    assert_towns(from_geodataframe(towns_frame.to_crs(3021)))
    plain = towns_frame.drop(columns="geometry").assign(x=towns_frame.geometry.x, y=towns_frame.geometry.y)
    assert_towns(from_dataframe(plain.set_index("name"), crs=4326))


def test_a_frames_index_gives_the_ids_whatever_rows_are_left_out(towns_frame):
    gaps = towns_frame.assign(population=[5, None, 3, 2, 1])
    assert list(read(gaps).points.ids) == ["0", "2", "3", "4"]
    assert list(read(gaps.set_axis([50, 40, 30, 20, 10])[1:]).points.ids) == ["30", "20", "10"]
    assert list(read(gaps.assign(id=list("abcde"))).points.ids) == list("acde")
    assert_towns(read(towns_frame.assign(county="X").set_index(["county", "name"])))


def test_a_column_is_given_by_its_name_and_not_by_its_values(towns_frame):
    with pytest.raises(InputError, match="name or number, not a Series"):
        read(towns_frame, weight=towns_frame.population)


def test_a_polygon_becomes_a_point_inside_it():
    horseshoe = shapely.box(10, 50, 11, 51) - shapely.box(10.1, 50.1, 10.9, 52)
    points = load(shapely.to_geojson(horseshoe)).points
    assert horseshoe.contains(shapely.Point(points.xy[0]))


def test_the_layer_of_points_is_chosen_and_another_can_be(towns_frame, tmp_path):
    path = tmp_path / "layers.gpkg"
    towns_frame.set_geometry(towns_frame.to_crs(3006).buffer(500).boundary)[:2].to_file(path, layer="roads")
    towns_frame.to_file(path, layer="towns")
    dataset, report = load_with_report(path.read_bytes())
    assert_towns(dataset)
    assert sorted(report.sheets) == ["roads", "towns"]
    assert len(read(path, sheet="Roads").points) == 2


def test_stored_numbers_are_never_ambiguous():
    dataset = load(workbook(A=[["x", "y", "weight"], [1, 2, 1.234], [3, 4, 5.678]]))
    assert (list(dataset.points.weight), dataset.warnings) == ([1.234, 5.678], ())


def test_a_feature_without_a_shape_is_listed(samples):
    document = json.loads(samples["geojson"])
    document["features"][1]["geometry"] = None
    assert warned(load(json.dumps(document)), "no coordinates (row 2)")


def test_no_file_makes_the_reader_open_another(samples, tmp_path):
    other = tmp_path / "t.csv"
    other.write_text(TOWNS, "utf-8")
    linked = tmp_path / "linked.gpkg"
    linked.write_bytes(samples["gpkg"])
    with closing(sqlite3.connect(linked)) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        definition = f"CREATE VIRTUAL TABLE v USING VirtualOGR('{other}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'v', 'v', 0, ?)", [definition])
    vrt = VRT.format(other)
    for content, message in [
        (vrt, "XML file"),
        (zipped({"t.shp": vrt, "t.shx": "", "t.dbf": ""}), "incomplete"),
        (zipped({"t.gpkg": vrt}), "XML file"),
        (f"<kml><NetworkLink><Link><href>{other}</href></Link></NetworkLink></kml>", "not followed"),
        (f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{other}">]><kml>&e;</kml>', "not plain KML"),
        (linked.read_bytes(), "links to other files"),
    ]:
        with pytest.raises(InputError, match=message):
            load(content)


@pytest.mark.parametrize(
    ("limit", "kinds"),
    [
        ("MAX_FILE_BYTES", ["csv"]),
        ("MAX_UNPACKED_BYTES", ["csv.gz", "csv.zip", "xlsx", "parquet"]),
        ("MAX_ROWS", SAMPLES),
        ("MAX_CELLS", SAMPLES),
    ],
)
def test_limits(samples, monkeypatch, limit, kinds):
    monkeypatch.setattr(limits, limit, 3)
    for kind in kinds:
        with pytest.raises(InputError, match="the limit"):
            load(samples[kind])


def saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


def opened(**sheets):
    return openpyxl.load_workbook(io.BytesIO(workbook(**sheets)))


def xlsx(sheets):
    book = opened(**{name: [] for name in sheets})
    for name, cells in sheets.items():
        for (row, column), value in cells.items():
            book[name].cell(row + 1, column + 1, value)
    return saved(book)


def xls(sheets):
    book = xlwt.Workbook()
    for name, cells in sheets.items():
        sheet = book.add_sheet(name)
        for place, value in cells.items():
            sheet.write(*place, value)
    return saved(book)


def xlsb(sheets):
    def record(kind, data=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + bytes([len(data)]) + data

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    parts, listed, links = {}, b"", ""
    for number, (name, cells) in enumerate(sheets.items()):
        listed += record(156, bytes(8) + text(f"r{number}") + text(name))
        links += f'<Relationship Id="r{number}" Target="worksheets/{number}.bin"/>'
        body = record(148, bytes(16)) + record(145)
        for (row, column), value in cells.items():
            kind, data = (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
            body += record(0, struct.pack("<I13x", row)) + record(kind, struct.pack("<I4x", column) + data)
        parts[f"xl/worksheets/{number}.bin"] = record(129) + body + record(146) + record(130)
    parts["xl/workbook.bin"] = listed + record(144) + record(132)
    return zipped(parts | {"xl/_rels/workbook.bin.rels": f"<Relationships>{links}</Relationships>"})


@pytest.mark.parametrize(
    ("write", "place", "address"),
    [
        (xlsx, (1_048_575, 16_383), "XFD1048576"),
        (xlsx, (999_998, 25), "Z999999"),
        (xlsb, (1_048_575, 16_383), "XFD1048576"),
        (xls, (65_535, 255), "IV65536"),
    ],
)
def test_a_stray_cell_is_named_and_takes_no_memory(write, place, address):
    rows = enumerate([["Towns of Sweden"], [], HEADER, *ROWS])
    towns = {(row, column): cell for row, cells in rows for column, cell in enumerate(cells)}
    notes = {(0, 0): "Collected in spring", place: "x"}
    assert_towns(dataset := load(write({"Notes": notes, "Towns": towns})))
    assert not dataset.warnings
    assert_towns(dataset := load(content := write({"Notes": notes, "Towns": towns | {place: 7}})))
    assert warned(dataset, address)
    with pytest.raises(InputError):
        load(content[:700])


def test_a_sheet_of_scattered_cells_is_refused():
    book = opened(Towns=[HEADER, *ROWS])
    for step in range(1, 900):
        book.active.cell(900 * step, 15 * step, 1)
    with pytest.raises(InputError, match=r"nearly empty.*809100"):
        load(saved(book))


def test_merged_cells_fill_their_rows_but_share_no_amount():
    book = opened(Towns=[["Region", *HEADER], [None] * 4 + ["persons"], *(["West", *row] for row in ROWS)])
    for cells in ("A1:A2", "B1:B2", "C1:C2", "D1:D2", "A3:A7"):
        book.active.merge_cells(cells)
    assert_towns(load(saved(book), region="West", header_row=1))
    book.active.merge_cells("E4:E5")
    with pytest.raises(InputError, match="merged with the cell above in row 5"):
        load(saved(book))


def test_merged_and_stray_cells_of_an_opendocument_sheet(samples):
    def cell(value, more=""):
        return (
            f'<table:table-cell office:value-type="string"{more}><text:p>{value}</text:p></table:table-cell>'
        )

    first = [
        cell("Region"),
        cell("West", ' table:number-rows-spanned="5"'),
        *["<table:covered-table-cell/>"] * 4,
    ]
    rows = [start + "".join(map(cell, row)) for start, row in zip(first, [HEADER, *ROWS], strict=True)]
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    table += '<table:table-row table:number-rows-repeated="1048569"><table:table-cell/></table:table-row>'
    table += '<table:table-row><table:table-cell table:number-columns-repeated="9000"/>'
    table += f"{cell(1)}</table:table-row>"
    with zipfile.ZipFile(io.BytesIO(samples["ods"])) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    parts["content.xml"] = re.sub("(?s)<table:table-row.*</table:table-row>", table, parts["content.xml"])
    assert_towns(dataset := load(zipped(parts), region="West"))
    assert warned(dataset, "1048576")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"exceededTransferLimit": True}, "one page"),
        ({"properties": {"exceededTransferLimit": True}}, "one page"),
        ({"meta": {"offset": 0, "total": 80}}, "5 of 80 records"),
        ({"numberMatched": 80}, "5 of 80 records"),
        ({"numberMatched": None, "links": [{"rel": "next", "href": "page2"}]}, "one page"),
        ({"remark": "runtime error: Query timed out"}, "cut short: runtime error"),
        ({"error": {"code": 498, "message": "Invalid token"}}, "Invalid token"),
    ],
)
def test_an_answer_that_is_not_whole_is_refused(samples, more, words):
    whole = json.loads(samples["geojson"]) | {"numberMatched": 5, "exceededTransferLimit": False}
    assert_towns(load(json.dumps(whole)))
    with pytest.raises(InputError, match=words):
        load(json.dumps(whole | more))


def test_overpass_gives_areas_by_centre_bounds_or_nodes():
    def element(kind, row, **where):
        return {"type": kind, "id": row, "tags": {"name": ROWS[row][0], "population": ROWS[row][3]}} | where

    at = [{"lon": row[1], "lat": row[2]} for row in ROWS]
    box = {end + axis: at[2][axis] + step for axis in at[2] for end, step in (("min", -1), ("max", 1))}
    elements = [element("node", 0, **at[0]), element("way", 1, center=at[1]), element("way", 2, bounds=box)]
    elements += [element("way", 3, nodes=[9]), element("node", 4, **at[4]), {"type": "node", "id": 9} | at[3]]
    assert_towns(load(json.dumps({"elements": elements})))


def test_kml_with_its_attributes_in_the_description():
    mark = (
        "<Placemark><name>{}</name><Point><coordinates>{},{}</coordinates></Point><description><![CDATA["
        "<table><tr "
        'bgcolor="#D4E4F3">\n<td>population</td>\n<td>{}</td></tr></table>]]></description></Placemark>'
    )
    assert_towns(load(f"<kml>{''.join(mark.format(*row) for row in ROWS)}</kml>"))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Besançon Orléans Nîmes"),
        ("cp1252", "Göteborg Malmö Borlänge"),
        ("cp850", "München Köln Düsseldorf Gießen"),
        ("cp850", "Göteborg Malmö Borlänge"),
        ("mac-roman", "Besançon Orléans Nîmes"),
        ("cp1250", "Łódź Gdańsk Białystok"),
        ("cp1254", "İstanbul Eskişehir Muğla"),
        ("cp1251", "Москва Казань Самара"),
        ("utf-16", "मुंबई इंदौर सूरत"),
        ("cp932", "東京 大阪市 さいたま"),
    ],
)
def test_names_in_a_code_page(encoding, names):
    text = lines([HEADER, *([name, *row[1:]] for name, row in zip(names.split(), ROWS, strict=False))])
    assert list(load(text.encode(encoding)).points.names) == names.split()


def test_a_scenario_is_not_taken_for_a_table():
    with pytest.raises(InputError, match="saved scenario"):
        load(dump_scenario(Scenario(read("ring"))))
