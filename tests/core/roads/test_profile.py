"""Who may go where, and how fast."""

import numpy as np
import pytest

from cpmp_core import InputError
from cpmp_core.roads import read_network
from cpmp_core.roads.profile import TAG_KEYS, Detail, Mode, blocks, duration_minutes, passage, speed_limit
from tests.roads import answer, as_file, as_xml, ferry, measured, network_of, way, write_pbf


def tags_of(text):
    return dict(pair.split("=") for pair in text.split())


def arrow(travel):
    return "-" if travel is None else "=" if all(travel[:2]) else ">" if travel.forward else "<"


# For car, bicycle and foot: both ways, along, against or closed.
@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("", "==="),
        ("access=no", "---"),
        ("access=private", "---"),
        ("access=military", "---"),
        ("access=destination", "==="),
        ("access=unknown", "==="),
        ("access=no psv=yes", "---"),
        ("access=no foot=yes", "--="),
        ("access=no vehicle=permissive", "==-"),
        ("access=private motorcar=destination", "=--"),
        ("access=no motorcar=unknown", "---"),
        ("vehicle=no", "--="),
        ("vehicle=no bicycle=designated", "-=="),
        ("motor_vehicle=no", "-=="),
        ("motor_vehicle=private", "-=="),
        ("motor_vehicle=permit", "-=="),
        ("motor_vehicle=agricultural", "-=="),
        ("motor_vehicle=agricultural;forestry", "-=="),
        ("motor_vehicle=agricultural;destination", "==="),
        ("motor_vehicle=no motorcar=yes", "==="),
        ("motor_vehicle:backward=no", ">=="),
        ("bicycle=use_sidepath", "=-="),
        ("foot=no", "==-"),
        ("motorroad=yes", "=--"),
        ("service=driveway", "-=="),
        ("service=private", "---"),
        ("smoothness=impassable", "--="),
        ("impassable=yes", "---"),
        ("oneway=yes", ">>="),
        ("oneway=-1", "<<="),
        ("oneway=reversible", "--="),
        ("oneway=alternating", "==="),
        ("oneway:motor_vehicle=yes", ">=="),
        ("oneway:vehicle=-1", "<<="),
        ("oneway=yes oneway:motor_vehicle=no", "=>="),
        ("oneway=yes oneway:bicycle=no", ">=="),
        ("oneway=yes cycleway:left=opposite_lane", ">=="),
        ("oneway:foot=yes", "==>"),
        ("junction=roundabout", ">>="),
        ("highway=motorway", ">--"),
        ("highway=motorway oneway=no", "=--"),
        ("highway=construction", "---"),
        ("highway=cycleway", "-=="),
        ("highway=footway", "--="),
        ("highway=footway access=yes", "--="),
        ("highway=footway bicycle=yes", "-=="),
        ("highway=pedestrian area=yes", "---"),
        ("highway= route=ferry", "==="),
        ("highway= route=ferry foot=yes", "-=="),
        ("highway= route=ferry ferry=footway", "-=="),
        ("highway= route=shuttle_train", "=--"),
        ("motor_vehicle=taxi", "-=="),
        ("access=restricted", "---"),
        ("ice_road=yes", "---"),
        ("maxheight=1.8", "-=="),
        ("maxheight=6'2\"", "-=="),
        ("maxheight=default", "==="),
        ("maxwidth=1,5", "-=="),
        ("maxwidth=2.2", "==="),
        ("highway= route=ferry motorcar=yes foot=no", "==-"),
        ("highway= route=ferry ferry=secondary", "==="),
        ("highway= route=ferry ferry=secondary access=private", "---"),
    ],
)
def test_who_may_go_where(tags, expected):
    tags = {"highway": "residential"} | tags_of(tags)
    assert "".join(arrow(passage(tags, mode)) for mode in Mode) == expected
    assert set(tags) - {"psv"} <= set(TAG_KEYS)  # or a download would lose the rule


@pytest.mark.parametrize(
    ("tags", "limit"),
    [
        ("maxspeed:type=DE:rural", 100),
        ("maxspeed:type=DE:rural maxspeed=70", 70),
        ("source:maxspeed=DE:zone30", 30),
        ("maxspeed:type=GB:zone20", 32.19),
        ("source:maxspeed=survey_2019", 60),
    ],
)
def test_a_legal_zone_implies_its_limit(tags, limit):
    travel = passage({"highway": "tertiary"} | tags_of(tags), Mode.DRIVE)
    assert travel.forward_limit == pytest.approx(limit, abs=0.01)


@pytest.mark.parametrize(
    ("tags", "stopped"),
    [
        ("barrier=bollard", "drive"),
        ("barrier=block", "drive"),
        ("barrier=bollard bollard=rising", ""),
        ("barrier=bollard motor_vehicle=yes", ""),
        ("barrier=gate", ""),
        ("barrier=toll_booth", ""),
        ("barrier=gate locked=yes", "drive bike walk"),
        ("barrier=lift_gate access=private foot=yes", "drive bike"),
        ("barrier=height_restrictor maxheight=1.7", "drive"),
        ("barrier=kerb", ""),
        ("barrier=kerb kerb=raised", "drive"),
        ("barrier=stile", "drive bike"),
        ("barrier=fence", "drive bike walk"),
        ("highway=crossing bicycle=no", ""),
    ],
)
def test_whom_a_barrier_stops(tags, stopped):
    assert [mode for mode in Mode if blocks(tags_of(tags), mode)] == stopped.split()


@pytest.fixture(params=["json", "xml", "pbf"])
def as_format(request, tmp_path):
    def written(content):
        if request.param == "pbf":
            return write_pbf(content, tmp_path / "Västerås.osm.pbf")
        return as_file(content if request.param == "json" else as_xml(content))

    return written


def test_cars_drive_up_to_a_bollard_and_round_it(as_format):
    streets = way((0, 0), (2, 0), (4, 0)), way((0, 0), (0, 3), (4, 3), (4, 0))
    file = as_format(answer(*streets, node_tags={(2, 0): {"barrier": "bollard"}}))
    for mode, km in [("drive", 12), ("bike", 2)]:
        roads = measured(read_network([file, file], mode=mode), [(1, 0), (3, 0)])
        assert roads.dataset.distance.values[0, 1] == pytest.approx(km, abs=0.01)


def test_a_mapped_ferry_is_reached_by_its_service_roads_and_takes_its_time(as_format):
    content = answer(
        way((-6, 0), (0, 0)),
        way((0, 0), (1, 0), highway="service"),
        way((1, 0), (2, 0), highway="service"),
        ferry((2, 0), (3, 0), (6, 0), duration="00:20"),
        way((6, 0), (12, 0)),
        way((-6, 0), (-6, 5), highway="service"),
    )
    network, places = read_network(as_format(content)), [(0, 0), (6, 0), (3.5, 0)]
    assert network.total_km == pytest.approx(14, abs=0.01)
    roads = measured(network, places, distance="road-time", speed_factor=2)
    assert roads.dataset.distance.values[0, 1] == pytest.approx(4 + 10 + 20, abs=0.01)
    assert roads.report.point_km[2] == pytest.approx(1.5, abs=0.01)  # nobody boards on the way
    assert "mapped ferry routes" in dict(roads.dataset.facts)["Roads"]


def test_a_ferry_with_no_stated_time_or_no_cars():
    shores, places = (way((-6, 0), (0, 0)), way((5, 0), (11, 0))), [(0, 0), (5, 0)]
    for cars, minutes in [("yes", 30), ("no", np.inf)]:
        network = network_of(*shores, ferry((0, 0), (5, 0), motor_vehicle=cars))
        times = measured(network, places, distance="road-time").dataset.distance.values
        assert times[0, 1] == pytest.approx(minutes, abs=0.01)


def test_less_detail_drops_minor_classes():
    classes = ["residential", "unclassified", "tertiary"]
    kept = [[name for name in classes if passage({"highway": name}, Mode.DRIVE, detail)] for detail in Detail]
    assert kept == [classes, classes[1:], classes[2:]]


def test_an_unknown_mode_lists_the_known():
    with pytest.raises(InputError, match="drive, bike, walk"):
        Mode("fly")


@pytest.mark.parametrize(
    ("text", "kmh"),
    [
        ("50", 50),
        ("30 mph", 48.28),
        ("30;60", 40),
        ("['30', '60']", 40),
        ("SE:urban", 50),
        ("SE:rural", 70),
        ("DE:rural", 100),
        ("CZ:rural", 90),
        ("BE-VLG:rural", 70),
        ("GB:nsl_single", 96.56),
        ("DE:zone:30", 30),
        ("walk", 7),
        ("none", 130),
        ("signals", None),
        ("0", None),
        ("", None),
    ],
)
def test_speed_limits(text, kmh):
    assert speed_limit(text) == pytest.approx(kmh, abs=0.01)


@pytest.mark.parametrize(
    ("mode", "tags", "realistic_and_limits"),
    [
        ("drive", {}, (25, 25, 50, 50)),
        ("drive", {"highway": "motorway"}, (90, 0, 110, 0)),
        ("drive", {"maxspeed": "50", "maxspeed:backward": "70"}, (40, 56, 50, 70)),
        ("drive", {"maxspeed": "70", "surface": "gravel"}, (40, 40, 70, 70)),
        ("drive", {"maxspeed": "30", "surface": "gravel"}, (24, 24, 30, 30)),
        ("drive", {"smoothness": "horrible"}, (10, 10, 50, 50)),
        ("drive", {"tracktype": "grade5"}, (20, 20, 50, 50)),
        ("bike", {"maxspeed": "70"}, (15, 15, 15, 15)),
        ("bike", {"bicycle": "dismount"}, (5, 5, 5, 5)),
        ("walk", {}, (5, 5, 5, 5)),
    ],
)
def test_speeds(mode, tags, realistic_and_limits):
    assert passage({"highway": "unclassified"} | tags, Mode(mode))[:4] == realistic_and_limits


@pytest.mark.parametrize(
    ("text", "minutes"), [("25", 25), ("03:15", 195), ("0:04:30", 4.5), ("PT1H5M", 65), ("long", 0), ("", 0)]
)
def test_durations(text, minutes):
    assert duration_minutes(text) == minutes
