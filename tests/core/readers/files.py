"""A few Swedish towns, and ways to read them from memory."""

import io
import zipfile

import numpy as np
import openpyxl

from cpmp_core.readers import Report, Source, read

NAMES = ["Göteborg", "Malmö", "Åre", "Borlänge", "Sälen"]
XY = np.array([(11.97, 57.7), (13.0, 55.6), (13.08, 63.4), (15.43, 60.48), (13.26, 61.16)])
PEOPLE = [604616, 325069, 3200, 44898, 652]
HEADER = ["name", "lon", "lat", "population"]
ROWS = [[name, *xy, people] for name, xy, people in zip(NAMES, XY.tolist(), PEOPLE, strict=True)]


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


TOWNS = lines([HEADER, *ROWS])


LON = [9.4797, 9.6808, 8.7667, 8.6784, 8.5049, 8.9283, 8.0503, 8.8731, 9.2708, 9.7903]
LAT = [51.3127, 50.5558, 50.8021, 50.5841, 50.5611, 50.1264, 50.3836, 51.2753, 50.7519, 50.9714]
LARGE = [2010, 680, 770, 900, 530, 970, 350, 230, 160, 140]
SMALL = [12, 45, 7, 88, 23, 5, 61, 19, 33, 2]
SERIAL = [10231, 10245, 10302, 10377, 10410, 10455, 10502, 10533, 10610, 10698]


def table(columns):
    """Ten places in Hessen with these columns. A short list of cells is repeated."""
    columns = {"name": list("ABCDEFGHIJ"), "lon": LON, "lat": LAT} | columns
    return lines(
        [columns, *([cells[row % len(cells)] for cells in columns.values()] for row in range(10))], ";"
    )


def source(content):
    return Source("upload", content.encode() if isinstance(content, str) else content)


def load(content, **options):
    """Read with every suggestion taken; `asked` tells which questions there were."""
    return read(source(content), **{"accept": True} | options)


def asked(content, **options):
    """The open questions: each has a `cause`, and `ways` whose `values` are the options that answer it."""
    return load_with_report(content, **options)[1].questions


def load_with_report(content, **options):
    report = Report()
    return load(content, report=report, **options), report


def choices(content, **options):
    """The options that answer the only open question, the suggestion first."""
    (question,) = asked(content, **options)
    return [way.values for way in question.ways]


def assert_towns(dataset, *, tolerance=1e-6):
    points = dataset.points
    assert list(points.names) == NAMES
    assert list(points.weight) == PEOPLE
    assert points.geographic
    np.testing.assert_allclose(points.xy, XY, atol=tolerance, rtol=0)


def warned(dataset, words):
    return any(words in warning for warning in dataset.warnings)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()
