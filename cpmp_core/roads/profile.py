"""What OpenStreetMap's tags mean for a traveller: where one may go, in which direction and how fast.

Access follows OpenStreetMap's hierarchy of tags. The realistic speeds of cars follow the figures of OSRM's
car profile.
"""

import math
import re
from collections.abc import Mapping, Sequence
from enum import StrEnum
from functools import cache, lru_cache
from statistics import harmonic_mean
from typing import NamedTuple, NoReturn, TypeAlias

from cpmp_core.distances.metric import KM_A_MILE
from cpmp_core.util.errors import InputError


class Choice(StrEnum):
    """A set of names. An unknown one is refused with a list of the known."""

    @classmethod
    def _missing_(cls, value: object) -> NoReturn:
        raise InputError(
            f"There is no {cls.__name__.lower()} named {value!r}. Choose one of {', '.join(cls)}."
        )


class Mode(Choice):
    """A way of travelling."""

    DRIVE = "drive"
    BIKE = "bike"
    WALK = "walk"

    @property
    def phrase(self) -> str:
        return {Mode.DRIVE: "by car", Mode.BIKE: "by bicycle", Mode.WALK: "on foot"}[self]


class Detail(Choice):
    """How much of the network is kept. `THROUGH` leaves out residential streets, `MAIN` minor roads too."""

    ALL = "all"
    THROUGH = "through"
    MAIN = "main"


# The values of the `highway` tag, and their importance. 0 is highest.
CAR_RANKS = {
    "motorway": 0,
    "trunk": 0,
    "primary": 1,
    "secondary": 2,
    "tertiary": 3,
    "unclassified": 4,
    "road": 4,
    "residential": 5,
    "living_street": 5,
    "motorway_link": 0,
    "trunk_link": 0,
    "primary_link": 1,
    "secondary_link": 2,
    "tertiary_link": 3,
}
PATHS = ("service", "track", "path", "cycleway", "bridleway", "pedestrian", "footway", "steps", "elevator")
PATH_RANK = 6
FERRY_RANK = 7

_LOWEST_RANK = {Detail.MAIN: 3, Detail.THROUGH: 4, Detail.ALL: PATH_RANK}


@cache
def road_classes(mode: Mode, detail: Detail) -> tuple[str, ...]:
    """The values of the `highway` tag that may be of use."""
    ranks = CAR_RANKS
    if mode is not Mode.DRIVE:
        ranks = {name: rank for name, rank in ranks.items() if not name.startswith("motorway")}
        ranks |= dict.fromkeys(PATHS, PATH_RANK)
    return tuple(name for name, rank in ranks.items() if rank <= _LOWEST_RANK[detail])


Tags: TypeAlias = Mapping[str, str]

# From the most specific key to the most general. The first with a known value decides.
ACCESS_KEYS = {
    Mode.DRIVE: ("motorcar", "motor_vehicle", "vehicle", "access"),
    Mode.BIKE: ("bicycle", "vehicle", "access"),
    Mode.WALK: ("foot", "access"),
}
# Places lie on roads that are open only to their visitors, so those count as open.
_OPEN = {"yes", "designated", "permissive", "destination", "customers", "discouraged", "dismount"}
_CLOSED = {
    *("no", "private", "permit", "military", "agricultural", "forestry", "delivery"),
    *("emergency", "psv", "bus", "minibus", "taxi", "share_taxi", "restricted", "use_sidepath"),
}
CROSSINGS = ("ferry", "shuttle_train")  # values of `route`; a train that carries cars counts as a ferry
# A car's height and width in metres, under the keys that may limit them.
_CAR_METRES = dict.fromkeys(("maxheight", "maxheight:physical"), 2.0) | dict.fromkeys(
    ("maxwidth", "maxwidth:physical", "width"), 1.9
)
_NO_THROUGH_CARS = ("alley", "driveway", "emergency_access", "parking", "parking_aisle")
_ON_FOOT_ONLY = ("footway", "steps", "elevator")
_CARS_PASS = {
    *("no", "entrance", "arch", "sally_port", "height_restrictor", "cattle_grid", "border_control"),
    *("toll_booth", "gate", "lift_gate", "swing_gate", "sliding_gate"),
}
_STOPS_WALKERS = {"wall", "fence", "hedge"}
_STOPS_CYCLISTS = {*_STOPS_WALKERS, "stile", "turnstile", "full-height_turnstile", "kissing_gate"}


def open_directions(tags: Tags, mode: Mode) -> tuple[bool, bool]:
    """Whether a way may be travelled along its nodes, and against them."""
    if "yes" in (tags.get("area"), tags.get("impassable")):
        return False, False
    if tags.get("smoothness") == "impassable" and mode is not Mode.WALK:
        return False, False
    if "yes" in (tags.get("ice_road"), tags.get("winter_road")) or tags.get("surface") == "ice":
        return False, False  # a plan must hold in summer too
    if mode is Mode.DRIVE and _is_too_tight(tags):
        return False, False
    along, against = _oneway(tags, mode)
    return along and _admits(tags, mode, "forward"), against and _admits(tags, mode, "backward")


def blocks(tags: Tags, mode: Mode) -> bool:
    """Whether a node with these tags stops the traveller. A gate is open unless its tags say otherwise."""
    if (barrier := tags.get("barrier")) is None:
        return False
    if mode is Mode.DRIVE and _is_too_tight(tags):
        return True
    if (allowed := _permission(tags, ACCESS_KEYS[mode])) is not None:
        return not allowed
    if tags.get("locked") == "yes":
        return True
    if mode is not Mode.DRIVE:
        return barrier in (_STOPS_CYCLISTS if mode is Mode.BIKE else _STOPS_WALKERS)
    if barrier == "kerb":  # on a road, it mostly stands for the kerbs of a crossing
        return tags.get("kerb") == "raised" and tags.get("highway") != "crossing"
    return barrier not in _CARS_PASS and tags.get("bollard") != "rising"


def is_ferry(tags: Tags) -> bool:
    return tags.get("route") in CROSSINGS


def _is_too_tight(tags: Tags) -> bool:
    return any(0 < _metres(tags[key]) < least for key, least in _CAR_METRES.items() if key in tags)


def _metres(text: str) -> float:
    """A length such as 1.8, 1.8 m or 6'6". Anything else gives 0."""
    if metric := re.fullmatch(r"(\d+(?:[.,]\d+)?) ?m?", text):
        return float(metric[1].replace(",", "."))
    imperial = re.fullmatch(r"(\d+)' ?(?:(\d+)\")?", text)
    return 0.3048 * (int(imperial[1]) + int(imperial[2] or 0) / 12) if imperial else 0.0


def _admits(tags: Tags, mode: Mode, direction: str) -> bool:
    """A general tag can close a way. Only one for the mode itself opens a class that is closed to it."""
    keys = [name for key in ACCESS_KEYS[mode] for name in (f"{key}:{direction}", key)]
    if (own := _permission(tags, keys[:-2])) is not None:
        return own
    return _permission(tags, keys[-2:]) is not False and _open_by_default(tags, mode)


def _open_by_default(tags: Tags, mode: Mode) -> bool:
    if tags.get("route") == "shuttle_train":
        return mode is Mode.DRIVE
    if is_ferry(tags):  # one that names its passengers, and not cars, takes none
        named = (_permission(tags, [key]) for key in ("foot", "bicycle"))
        for_passengers = tags.get("ferry") in PATHS or any(named)
        return mode is not Mode.DRIVE or tags.get("ferry") in CAR_RANKS or not for_passengers
    if tags.get("service") == "private":
        return False
    if mode is Mode.DRIVE:
        return tags.get("service") not in _NO_THROUGH_CARS
    return tags.get("motorroad") != "yes" and not (mode is Mode.BIKE and tags["highway"] in _ON_FOOT_ONLY)


def _permission(tags: Tags, keys: Sequence[str]) -> bool | None:
    for key in keys:
        if key in tags:
            values = {value.strip() for value in tags[key].split(";")}
            if values & (_OPEN | _CLOSED):
                return bool(values & _OPEN)
    return None


def _oneway(tags: Tags, mode: Mode) -> tuple[bool, bool]:
    """A reversible road changes its direction over the day, so neither can be relied on."""
    oneway = "no"
    if mode is not Mode.WALK:
        implied = tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
        oneway = tags.get("oneway", "yes" if implied else "no")
    if mode is Mode.BIKE and any(
        tags.get(key, "").startswith("opposite") for key in ("cycleway", "cycleway:left", "cycleway:right")
    ):
        oneway = "no"
    for key in reversed(ACCESS_KEYS[mode][:-1]):
        oneway = tags.get(f"oneway:{key}", oneway)
    return oneway not in ("-1", "reverse", "reversible"), oneway not in ("yes", "true", "1", "reversible")


SHARE_OF_LIMIT = 0.8
OWN_SPEED_KMH = {Mode.BIKE: 15.0, Mode.WALK: 5.0}
ACCESS_SPEED_KMH = {Mode.DRIVE: 20.0, Mode.BIKE: 10.0, Mode.WALK: 5.0}
FERRY_KMH, TRAIN_KMH = 15.0, 50.0
FERRY_WAIT_MINUTES = 10.0


class CarSpeed(NamedTuple):
    """In km/h: what a car makes on average, and the speed limit."""

    realistic: float
    limit: float


# For roads that state no limit.
CLASS_SPEEDS = {
    "motorway": CarSpeed(90, 110),
    "trunk": CarSpeed(85, 90),
    "primary": CarSpeed(65, 80),
    "secondary": CarSpeed(55, 70),
    "tertiary": CarSpeed(40, 60),
    "unclassified": CarSpeed(25, 50),
    "road": CarSpeed(25, 40),
    "residential": CarSpeed(25, 30),
    "service": CarSpeed(15, 20),
    "living_street": CarSpeed(10, 10),
    "motorway_link": CarSpeed(45, 60),
    "trunk_link": CarSpeed(40, 50),
    "primary_link": CarSpeed(30, 50),
    "secondary_link": CarSpeed(25, 50),
    "tertiary_link": CarSpeed(20, 40),
}
# The most that a car makes on a way with such a tag.
_CAPS = {
    "surface": {
        **dict.fromkeys(("compacted", "fine_gravel", "cement"), 80),
        **dict.fromkeys(("paving_stones", "bricks", "metal"), 60),
        **dict.fromkeys(("unpaved", "gravel", "pebblestone", "dirt", "ground", "grass", "sett", "wood"), 40),
        **dict.fromkeys(("cobblestone", "clay"), 30),
        **dict.fromkeys(("earth", "sand", "stone", "rocky"), 20),
        "mud": 10,
    },
    "tracktype": {"grade1": 60, "grade2": 40, "grade3": 30, "grade4": 25, "grade5": 20},
    "smoothness": {"intermediate": 80, "bad": 40, "very_bad": 20, "horrible": 10, "very_horrible": 5},
}
_WORDED_LIMITS = {
    "walk": 7,
    "living_street": 10,
    "bicycle_road": 30,
    "urban": 50,
    "rural": 90,
    "trunk": 110,
    "motorway": 130,
    "none": 130,
    "nsl_restricted": 30 * KM_A_MILE,
    "nsl_single": 60 * KM_A_MILE,
    "nsl_dual": 70 * KM_A_MILE,
}
# Where a country or region differs from those.
_NATIONAL_LIMITS: dict[str, dict[str, float]] = {
    "living_street": {"de": 7, "ru": 20},
    "urban": {"be-bru": 30, "by": 60, "ru": 60, "za": 60},
    "rural": {
        **dict.fromkeys(("se", "be-bru", "be-vlg"), 70),
        **dict.fromkeys(("ch", "dk", "fi", "fr", "nl", "no"), 80),
        **dict.fromkeys(("at", "de", "za"), 100),
    },
    "trunk": dict.fromkeys(("at", "ch", "nl", "ro"), 100),
    "motorway": {
        **dict.fromkeys(("by", "no", "ru", "se"), 110),
        **dict.fromkeys(("gb", "uk"), 70 * KM_A_MILE),
        **dict.fromkeys(("be", "ch"), 120),
        **dict.fromkeys(("bg", "pl"), 140),
    },
}
_ZONE_KEYS = ("maxspeed:type", "source:maxspeed", "zone:maxspeed")
# Every key that the rules read. A download keeps no others.
TAG_KEYS = sorted(
    {
        *("highway", "route", "ferry", "duration", "service", "area", "motorroad", "junction", "oneway"),
        *("impassable", "ice_road", "winter_road", "barrier", "bollard", "kerb", "locked"),
        *("cycleway", "cycleway:left", "cycleway:right", "maxspeed", "maxspeed:forward", "maxspeed:backward"),
        *_ZONE_KEYS,
        *_CAPS,
        *_CAR_METRES,
        *(
            name
            for keys in ACCESS_KEYS.values()
            for key in keys
            for name in (key, f"{key}:forward", f"{key}:backward", f"oneway:{key}")
        ),
    }
)


def car_speed(tags: Mapping[str, str], limit: float | None) -> CarSpeed:
    """The speed on a way that has this limit, or states none."""
    if limit is None:
        speed = CLASS_SPEEDS.get(tags.get("highway", ""), CLASS_SPEEDS["service"])
    else:
        speed = CarSpeed(SHARE_OF_LIMIT * limit, limit)
    cap = min(caps.get(tags.get(key, ""), math.inf) for key, caps in _CAPS.items())
    return CarSpeed(min(speed.realistic, cap), speed.limit)


@lru_cache(maxsize=1024)
def speed_limit(text: str) -> float | None:
    """A `maxspeed` value in km/h, or None. Several limits count as holding for equal stretches."""
    limits = []
    for country, word in re.findall(r"(?:([a-z-]+):)?([a-z_]+)", text.lower()):
        if word in _WORDED_LIMITS:
            limits.append(_NATIONAL_LIMITS.get(word, {}).get(country, _WORDED_LIMITS[word]))
    numbers = re.findall(r"(\d+(?:\.\d+)?)\s*(mph)?", text)
    limits += [float(value) * (KM_A_MILE if miles else 1) for value, miles in numbers if float(value) > 0]
    return harmonic_mean(limits) if limits else None


def _implied_limit(tags: Tags) -> float | None:
    """The limit of a legal zone, such as `maxspeed:type=DE:rural`. British zones are named in mph."""
    for key in _ZONE_KEYS:
        if zone := re.fullmatch(r"([A-Z]{2})[-A-Z]*:[a-z_:]*(\d*)", tags.get(key, "")):
            return speed_limit(zone[0] + (" mph" if zone[2] and zone[1] in ("GB", "UK") else ""))
    return None


def duration_minutes(text: str) -> float:
    """A `duration` value, which is mm, hh:mm, hh:mm:ss or as in PT1H30M. Anything else gives 0."""
    for form in (r"()(\d+(?:\.\d+)?)()", r"(\d+):(\d+)(?::(\d+))?", r"PT(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?"):
        if found := re.fullmatch(form, text.strip()):
            hours, minutes, seconds = (float(part or 0) for part in found.groups())
            return 60 * hours + minutes + seconds / 60
    return 0.0


class Passage(NamedTuple):
    """Speeds in km/h along a way and against it, realistic and at the limit; 0 is closed.

    `guessed` marks a missing speed limit. `duration` is a ferry's stated crossing time in minutes, or 0.
    """

    forward: float
    backward: float
    forward_limit: float
    backward_limit: float
    rank: int
    guessed: bool = False
    duration: float = 0.0


def passage(tags: Tags, mode: Mode, detail: Detail = Detail.ALL) -> Passage | None:
    """How a way with these tags can be travelled, or None if it is closed or not of the classes wanted."""
    if is_ferry(tags) or tags.get("highway") in road_classes(mode, detail):
        return passage_of_any_class(tags, mode)
    return None


def passage_of_any_class(tags: Tags, mode: Mode) -> Passage | None:
    along, against = open_directions(tags, mode)
    return travelled(tags, mode, along=along, against=against) if along or against else None


def travelled(tags: Tags, mode: Mode, *, along: bool, against: bool) -> Passage:
    """The speeds on a way that is open in these directions."""

    def steady(kmh: float, rank: int) -> Passage:
        return Passage(along * kmh, against * kmh, along * kmh, against * kmh, rank)

    if is_ferry(tags):
        kmh = FERRY_KMH if tags["route"] == "ferry" else TRAIN_KMH
        return steady(kmh, FERRY_RANK)._replace(duration=duration_minutes(tags.get("duration", "")))
    rank = CAR_RANKS.get(tags.get("highway", ""), PATH_RANK)
    if mode is not Mode.DRIVE:
        return steady(OWN_SPEED_KMH[Mode.WALK if tags.get("bicycle") == "dismount" else mode], rank)
    both = speed_limit(tags.get("maxspeed", "")) or _implied_limit(tags)
    limits = [speed_limit(tags.get(key, "")) or both for key in ("maxspeed:forward", "maxspeed:backward")]
    forward, backward = (car_speed(tags, limit) for limit in limits)
    return Passage(
        along * forward.realistic,
        against * backward.realistic,
        along * forward.limit,
        against * backward.limit,
        rank,
        guessed=not any(limits),
    )
