"""Trips on a coarse network: on small maps near Falun, and on the bundled main roads."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.road_times import ratios, read_truth
from cpmp_core import Dataset, InputError, Metric, Points, read, solve
from cpmp_core.roads import Network, RoadOptions, main_roads, measure_roads, read_network, routes_to_site
from cpmp_core.roads.network import Segments, straight_km
from cpmp_core.roads.sources.main_roads import FILE_NAME, MAIN_ROAD_KMH, pack, unpack
from cpmp_core.scenario import Scenario, dump_scenario, load_scenario
from cpmp_core.util.files import data_folder
from tests.roads import degrees, measured, people
from tests.support import shared

HIGHWAY = (-60, 0), (60, 0)


def coarse(*links):
    xy, ends = degrees(links), np.arange(2 * len(links)).reshape(-1, 2)
    segments = Segments.driven(ends, straight_km(xy, ends), np.full(ends.shape, MAIN_ROAD_KMH))
    return replace(Network.tidied(np.zeros(len(xy), int), xy, segments), is_coarse=True)


def table(roads):
    return roads.dataset.distance.values


def on_main_roads(*xy, **options):
    dataset = Dataset(name="places", points=Points(xy, geographic=True))
    return measure_roads(dataset, main_roads(), RoadOptions(**options), threads=1)


def test_legs_count_with_a_detour_and_times_follow_the_stated_speeds():
    places = [(-50, 3), (50, 0)]
    km, minutes = (
        measured(coarse(HIGHWAY), places, distance=name) for name in ("road-distance", "road-time")
    )
    assert table(km)[0, 1] == pytest.approx(1.3 * 3 + 99.3, abs=0.7)  # a leg may lead forwards too
    assert table(minutes)[0, 1] == pytest.approx(1.8 + 1.3 * 3 * 60 / 50 + 100 * 60 / 92, abs=0.7)
    assert km.report.point_km == pytest.approx([3, 0], abs=0.51)


def test_neighbours_go_direct_and_their_routes_show_it():
    roads = measured(coarse(HIGHWAY), [(0, 30), (4, 30), (55, 0)], sites=[(0, 30)])
    assert table(roads)[:2, 0] == pytest.approx([0, 1.3 * 4], abs=0.01)
    assert "A (30.0 km)" in " ".join(roads.dataset.warnings)
    problem = roads.dataset.problem(1)
    routes = routes_to_site(problem, solve(problem, max_iterations=1), 0)
    assert [min(len(route), 3) for route in routes] == [1, 2, 3]


def test_next_door_takes_no_minutes_to_set_out():
    assert table(measured(coarse(HIGHWAY), [(0, 3), (0.05, 3)], distance="road-time"))[0, 1] < 0.2


def test_a_dead_end_goes_on_to_a_road_nearby():
    roads = measured(coarse(HIGHWAY, ((0, 3), (0, 60))), [(0, 60), (50, 0)])
    assert table(roads)[0, 1] == pytest.approx(57 + 1.3 * 3 + 50, rel=0.02)
    assert not roads.report.cut_off


def test_a_wide_gap_gets_a_link_that_is_named():
    roads = measured(coarse(HIGHWAY, ((-60, 20), (-60, 60))), [(-60, 60), (0, 0)])
    assert table(roads)[0, 1] == pytest.approx(40 + 1.3 * 20 + 60, rel=0.02)
    assert "Closed 1 gap" in " ".join(roads.dataset.warnings)


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_every_trip_is_finite_the_same_both_ways_and_no_shorter_than_the_straight_line(seed):
    rng = np.random.default_rng(seed)
    dataset = people(rng.uniform(-150, 150, (12, 2)))
    km = table(measure_roads(dataset, coarse(*rng.uniform(-90, 90, (rng.integers(1, 6), 2, 2)))))
    assert np.isfinite(km).all()
    np.testing.assert_allclose(km, km.T, rtol=1e-5)
    assert (km >= 0.999 * Metric.GREAT_CIRCLE.between(dataset.points.xy[:, None], dataset.points.xy)).all()


@pytest.mark.parametrize(
    "options", [{"speeds": "limits"}, {"drop_far": True}, {"snap_limit": 9}, {"main_network_only": True}]
)
def test_an_option_that_would_have_no_effect_is_refused(options):
    with pytest.raises(InputError, match="or get detailed roads"):
        measured(coarse(HIGHWAY), [(0, 0)], **options)


def test_the_file_format_keeps_places_and_lengths(tmp_path):
    network = coarse(HIGHWAY, ((60, 0), (9, 70)))
    pack(network, tmp_path / "roads.npz")
    back = unpack(tmp_path / "roads.npz")
    assert back.xy == pytest.approx(network.xy, abs=5e-4)
    assert np.array_equal(back.segments.ends, network.segments.ends)
    assert back.segments.km == pytest.approx(network.segments.km, abs=1e-3)
    assert (data_folder() / FILE_NAME).stat().st_size < 5_500_000


@pytest.mark.slow
def test_sweden_with_gotland_and_its_scenario():
    roads = measure_roads(read("sweden"), read_network("main-roads"), RoadOptions())
    km, names = table(roads), list(roads.dataset.points.names)
    stockholm, goteborg, visby, slite = map(names.index, ("Stockholm", "Göteborg", "Visby", "Slite"))
    assert km[stockholm, goteborg] == pytest.approx(465, rel=0.03)
    assert km[visby, slite] < 45 < 200 < km[stockholm, visby] < 500
    provenance = roads.dataset.problem(20).provenance
    assert all(words in provenance.text for words in ("An estimate", "around Visby", "not real services"))
    saved = load_scenario(dump_scenario(Scenario(roads.dataset))).dataset
    assert np.array_equal(saved.distance.values, km)
    assert (saved.facts, saved.warnings) == (roads.dataset.facts, roads.dataset.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    "places",
    [
        [(18.3, 57.6), (18.8, 57.7)],  # all on an island with no road
        [(7.89, 54.18), (10.0, 53.55)],  # Heligoland is not in the outlines
        [(178.4, -18.1), (-179.9, -16.8)],  # across the antimeridian
        [(286.0, 40.7), (282.96, 38.9)],  # longitudes counted to 360
    ],
)
def test_awkward_places_get_a_trip(places):
    straight = Metric.GREAT_CIRCLE.between(*np.array(places))
    assert straight <= table(on_main_roads(*places))[0, 1] < 3 * straight


@pytest.mark.slow
def test_a_trip_goes_round_an_estuary_and_is_slower_through_a_city():
    cardiff, weston, hyde_park, tower = (-3.18, 51.48), (-2.977, 51.346), (-0.16, 51.51), (-0.076, 51.508)
    km, minutes = (
        table(on_main_roads(cardiff, weston, hyde_park, tower, distance=name))
        for name in ("road-distance", "road-time")
    )
    assert 70 < km[0, 1] < 115  # by the Severn Bridge; the straight line is 20 km
    assert 60 * km[2, 3] / minutes[2, 3] < 50 < 70 < 60 * km[0, 2] / minutes[0, 2]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["belgium-road-time-n500", "uk-teams-road-time-n92"])
def test_times_agree_with_a_real_router_in_every_band(name):
    bands = ratios(*read_truth(shared(f"data/road_truth/{name}.tsp.gz")))
    assert [np.median(band) for band in bands] == pytest.approx([1] * 4, abs=0.08)


@pytest.mark.slow
def test_places_with_no_main_road_near_are_told_the_way_out():
    with pytest.raises(InputError, match="Download detailed roads"):
        on_main_roads((-5.7, -15.9))
