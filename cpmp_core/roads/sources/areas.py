"""Areas to download: around places, or by name from the bundled outlines and towns or from Nominatim."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from tempfile import TemporaryDirectory
from typing import NamedTuple, Self

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from cpmp_core.distances.projection import LocalProjection
from cpmp_core.places.gazetteer import country_code, towns_of
from cpmp_core.places.nearby import search_towns
from cpmp_core.places.outlines import outlines_named, swedish_area
from cpmp_core.places.spelling import place_key
from cpmp_core.request.dataset import Dataset
from cpmp_core.roads import cache
from cpmp_core.roads.detailed import degrees_of
from cpmp_core.roads.errors import DownloadError
from cpmp_core.roads.profile import Detail, Mode
from cpmp_core.roads.sources.servers import Connection, Servers, base_url
from cpmp_core.running.observer import Observer
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut

MARGIN_KM = 3.0  # the best route between two places in an area often leaves it for a while
MAX_DEGREES = 40.0
_OVERLAP_KM = 1.0  # a straight edge bends when it is turned into degrees
_MAX_KM2 = {Detail.ALL: 8_000, Detail.THROUGH: 45_000}


@dataclass(frozen=True, eq=False)
class Area:
    """A part of the world. Roads are fetched for it and a margin around it.

    Parameters
    ----------
    name
        What messages call it.
    outline
        A shapely geometry in degrees.

    Raises
    ------
    InputError
        If the outline is empty, too large, or on the 180th meridian.
    """

    name: str
    outline: BaseGeometry

    def __post_init__(self) -> None:
        if self.outline.is_empty:
            raise InputError(f"The area {self.name} has no outline. Choose another.")
        west, south, east, north = self.outline.bounds
        if max(east - west, north - south) > MAX_DEGREES or max(-west, east) > 179.8:
            raise InputError(
                f"Roads cannot be downloaded for {self.name}: it is too large, or lies on the 180th "
                "meridian. Choose a smaller area, or give a .osm.pbf extract."
            )

    @classmethod
    def in_sweden(cls, name: str) -> Self:
        """A Swedish county or municipality, from the bundled outlines.

        Parameters
        ----------
        name
            The county's or municipality's.

        Returns
        -------
        Area
            Its outline, found with no connection.

        Raises
        ------
        InputError
            If there is none of that name.
        """
        return cls(name, swedish_area(name))

    @classmethod
    def around(cls, dataset: Dataset) -> Self:
        """The convex hull of a data set's points and candidates.

        Parameters
        ----------
        dataset
            Places with geographic coordinates.

        Returns
        -------
        Area
            The hull, named after the data set.

        Raises
        ------
        InputError
            If the places are not geographic, or the hull is too large or on the 180th meridian.
        """
        degrees = degrees_of(dataset)
        degrees[:, 0] -= 360 * np.round(degrees[:, 0] / 360)
        return cls(f"the area around {dataset.name}", shapely.multipoints(degrees).convex_hull)

    @property
    def km2(self) -> float:
        """The size, with the margin."""
        return self._widened.area

    def suitable_detail(self, mode: Mode) -> Detail:
        """The road classes that keep a download manageable. Walkers and cyclists need every path."""
        if mode is not Mode.DRIVE:
            return Detail.ALL
        return next((detail for detail, most in _MAX_KM2.items() if self.km2 <= most), Detail.MAIN)

    def tiles(self, side_km: float) -> list[BaseGeometry]:
        """Convex polygons in degrees, about `side_km` wide at most, that overlap and cover the area."""
        west, south, east, north = self._widened.bounds
        columns, rows = (
            pairwise(np.linspace(low, high, int((high - low) // side_km) + 2))
            for low, high in ((west, east), (south, north))
        )
        hulls = _pieces(self._widened, columns, rows)
        tiles = (hull.simplify(0.2).buffer(_OVERLAP_KM, join_style="mitre", mitre_limit=2) for hull in hulls)
        return [shapely.transform(tile, self._projection.to_degrees) for tile in tiles]

    @staticmethod
    def quarters(tile: BaseGeometry) -> list[BaseGeometry]:
        """A tile in up to four pieces."""
        west, south, east, north = tile.bounds
        columns, rows = (pairwise(np.linspace(*ends, 3)) for ends in ((west, east), (south, north)))
        return _pieces(tile, columns, rows)

    @cached_property
    def _projection(self) -> LocalProjection:
        return LocalProjection.around(np.reshape(self.outline.bounds, (2, 2)))

    @cached_property
    def _widened(self) -> BaseGeometry:
        flat = shapely.make_valid(shapely.transform(self.outline, self._projection.to_plane))
        return flat.simplify(0.2).buffer(MARGIN_KM, quad_segs=3)


def _pieces(
    shape: BaseGeometry, columns: Iterable[tuple[float, float]], rows: Iterable[tuple[float, float]]
) -> list[BaseGeometry]:
    """The convex hull of what lies in each cell of a grid."""
    cells = [shapely.box(x0, y0, x1, y1) for (x0, x1), (y0, y1) in product(columns, rows)]
    return [piece.convex_hull for piece in shapely.intersection(cells, shape) if piece.area > 0]


_MIN_RADIUS_KM = 5
_BUILT_UP_RADII = 2  # a town's area takes in its suburbs
_NEAR_DEGREES = 0.5


def bundled_area(name: str, near: Dataset | None = None) -> Area | None:
    """A Swedish county or municipality, a German Land, a country, or a circle around a town.

    A town is sought in the country that follows a comma, and in those around `near`. Of several matches, the
    first that lies by `near` is taken. None means that there is no match.
    """
    spots = np.empty((0, 2)) if near is None else degrees_of(near)
    place, _, rest = (part.strip() for part in name.partition(","))
    matches = [
        (title, outline)
        for title, country, outline in outlines_named(place)
        if not rest or country_code(rest) == country_code(country)
    ]
    for town in search_towns(name, near=spots):
        towns, key = towns_of(town.country), place_key(place)
        for index in towns.by_name.get(key, []) + towns.by_other_name.get(key, []):
            if towns[index] == town:
                km = max(_MIN_RADIUS_KM, round(_BUILT_UP_RADII * towns.radius[index]))
                matches.append((f"{km} km around {town.label}", _circle(town.lon, town.lat, km)))
    sample = shapely.multipoints(spots[:: len(spots) // 1000 + 1])
    matches.sort(key=lambda match: not shapely.dwithin(match[1], sample, _NEAR_DEGREES))
    return Area(*matches[0]) if matches else None


def _circle(longitude: float, latitude: float, km: float) -> shapely.Geometry:
    projection = LocalProjection.around(np.array([[longitude, latitude]]))
    return shapely.transform(shapely.Point(0, 0).buffer(km, quad_segs=4), projection.to_degrees)


_REGIONS = ("boundary", "place")


def find_place(
    name: str,
    *,
    near: Dataset | None = None,
    online: bool = True,
    servers: Servers | None = None,
    observer: Observer | None = None,
) -> Area:
    """The area of this name, from the bundled outlines and towns or else from Nominatim.

    In Nominatim's answers, which are cached, a town is often only a point. It then gets the smallest of the
    matching regions that holds it.

    Parameters
    ----------
    name
        A region, country or town. Its country may follow a comma.
    near
        Places that tell in which country to look for a town, and which of several is meant.
    online
        Whether Nominatim may be asked.
    servers
        Where to ask; by default `Servers()`.
    observer
        Is told of progress, and can stop the work.

    Returns
    -------
    Area
        The match, with its outline.

    Raises
    ------
    InputError
        If the name is empty, the area is too large, or only Nominatim could answer and may not be asked.
    DownloadError
        If the server fails, or no match has an outline.
    StoppedError
        If the observer asks to stop.
    """
    name = " ".join(name.split())
    if not name:
        raise InputError("Give the name of a place.")
    if (area := bundled_area(name, near)) is not None:
        return area
    if not online:
        raise InputError(
            f'The bundled places have no "{name}".',
            "check the spelling",
            "add its country after a comma",
            WayOut("ask Nominatim", online=True),
        )
    return ask_nominatim(name, servers=servers, observer=observer)


def ask_nominatim(name: str, *, servers: Servers | None = None, observer: Observer | None = None) -> Area:
    servers, observer, store = servers or Servers(), observer or Observer(), cache.downloads()
    key = cache.key_of("place", base_url(servers.nominatim_url), name.casefold())
    if (saved := store.load(key)) is not None:
        return Area(str(saved["name"]), shapely.from_wkb(str(saved["outline"])))
    observer.on_status(f"Looking up {name}")
    with (
        TemporaryDirectory() as folder,
        Connection("Nominatim", servers.nominatim_url, servers, observer) as nominatim,
    ):
        found = nominatim.ask("places", name=name, folder=folder)
    matches = [
        _Match(title, kind, shapely.from_wkb(wkb), shapely.Point(x, y)) for title, kind, wkb, x, y in found
    ]
    title, _, outline, _ = _best_match(name, matches)
    area = Area(title, outline)
    store.save(key, {"name": np.array(title), "outline": np.array(outline.wkb_hex)})
    return area


class _Match(NamedTuple):
    title: str
    kind: str | None
    outline: shapely.Geometry
    centre: shapely.Point


def _best_match(name: str, matches: list[_Match]) -> _Match:
    """The first, or the smallest region around it if it has no outline."""
    if not matches:
        raise DownloadError(f"No place named {name} was found. Check the spelling, or add the country.")
    best = matches[0]
    if best.outline.area:
        return best
    regions = [each for each in matches if each.outline.area and each.kind in _REGIONS]
    if not (around := [each for each in regions if each.outline.intersects(best.centre)]):
        raise DownloadError(
            f"{best.title} is a point on the map, and has no outline. Name its municipality or region, or "
            "download the roads around your points."
        )
    return min(around, key=lambda each: each.outline.area)
