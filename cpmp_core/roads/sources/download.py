"""Downloading a network from Overpass, tile by tile."""

import io
import re
from dataclasses import dataclass, replace
from functools import cached_property

import shapely

from cpmp_core.roads import cache
from cpmp_core.roads.errors import DownloadError
from cpmp_core.roads.network import Network
from cpmp_core.roads.profile import Detail, Mode, road_classes
from cpmp_core.roads.sources.areas import Area
from cpmp_core.roads.sources.files import MALFORMED
from cpmp_core.roads.sources.osm import (
    APPROACH_WAYS,
    PartialAnswerError,
    Ways,
    check_error_page,
    read_overpass,
)
from cpmp_core.roads.sources.servers import Connection, QueryTimeoutError, Servers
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
_MAX_SPLITS = 2  # a tile that times out is quartered, and so is a quarter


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
        if len(self._tiles) > MAX_REQUESTS:
            raise InputError(
                f"Getting {DETAIL_NAMES[chosen]} for {area.name} ({area.km2:,.0f} km²) would take "
                f"{len(self._tiles):,} requests, too many for a public server. Choose a smaller area or "
                "fewer road classes, or give a .osm.pbf extract."
            )

    @property
    def is_cached(self) -> bool:
        """Whether `network` needs no connection."""
        return all(map(cache.downloads().has, self._tiles))

    def describe(self) -> str:
        """The size of the download, to be stated before it starts.

        Returns
        -------
        str
            A sentence with the area, the requests and a rough size, or that all is cached.
        """
        km2, what = self.area.km2, f"{DETAIL_NAMES[self.detail].capitalize()} in {self.area.name}"
        if self.is_cached:
            return f"{what}: {km2:,.0f} km², already downloaded."
        low, high = (float(f"{size:.1g}") for size in self._megabytes)
        requests = counted(len(self._tiles), "request")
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
            missing = sum(refresh or not store.has(key) for key in self._tiles)
            for key, polygon in self._tiles.items():
                tile = None if refresh else store.load_network(key, self.mode)
                if tile is None:
                    overpass.check_volume(self._megabytes[0] * max(missing, 1) / len(self._tiles))
                    missing -= 1
                    phase = f"Downloading part {len(tiles) + 1} of {len(self._tiles)}"
                    observer.on_status(Status(phase, share=len(tiles) / len(self._tiles)))
                    tile = self._fetch_in_pieces(overpass, polygon, observer, refresh=refresh)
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
    def _roads_filter(self) -> str:
        return f'["highway"~"^({"|".join(road_classes(self.mode, self.detail))})$"]'

    def _filter(self, polygon: str) -> str:
        """The ferries, the service roads that lead to them, and the roads.

        osmnx writes `way` before this text, and the polygon and the fetching of nodes after it.
        """
        corners = shapely.get_coordinates(shapely.from_wkt(polygon))
        outline = " ".join(f"{latitude:.6f} {longitude:.6f}" for longitude, latitude in corners)
        approaches = 'way(bn)["highway"="service"];>;' * APPROACH_WAYS
        return f"""["route"="ferry"](poly:'{outline}');>;{approaches}way{self._roads_filter}"""

    @cached_property
    def _tiles(self) -> dict[str, str]:
        return self._by_key(self.area.tiles(_TILE_KM[self.detail]))

    def _by_key(self, tiles: list[shapely.Geometry]) -> dict[str, str]:
        """Each tile's cache key and polygon."""
        polygons = shapely.to_wkt(tiles, rounding_precision=6)
        return {cache.key_of(polygon, self.mode, self._roads_filter): polygon for polygon in polygons}

    def _fetch_in_pieces(
        self, overpass: Connection, polygon: str, observer: Observer, *, refresh: bool, splits: int = 0
    ) -> Network:
        """A tile, in quarters if it times out. Those are kept for a while, in case a later one fails."""
        store, quarters = cache.derived(), self._by_key(Area.quarters(shapely.from_wkt(polygon)))
        if refresh or not any(map(store.has, quarters)):
            try:
                return self._fetch(overpass, polygon, observer)
            except QueryTimeoutError:
                if splits == _MAX_SPLITS:
                    raise
        observer.on_status("That part is too much for one request. Asking for it in smaller pieces")
        pieces = []
        for key, quarter in quarters.items():
            if refresh or (piece := store.load_network(key, self.mode)) is None:
                overpass.check_volume(0)
                piece = self._fetch_in_pieces(overpass, quarter, observer, refresh=refresh, splits=splits + 1)
                if not piece.is_empty:
                    store.save_network(key, piece)
            pieces.append(piece)
        return Network.merged(pieces)

    def _fetch(self, overpass: Connection, polygon: str, observer: Observer) -> Network:
        ways = Ways(self.mode, self.detail, SideObserver(observer))
        answer = overpass.ask(polygon=polygon, filter=self._filter(polygon))
        try:
            check_error_page(answer)
            read_overpass(io.BytesIO(answer), ways)
            return ways.network()
        except PartialAnswerError as remark:
            advice = "Try again later, choose fewer road classes"
            kind = QueryTimeoutError if re.search("timed out|out of memory", str(remark)) else DownloadError
            raise overpass.failure(f'it gave up with the remark "{remark}"', advice, kind) from None
        except MALFORMED:
            raise overpass.failure("its answer is not Overpass JSON", "Check the address") from None
