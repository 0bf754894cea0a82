"""The flags that put a data set on roads, for every command that solves."""

import argparse
from typing import TYPE_CHECKING, Any

from cpmp_cli.console import Console, note
from cpmp_core import Dataset, InputError, Observer, get_algorithm
from cpmp_core.model import Feature
from cpmp_core.util import Message, WayOut

if TYPE_CHECKING:
    from cpmp_core.roads import Network

# The library of roads is imported only when it is needed, so its names are repeated here.
ROAD_DISTANCES = ("road-distance", "road-time")
MODES = ("drive", "bike", "walk")
DETAILS = ("all", "through", "main")
SPEEDS = ("realistic", "limits")
DIRECTIONS = ("to-site", "from-site")
MAIN_ROADS = "main-roads"
# The flags that are fields of RoadOptions.
_OPTIONS = ("ferries", "main_network_only", "snap_limit", "drop_far", "speeds", "speed_factor", "direction")


def add_network_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("roads", "A network makes road-distance the default distance.")
    source = group.add_mutually_exclusive_group().add_argument
    source(
        "--network",
        action="append",
        metavar="FILE",
        help=f"{MAIN_ROADS} for an estimate on the bundled roads; or GraphML, OSM XML, .osm.pbf or Overpass "
        "JSON, repeated to join files",
    )
    source("--area", metavar="NAME", help="download a bundled region or town, such as Dalarna or Lyon")
    source("--place", metavar="NAME", help="as --area, but ask Nominatim for a name that is not bundled")
    source(
        "--around-points", action="store_true", help="download the area that holds the points and candidates"
    )
    add = group.add_argument
    add("--mode", choices=MODES, help="how people travel (default: drive)")
    add("--roads", choices=DETAILS, help="road classes (default: all of a file; for a download, by its size)")
    add("--speeds", choices=SPEEDS, help="of cars; limits is the full speed limit (default: realistic)")
    add("--speed-factor", type=float, metavar="F", help="multiply all speeds on land, such as by 0.8")
    add(
        "--direction", choices=DIRECTIONS, help="from-site suits ambulances and deliveries (default: to-site)"
    )
    add("--main-network-only", action="store_true", help="join no place to a fragment or an island")
    add("--ferries", action="store_true", help="join islands and cut-off parts by straight ferry links")
    add("--snap-limit", type=float, metavar="KM", help="how far from a road a place may lie (default: 5)")
    add("--drop-far", action="store_true", help="leave out the places beyond the snap limit")
    add("--download-again", action="store_true", help="replace the cached download with today's map")
    add("--overpass-url", metavar="URL", help="default: CPMP_OVERPASS_URL, or the public server")
    add("--nominatim-url", metavar="URL", help="default: CPMP_NOMINATIM_URL, or the public server")


def with_road_distances(args: argparse.Namespace, dataset: Dataset) -> Dataset:
    """The data set with the road distances that the flags ask for."""
    from cpmp_core.roads import RoadOptions, check_measurable, measure_roads

    options = RoadOptions(distance=args.distance or ROAD_DISTANCES[0], **_given_options(args))
    check_measurable(dataset, options)
    progress = Console(quiet=args.quiet)
    network = _network(args, dataset, progress)
    roads = measure_roads(dataset, network, options, threads=args.threads, observer=progress)
    for warning in roads.report.warnings:  # the facts are printed with the result
        note(Message(warning).framed("Note: "))
    return roads.dataset


def roads_wanted(args: argparse.Namespace) -> bool:
    """Whether the flags ask for road distances. Those that do not fit together are refused."""
    sources = f"--network {MAIN_ROADS}, --network FILE, --area NAME, --place NAME or --around-points"
    if not (args.network or args.around_points or args.area is not None or args.place is not None):
        if args.distance in ROAD_DISTANCES:
            raise InputError(f"--distance {args.distance} needs a road network. Give {sources}.")
        if args.mode or args.roads or args.download_again or _given_options(args):
            raise InputError(f"The flags for roads need a road network. Give {sources}.")
        return False
    if args.distance not in (None, *ROAD_DISTANCES):
        raise InputError(f"A road network goes with road-distance or road-time, not with {args.distance}.")
    if (args.speeds or args.speed_factor is not None) and args.distance != ROAD_DISTANCES[1]:
        raise InputError("Speeds count only in travel times. Give --distance road-time, or leave them out.")
    if args.speeds and args.mode not in (None, MODES[0]):
        raise InputError("--speeds is for cars. For other modes, give --speed-factor.")
    for flag, given in [
        ("--matrix", args.matrix is not None),
        ("--free-placement", args.free_placement),
        (f"--algorithm {args.algorithm}", not get_algorithm(args.algorithm).honours(Feature.MATRICES)),
    ]:
        if given:
            raise InputError(f"{flag} cannot be used with a road network. Leave out one of the two.")
    return True


def _given_options(args: argparse.Namespace) -> dict[str, Any]:
    values = {name: getattr(args, name) for name in _OPTIONS}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def _network(args: argparse.Namespace, dataset: Dataset, progress: Observer) -> "Network":
    from cpmp_core.roads import Area, Download, DownloadError, Servers, bundled_area, find_place, read_network

    mode = args.mode or MODES[0]
    if args.network:
        return read_network(args.network, mode=mode, detail=args.roads or DETAILS[0], observer=progress)
    addresses = {"overpass_url": args.overpass_url, "nominatim_url": args.nominatim_url}
    servers = Servers(**{name: url for name, url in addresses.items() if url})
    if args.area is not None:
        if (area := bundled_area(args.area, dataset)) is None:
            try:
                area = Area.in_sweden(args.area)
            except InputError as error:  # it suggests similar names
                raise InputError(
                    error.message.framed(after=" No other bundled region or town has that name either."),
                    WayOut("ask Nominatim", "place"),
                ) from None
    elif args.place is not None:
        area = find_place(args.place, near=dataset, servers=servers, observer=progress)
    else:
        area = Area.around(dataset)
    download = Download(area, mode=mode, detail=args.roads)
    note(download.describe(servers))
    try:
        return download.network(servers=servers, refresh=args.download_again, observer=progress)
    except DownloadError as error:
        if mode != MODES[0]:
            raise
        estimate = WayOut("for an estimate with no download, use the bundled roads", network=MAIN_ROADS)
        raise DownloadError(error.message, estimate) from None
