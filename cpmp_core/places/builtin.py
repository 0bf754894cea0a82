"""The data sets that come with the product."""

import csv
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cpmp_core.model.points import Points
from cpmp_core.places.country_codes import countries, country_code
from cpmp_core.places.gazetteer import CREDIT, Kind, Towns, towns_of
from cpmp_core.places.spelling import find_region, place_key
from cpmp_core.request.dataset import Dataset
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.files import data_folder
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted

_RELEASED = {"DE": "germany", "SE": "sweden"}
_REGION_NOUNS = {"AT": "Land", "AU": "State", "CA": "Province", "CH": "Canton", "US": "State"}


class BuiltIn(NamedTuple):
    """`official` says where the full official list is published, and `address` is that page."""

    title: str
    description: str
    region_noun: str = ""
    credit: str = ""
    official: str = ""
    address: str = ""


BUILT_IN = {
    "germany": BuiltIn(
        "Germany",
        "The largest place of each of about 9,800 municipalities, from GeoNames. This is not the full "
        "official list: small municipalities are missing, and the populations are of mixed years.",
        "Land",
        CREDIT,
        "Destatis publishes every municipality in its Gemeindeverzeichnis (the AuszugGV workbook).",
        "https://www.destatis.de/DE/Themen/Laender-Regionen/Regionales/Gemeindeverzeichnis/_inhalt.html",
    ),
    "sweden": BuiltIn(
        "Sweden",
        "About 1,225 places from GeoNames, not the full official list. The figures for Stockholm and "
        "Sollentuna cover their urban areas, so suburbs that are also listed count twice.",
        "County",
        CREDIT,
        "Statistics Sweden publishes every locality in its workbook of statistical localities (tätorter).",
        "https://www.scb.se/MI0810",
    ),
    "blobs": BuiltIn("Blobs", "150 generated points in five groups of unequal size."),
    "ring": BuiltIn(
        "Ring", "120 generated points on a ring, where many plans are nearly as good as the best."
    ),
    "uniform": BuiltIn("Uniform", "200 generated points spread evenly over a square."),
}


def built_in_name(text: str) -> str | None:
    """The key of `BUILT_IN` or the ISO code that a text such as "Ring", "france" or "US" names, or None."""
    if text.lower() in BUILT_IN:
        return text.lower()
    if "/" in text or "\\" in text or Path(text).suffix[1:].isalnum():
        return None
    code = country_code(text, informal=False)
    return _RELEASED.get(code, code) if code else None


def built_in_titles() -> dict[str, str]:
    """The title of every built-in data set by its name: those of `BUILT_IN`, then the other countries."""
    others = {code: country.title for code, country in countries().items() if code not in _RELEASED}
    return {name: entry.title for name, entry in BUILT_IN.items()} | others


def built_in_entry(name: str) -> BuiltIn:
    """What there is to say about a data set that `built_in_name` gave."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    country = countries()[name]
    return BuiltIn(
        country.title,
        f"{counted(country.places, 'place')} with {country.population:,} people, from GeoNames. This is not "
        "the full official list: villages under about 500 people and the countryside are missing, and the "
        "populations are of mixed years. Some cities overlap districts or suburbs that are listed too, whose "
        "people then count twice.",
        _REGION_NOUNS.get(name, "Region"),
        CREDIT,
    )


def read_built_in(name: str, region: str | None = None) -> Dataset:
    """The data set that `built_in_name` gave, or one of its regions."""
    if name not in BUILT_IN:
        return _read_country(towns_of(name), region)
    entry = BUILT_IN[name]
    if name in _SHAPES:
        if region:
            raise InputError(f"{name} has no regions. Only countries have.")
        return Dataset(name=entry.title, points=Points(_SHAPES[name](np.random.default_rng(1)).round(2)))
    region = region and find_region(region, regions_of(name))
    rows = [row for row in _places(name) if not region or row["region"] == region]
    points = Points(
        [(float(row["lon"]), float(row["lat"])) for row in rows],
        weight=[float(row["population"]) for row in rows],
        ids=[row["id"] for row in rows],
        names=[row["name"] for row in rows],
        geographic=True,
    )
    return Dataset(name=region or entry.title, points=points, credit=entry.credit)


def regions_of(name: str) -> list[str]:
    """The regions by which a built-in data set can be filtered.

    Parameters
    ----------
    name
        A key of `BUILT_IN`, or a country's name or ISO code.

    Returns
    -------
    list of str
        Its Länder, counties, states or provinces. The generated sets and some small countries have none.

    Raises
    ------
    KeyError
        If no built-in data set has this name.
    """
    known = built_in_name(name)
    if known is None:
        raise KeyError(name)
    if known in BUILT_IN:
        return [] if known in _SHAPES else sorted({row["region"] for row in _places(known)})
    towns = towns_of(known)
    used = np.unique(towns.region[_counted(towns)]).tolist()
    return sorted((towns.regions[index] for index in used if index >= 0), key=place_key)


def _counted(towns: Towns) -> Ints:
    return np.flatnonzero((towns.kind == Kind.TOWN) & (towns.population > 0))


def _read_country(towns: Towns, region: str | None) -> Dataset:
    rows, title = _counted(towns), countries()[towns.country].title
    if region:
        if not (regions := regions_of(towns.country)):
            raise InputError(f"{title} has no regions.", WayOut("choose none", region=None))
        index = None if region in regions else towns.region_named(region)
        title = find_region(region if index is None else towns.regions[index], regions)
        rows = rows[towns.region[rows] == towns.regions.index(title)]
    points = Points(
        towns.lon_lat[rows],
        weight=towns.population[rows],
        ids=list(map(str, towns.ids[rows].tolist())),
        names=[towns.names[row] for row in rows],
        geographic=True,
    )
    return Dataset(name=title, points=points, credit=CREDIT)


@cache
def _places(name: str) -> list[dict[str, str]]:
    with (data_folder() / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _blobs(rng: np.random.Generator) -> Floats:
    centres = np.repeat([(20, 25), (25, 75), (55, 50), (80, 80), (82, 20)], [40, 25, 35, 20, 30], axis=0)
    return centres + rng.normal(0, 6, centres.shape)


def _ring(rng: np.random.Generator) -> Floats:
    angle, radius = rng.uniform(0, 2 * np.pi, 120), rng.normal(40, 3, (120, 1))
    return 50 + radius * np.column_stack([np.cos(angle), np.sin(angle)])


def _uniform(rng: np.random.Generator) -> Floats:
    return rng.uniform(0, 100, (200, 2))


_SHAPES: dict[str, Callable[[np.random.Generator], Floats]] = {
    "blobs": _blobs,
    "ring": _ring,
    "uniform": _uniform,
}
