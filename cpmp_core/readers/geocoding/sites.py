"""Whether a table of sites without coordinates is looked up, or names places that are known already."""

from collections import Counter
from functools import partial

import numpy as np

from cpmp_core.distances import Matrix
from cpmp_core.model.dataset import Dataset
from cpmp_core.model.points import Candidates
from cpmp_core.places.nearby import km_between, nearest_places
from cpmp_core.readers.columns.matching import loosely
from cpmp_core.readers.columns.roles import Content
from cpmp_core.readers.coordinates.plausibility import sample_of
from cpmp_core.readers.from_table import read_sites
from cpmp_core.readers.geocoding.columns import is_asked_for, names_places
from cpmp_core.readers.tables.options import NONE, TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Table
from cpmp_core.util.errors import InputError

_SAMPLE = 100
_SAME_PLACE_KM = 15


def located_sites(
    table: Table, options: TableOptions, report: Report, content: Content, around: Dataset | None
) -> Candidates:
    """The sites of a table, looked up if it has no coordinates and does not name the places of `around`."""
    if around is None or not around.points.geographic or isinstance(around.distance, Matrix):
        return read_sites(table, options, report, content)
    home = partial(_home_country, around)
    if is_asked_for(options) or options.country:
        return read_sites(table, options, report, content, home)
    looked_up = report.copy()
    sites = read_sites(table, options, report, content)
    if sites.xy is not None or (not names_places(table) and _has_no_new_names(sites, report, around)):
        return sites
    found = None
    try:
        found = read_sites(table, options, looked_up, content, home)
    except InputError:
        if not _names_known_places(sites, report, around, None):
            vars(report).update(vars(looked_up))
            raise
    if found is None or found.xy is None or _names_known_places(sites, report, around, found):
        return sites
    vars(report).update(vars(looked_up))
    return found


def _home_country(dataset: Dataset) -> str | None:
    """The ISO code of the country in which most of the points lie."""
    xy = dataset.points.xy
    assert xy is not None
    towns = nearest_places(sample_of(xy, _SAMPLE)).towns
    counts = Counter(town.country for town in towns if town)
    return counts.most_common(1)[0][0] if counts else None


def _has_no_new_names(sites: Candidates, report: Report, dataset: Dataset) -> bool:
    known = dataset.candidates or dataset.points
    labels = {*map(loosely, known.names), *map(loosely, known.ids)}
    new = sum(loosely(name) not in labels for name in sites.names)
    return report.chosen["name"] != NONE and 2 * new <= len(sites)


def _names_known_places(
    sites: Candidates, report: Report, dataset: Dataset, found: Candidates | None
) -> bool:
    """Whether most sites have the id or name of a candidate or point, and were not `found` far from it.

    Ids such as 1, 2 and 3 often agree by chance, so a postcode that lies elsewhere decides against them.
    """
    known = dataset.candidates or dataset.points
    assert report.table is not None
    position = {loosely(label): i for labels in (known.names, known.ids) for i, label in enumerate(labels)}
    labels = sites.names if report.chosen["id"] == NONE else sites.ids
    if report.chosen["id"] == report.chosen["name"] == NONE:
        return False
    named = {
        site: position[key]
        for site, key in zip(sites.ids, map(loosely, labels), strict=True)
        if key in position
    }
    if found is None or found.xy is None or known.xy is None:
        return 2 * len(named) >= len(sites)
    rows = [row for row, site in enumerate(found.ids) if site in named]
    km = km_between(found.xy[rows], known.xy[[named[site] for site in found.ids[rows]]])
    agreeing = len(named) - int(np.sum(km > _SAME_PLACE_KM))
    return 2 * agreeing > len(sites) and (len(named) == len(sites) or not names_places(report.table))
