"""Where in Sweden the people live whom the list of towns lacks, and those of its largest cities.

Only each municipality's total is official. Its towns keep their figures as far as that total allows, and the
rest lives on a lattice over its land, the more densely the nearer a town or village is.
"""

from typing import NamedTuple

import numpy as np
import shapely
from pyproj import Transformer
from scipy.spatial import KDTree

from cpmp_core.util.arrays import Floats, Ints

# So many are taken to live outside a municipality's towns at least: the smaller of these two.
MIN_RURAL_SHARE, MIN_RURAL_PER_KM2 = 0.1, 10
VILLAGE_PEOPLE = 200
NEIGHBOURS, DECAY_KM = 8, 8.0
BLOCK_KM = 12.0  # the lattice is summed in squares of this side, or in smaller ones in a small municipality
MIN_BLOCK_PEOPLE = 50  # emptier squares are left empty, since most of them are
SUBURB_PER_KM2 = 100
MIN_CITY_PEOPLE, CITY_PER_KM2 = 100_000, 2500
CITY_SECTORS, MIN_SECTOR_PEOPLE = 8, 5000  # one for each compass direction; a smaller one stays in the centre

_GRID = Transformer.from_crs("EPSG:4326", "EPSG:3006", always_xy=True)


class Municipality(NamedTuple):
    """The outline is in degrees."""

    code: str
    outline: shapely.Geometry
    population: int


class ModelledPoint(NamedTuple):
    """`city` is the index of the town that it is a part of, if any."""

    municipality: str
    lon_lat: Floats
    people: float
    city: int | None = None
    is_suburb: bool = False


def model_people(
    towns: Floats, stated: Floats, villages: Floats, municipalities: list[Municipality]
) -> tuple[Floats, list[ModelledPoint]]:
    """The people left at each town's own point, and the points that hold all others."""
    town_km, people, points = _in_km(towns), stated.astype(np.float64), []
    outlines = [shapely.transform(each.outline, _in_km) for each in municipalities]
    home = shapely.STRtree(outlines).nearest(shapely.points(town_km))
    settlements = KDTree(np.vstack([town_km, _in_km(villages)]))
    pull = np.sqrt(np.append(stated, np.full(len(villages), VILLAGE_PEOPLE)))

    for number, ((code, _, total), outline) in enumerate(zip(municipalities, outlines, strict=True)):
        own, lattice = np.flatnonzero(home == number), _lattice(outline)
        unlisted = total - people[own].sum()
        rural = max(unlisted, min(MIN_RURAL_SHARE * total, MIN_RURAL_PER_KM2 * outline.area))
        if rural > unlisted:  # the largest town has the figure of the municipality, or of a wider urban area
            people[own[people[own].argmax()]] -= rural - unlisted

        km, near = settlements.query(lattice, NEIGHBOURS)
        density = (pull[near] * np.exp(-km / DECAY_KM)).sum(axis=1)
        is_suburb = rural > SUBURB_PER_KM2 * outline.area
        for centre, count in _blocks(lattice, rural * density / density.sum()):
            points.append(ModelledPoint(code, _in_degrees(centre), count, is_suburb=is_suburb))
        for city in own[people[own] >= MIN_CITY_PEOPLE].tolist():
            for centre, count in _outer_sectors(lattice, town_km[city], people[city]):
                points.append(ModelledPoint(code, _in_degrees(centre), count, city))
                people[city] -= count
    return people, points


def _lattice(outline: shapely.Geometry) -> Floats:
    """One spot for each km² of land."""
    west, south, east, north = outline.bounds
    spots = np.mgrid[west:east, south:north].reshape(2, -1).T
    return spots[shapely.contains_xy(outline, *spots.T)]


def _blocks(lattice: Floats, people: Floats) -> list[tuple[Floats, float]]:
    """Squares of the lattice, each at the centre of its people."""
    side = min(BLOCK_KM, np.sqrt(len(lattice)) / 2)
    blocks = _centres(lattice, people, (lattice - lattice.min(axis=0)) // side)
    least = min(MIN_BLOCK_PEOPLE, max(count for _, count in blocks))
    kept = [(centre, count) for centre, count in blocks if count >= least]
    scale = people.sum() / sum(count for _, count in kept)
    return [(centre, scale * count) for centre, count in kept]


def _outer_sectors(lattice: Floats, centre: Floats, people: float) -> list[tuple[Floats, float]]:
    """A city covers the land nearest to its centre. All but the inner third of its radius makes sectors."""
    km = np.hypot(*(lattice - centre).T)
    covered = np.argsort(km, kind="stable")[: int(people / CITY_PER_KM2)]
    outer = lattice[covered[km[covered] > km[covered].max() / 3]]
    sector = np.round(CITY_SECTORS * np.arctan2(*(outer - centre).T) / (2 * np.pi)) % CITY_SECTORS
    sectors = _centres(outer, np.full(len(outer), people / len(covered)), sector)
    return [(spot, count) for spot, count in sectors if count >= MIN_SECTOR_PEOPLE]


def _centres(spots: Floats, people: Floats, keys: Floats) -> list[tuple[Floats, float]]:
    group: Ints = np.unique(keys, axis=0, return_inverse=True)[1]
    members = (group == number for number in range(group.max() + 1))
    return [(np.average(spots[rows], axis=0, weights=people[rows]), people[rows].sum()) for rows in members]


def _in_km(lon_lat: Floats) -> Floats:
    return np.column_stack(_GRID.transform(*lon_lat.T)) / 1000


def _in_degrees(km: Floats) -> Floats:
    return np.array(_GRID.transform(1000 * km[0], 1000 * km[1], direction="INVERSE"))
