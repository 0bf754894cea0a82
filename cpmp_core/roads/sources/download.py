"""Downloading a network from Overpass through osmnx, tile by tile.

osmnx cuts each graph at its polygon. A ferry's time belongs to its whole route, so the ferries of the area
come in one part of their own.
"""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import shapely

from cpmp_core.roads import cache
from cpmp_core.roads.errors import DownloadError
from cpmp_core.roads.network import Network
from cpmp_core.roads.profile import CROSSINGS, TAG_KEYS, Detail, Mode, road_classes
from cpmp_core.roads.sources.areas import Area
from cpmp_core.roads.sources.osm import APPROACH_WAYS, Ways
from cpmp_core.roads.sources.servers import Connection, QueryTooLargeError, Servers, base_url
from cpmp_core.running.observer import Observer, SideObserver
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Status
from cpmp_core.util.wording import counted

MAX_REQUESTS = 150
DETAIL_NAMES = {Detail.ALL: "all roads", Detail.THROUGH: "through roads", Detail.MAIN: "main roads"}
_TILE_KM = {Detail.ALL: 40.0, Detail.THROUGH: 60.0, Detail.MAIN: 100.0}
# The sizes of answers for countryside and for a town centre in Uppsala County.
_KB_PER_KM2 = {Detail.ALL: (2.0, 40.0), Detail.THROUGH: (1.5, 20.0), Detail.MAIN: (0.5, 12.0)}
_WITH_PATHS = 2.5
_MAX_TOWN_KM2 = 1_000
_MAX_SPLITS = 2  # a tile that is too much for one request is quartered, and so is a quarter
_MAX_NODES = 500_000  # in one answer; osmnx needs about 4 kB for each


class _Part(NamedTuple):
    """One request: the roads or the ferries in a polygon, which is given as WKT."""

    polygon: str
    for_ferries: bool = False

    def quarters(self) -> list["_Part"]:
        return [self._replace(polygon=_wkt(each)) for each in Area.quarters(shapely.from_wkt(self.polygon))]


@dataclass(frozen=True, eq=False, init=False)
class Download:
    """The roads of an area, for one mode. Nothing is fetched until `network` is called.

    Each tile is cached once it is whole, so an interrupted download goes on where it ended.

    Parameters
    ----------
    area
        Where the roads lie.
    mode
        "drive", "bike" or "walk".
    detail
        "all", "through" or "main"; by default chosen to suit the size of the area.

    Raises
    ------
    InputError
        If the download would take too many requests for a public server.
    """

    area: Area
    mode: Mode
    detail: Detail

    def __init__(
        self, area: Area, *, mode: Mode | str = Mode.DRIVE, detail: Detail | str | None = None
    ) -> None:
        chosen = area.suitable_detail(Mode(mode)) if detail is None else Detail(detail)
        vars(self).update(area=area, mode=Mode(mode), detail=chosen)
        if len(self._parts) > MAX_REQUESTS:
            raise InputError(
                f"Getting {DETAIL_NAMES[chosen]} for {area.name} ({area.km2:,.0f} km²) would take "
                f"{len(self._parts):,} requests, too many for a public server. Choose a smaller area or "
                "fewer road classes, or give a .osm.pbf extract."
            )

    def is_cached(self, servers: Servers | None = None) -> bool:
        """Whether `network` needs no connection to these servers."""
        return all(cache.downloads().has(self._key(part, servers or Servers())) for part in self._parts)

    def describe(self, servers: Servers | None = None) -> str:
        """The size of the download, to be stated before it starts.

        Parameters
        ----------
        servers
            Where it will be asked for; by default `Servers()`. Each server's roads are cached apart.

        Returns
        -------
        str
            A sentence with the area, the requests and a rough size, or that all is cached.
        """
        km2, what = self.area.km2, f"{DETAIL_NAMES[self.detail].capitalize()} in {self.area.name}"
        if self.is_cached(servers):
            return f"{what}: {km2:,.0f} km², already downloaded."
        low, high = (float(f"{size:.1g}") for size in self._megabytes)
        requests = counted(len(self._parts), "request")
        return f"{what}: {km2:,.0f} km², {requests}, roughly {low:,.0f} to {high:,.0f} MB."

    def network(
        self, *, servers: Servers | None = None, refresh: bool = False, observer: Observer | None = None
    ) -> Network:
        """Fetch the tiles that are not cached, and join them all.

        Parameters
        ----------
        servers
            Where to ask; by default `Servers()`.
        refresh
            Whether to fetch the cached tiles again too.
        observer
            Is told of progress, and can stop the work.

        Returns
        -------
        Network
            The roads, named after the area.

        Raises
        ------
        DownloadError
            If the server fails or has no such roads, or the download would pass its daily volume.
        StoppedError
            If the observer asks to stop.
        """
        servers, observer, store = servers or Servers(), observer or Observer(), cache.downloads()
        tiles: dict[str, Network] = {}
        with Connection("Overpass", servers.overpass_url, servers, observer) as overpass:
            parts = {self._key(part, servers): part for part in self._parts}
            missing = sum(refresh or not store.has(key) for key in parts)
            for key, part in parts.items():
                tile = None if refresh else store.load_network(key, self.mode)
                if tile is None:
                    overpass.check_volume(self._megabytes[0] * max(missing, 1) / len(self._parts))
                    missing -= 1
                    phase = f"Downloading part {len(tiles) + 1} of {len(self._parts)}"
                    observer.on_status(Status(phase, share=len(tiles) / len(self._parts)))
                    tile = self._fetch_in_pieces(overpass, part, servers, observer, refresh=refresh)
                    if not tile.is_empty:
                        store.save_network(key, tile)
                tiles[key] = tile
        network = Network.merged(list(tiles.values()))
        if network.segments.is_ferry.all():
            raise DownloadError(
                f"{overpass.title} has no roads for the mode '{self.mode}' in {self.area.name}. Choose "
                "another area, another mode or more road classes."
            )
        for key, tile in tiles.items():
            if tile.is_empty:  # believed only now that the server has shown that it covers the area
                store.save_network(key, tile)
        return replace(network, name=self.area.name, notes=tuple(store.notes))

    @property
    def _megabytes(self) -> tuple[float, float]:
        """The size of the answers for open country, and for a well-settled area with a large town."""
        paths = _WITH_PATHS if self.mode is not Mode.DRIVE and self.detail is Detail.ALL else 1.0
        rural, urban = (paths * size / 1000 for size in _KB_PER_KM2[self.detail])
        low = max(rural * self.area.km2, 1.0)
        return low, 3 * low + urban * min(self.area.km2, _MAX_TOWN_KM2)

    @cached_property
    def _parts(self) -> list[_Part]:
        tiles = self.area.tiles(_TILE_KM[self.detail])
        whole = shapely.GeometryCollection(tiles).convex_hull
        return [*(_Part(_wkt(tile)) for tile in tiles), _Part(_wkt(whole), for_ferries=True)]

    def _key(self, part: _Part, servers: Servers) -> str:
        return cache.key_of(base_url(servers.overpass_url), part.polygon, self.mode, self._filter(part))

    def _filter(self, part: _Part) -> str:
        """osmnx writes `way` before this text, and the polygon and the fetching of nodes after it."""
        if not part.for_ferries:
            return f'["highway"~"^({"|".join(road_classes(self.mode, self.detail))})$"]'
        corners = shapely.get_coordinates(shapely.from_wkt(part.polygon))
        outline = " ".join(f"{latitude:.6f} {longitude:.6f}" for longitude, latitude in corners)
        approaches = ';>;way(bn)["highway"="service"]' * APPROACH_WAYS
        return f"""["route"~"^({"|".join(CROSSINGS)})$"](poly:'{outline}'){approaches}"""

    def _fetch_in_pieces(
        self,
        overpass: Connection,
        part: _Part,
        servers: Servers,
        observer: Observer,
        *,
        refresh: bool,
        splits: int = 0,
    ) -> Network:
        """A part, in quarters if it is too much. Those are kept for a while, in case a later one fails."""
        store, quarters = cache.derived(), {self._key(each, servers): each for each in part.quarters()}
        if refresh or not any(map(store.has, quarters)):
            try:
                return self._fetch(overpass, part, observer)
            except QueryTooLargeError:
                if splits == _MAX_SPLITS:
                    raise
        observer.on_status("That part is too much for one request. Asking for it in smaller pieces")
        pieces = []
        for key, quarter in quarters.items():
            if refresh or (piece := store.load_network(key, self.mode)) is None:
                overpass.check_volume(0)
                piece = self._fetch_in_pieces(
                    overpass, quarter, servers, observer, refresh=refresh, splits=splits + 1
                )
                if not piece.is_empty:
                    store.save_network(key, piece)
            pieces.append(piece)
        return Network.merged(pieces)

    def _fetch(self, overpass: Connection, part: _Part, observer: Observer) -> Network:
        nodes, edges_by_way = overpass.ask(
            "roads", polygon=part.polygon, way_filter=self._filter(part), tags=TAG_KEYS, max_nodes=_MAX_NODES
        )
        ways = Ways(self.mode, self.detail, SideObserver(observer))
        for number, longitude, latitude, tags in nodes:
            ways.add_node(number, longitude, latitude)
            ways.add_node_tags(number, tags or {})
        for tags, tails, heads in edges_by_way:
            ways.add_edges(tails, heads, tags)
        return replace(ways.network(), dates=(date.today().isoformat(),))


def _wkt(polygon: shapely.Geometry) -> str:
    return shapely.to_wkt(polygon, rounding_precision=6)
