"""The data sets that come with the product."""

import csv
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cpmp_core.model.attributes import Attributes
from cpmp_core.model.capacities import IS_CANDIDATE
from cpmp_core.model.points import Candidates, Points
from cpmp_core.places.gazetteer import CREDIT, Kind, Towns, countries, country_code, towns_of
from cpmp_core.places.spelling import find_region, place_key
from cpmp_core.request.dataset import Dataset
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.files import data_folder
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted

OWN_LISTS = {"DE": "germany", "SE": "sweden"}  # fitted to official totals, and not taken from the gazetteer
_REGION_NOUNS = {"AT": "Land", "AU": "State", "CA": "Province", "CH": "Canton", "US": "State"}


class BuiltIn(NamedTuple):
    """`official` says where the full official list is published, and `address` is that page.

    `basis` says in a few words what the figures rest on. It travels with every plan.
    """

    title: str
    description: str
    basis: str = ""
    region_noun: str = ""
    credit: str = ""
    official: str = ""
    address: str = ""


BUILT_IN = {
    "germany": BuiltIn(
        "Germany",
        "The largest place of each of about 9,800 municipalities, from GeoNames. About 1,000 municipalities "
        "are missing, so the figures are scaled to each Land's official population of 2023. They hold "
        "everyone once, but a single town's figure can be a tenth or more off.",
        "scaled to each Land's official total",
        "Land",
        f"{CREDIT}; totals © Statistisches Bundesamt (Destatis)",
        "Destatis publishes every municipality in its Gemeindeverzeichnis (the AuszugGV workbook).",
        "https://www.destatis.de/DE/Themen/Laender-Regionen/Regionales/Gemeindeverzeichnis/_inhalt.html",
    ),
    "sweden": BuiltIn(
        "Sweden",
        "1,225 towns from GeoNames, fitted to each municipality's total. Those who live outside them, and in "
        'the outer parts of the largest cities, are on points marked "modelled". Sites open only in the '
        "towns and cities.",
        "countryside modelled from each municipality's total",
        "County",
        f"{CREDIT}; totals from Statistics Sweden (SCB)",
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
    return OWN_LISTS.get(code, code) if code else None


def built_in_titles() -> dict[str, str]:
    """The title of every built-in data set by its name: those of `BUILT_IN`, then the other countries."""
    others = {code: country.title for code, country in countries().items() if code not in OWN_LISTS}
    return {name: entry.title for name, entry in BUILT_IN.items()} | others


def built_in_entry(name: str) -> BuiltIn:
    """What there is to say about a data set that `built_in_name` gave."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    country = countries()[name]
    share = country.population / max(country.national_population, country.population, 1)
    basis = f"the listed towns hold about {100 * share:.0f} % of the country's people"
    return BuiltIn(
        country.title,
        f"{counted(country.places, 'town')} with {country.population:,} people, from GeoNames: about "
        f"{100 * share:.0f} % of the population. Villages and the countryside are missing, and the figures "
        "are of mixed years. To plan for everyone, load a population raster, such as WorldPop's or GHS-POP.",
        basis,
        _REGION_NOUNS.get(name, "Region"),
        CREDIT,
    )


def read_built_in(name: str, region: str | None = None, *, towns_only: bool = False) -> Dataset:
    """The data set that `built_in_name` gave, or one of its regions. `towns_only` drops modelled points."""
    if name not in BUILT_IN:
        return _read_country(towns_of(name), region)
    entry = BUILT_IN[name]
    if name in _SHAPES:
        if region:
            raise InputError(f"{name} has no regions. Only countries have.")
        return Dataset(name=entry.title, points=Points(_SHAPES[name](np.random.default_rng(1)).round(2)))
    region = region and find_region(region, regions_of(name))
    rows = [row for row in _places(name) if not region or row["region"] == region]
    if towns_only:
        rows = [row for row in rows if row["kind"] == "town"]
    is_candidate = np.array([row["kind"] != "outside" for row in rows])
    columns: dict[str, ArrayLike] = {"Region": [row["region"] for row in rows]}
    if not is_candidate.all():
        columns[IS_CANDIDATE] = np.where(is_candidate, "yes", "no")
    points = Points(
        [(float(row["lon"]), float(row["lat"])) for row in rows],
        weight=[float(row["population"]) for row in rows],
        ids=[row["id"] for row in rows],
        names=[row["name"] for row in rows],
        geographic=True,
        unit="people",
        table=Attributes.of(columns),
    )
    candidates = None if is_candidate.all() else Candidates.from_points(points.take(is_candidate))
    return Dataset(name=region or entry.title, points=points, candidates=candidates, credit=entry.credit)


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
        unit="people in towns",
        table=Attributes.of({"Region": np.array([*towns.regions, ""])[towns.region[rows]]}),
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
