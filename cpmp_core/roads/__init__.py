"""Distance and travel time on OpenStreetMap roads.

Get a `Network` from `main_roads`, `read_network` or a `Download`, and give it to `measure_roads`.
"""

from cpmp_core.readers.replacing import without_roads
from cpmp_core.roads.errors import DownloadError, OffNetworkError, StoppedError
from cpmp_core.roads.measure import Roads, check_measurable, measure_roads, prepare
from cpmp_core.roads.network import CREDIT, Network, network_lines
from cpmp_core.roads.options import (
    FROM_SITE,
    LIMITS,
    REALISTIC,
    ROAD_DISTANCES,
    ROAD_TIME,
    SPEED_FACTORS,
    TO_SITE,
    RoadOptions,
)
from cpmp_core.roads.profile import Detail, Mode
from cpmp_core.roads.report import average_km
from cpmp_core.roads.routes import RoadMatrix, routes_to_site
from cpmp_core.roads.sources.areas import Area, ask_nominatim, bundled_area, find_place
from cpmp_core.roads.sources.download import Download
from cpmp_core.roads.sources.files import read_network
from cpmp_core.roads.sources.graphs import from_osmnx, to_osmnx
from cpmp_core.roads.sources.main_roads import MAIN_ROADS, main_roads
from cpmp_core.roads.sources.servers import NOMINATIM_VARIABLE, OVERPASS_VARIABLE, Servers
from cpmp_core.roads.straight import StraightLineCost, plan_by_straight_line

__all__ = [
    "CREDIT",
    "FROM_SITE",
    "LIMITS",
    "MAIN_ROADS",
    "NOMINATIM_VARIABLE",
    "OVERPASS_VARIABLE",
    "REALISTIC",
    "ROAD_DISTANCES",
    "ROAD_TIME",
    "SPEED_FACTORS",
    "TO_SITE",
    "Area",
    "Detail",
    "Download",
    "DownloadError",
    "Mode",
    "Network",
    "OffNetworkError",
    "RoadMatrix",
    "RoadOptions",
    "Roads",
    "Servers",
    "StoppedError",
    "StraightLineCost",
    "ask_nominatim",
    "average_km",
    "bundled_area",
    "check_measurable",
    "find_place",
    "from_osmnx",
    "main_roads",
    "measure_roads",
    "network_lines",
    "plan_by_straight_line",
    "prepare",
    "read_network",
    "routes_to_site",
    "to_osmnx",
    "without_roads",
]
