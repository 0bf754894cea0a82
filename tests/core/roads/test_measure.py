import errno
from dataclasses import replace

import numpy as np
import pytest

from cpmp_core import Dataset, InputError, Observer, Plants, Points, Role
from cpmp_core.model.attributes import Attributes
from cpmp_core.model.capacities import IS_CANDIDATE
from cpmp_core.roads import (
    CREDIT,
    OffNetworkError,
    RoadOptions,
    StoppedError,
    cache,
    measure,
    measure_roads,
    without_roads,
)
from tests.roads import measured, network_of, people, way

MAINLAND, ISLAND = way((0, 0), (10, 0), (20, 0)), way((10, 2), (10, 8))


def table(roads):
    return roads.dataset.distance.values


def close(values):
    return pytest.approx(np.array(values), abs=2e-3)


def test_a_trip_is_the_leg_to_the_road_the_road_and_the_leg_from_it():
    network = network_of(way((0, 0), (10, 0), maxspeed="60"))
    places = [(1, 0.5), (7, -0.2)]
    km, minutes = (measured(network, places, distance=name) for name in ("road-distance", "road-time"))
    assert table(km) == close([[0, 6.7], [6.7, 0]])
    assert table(minutes)[0, 1] == close(6 / 0.8 + 0.7 * 3)
    assert km.report.point_km == close([0.5, 0.2])
    matrix = minutes.dataset.distance
    assert (matrix.values.dtype, matrix.unit, matrix.name, matrix.credit) == (
        "f4",
        "min",
        "road-time",
        CREDIT,
    )


def test_distance_runs_from_point_to_site_with_the_one_way_streets():
    network = network_of(way((0, 0), (4, 0), (4, 1), (0, 1), (0, 0), oneway="yes"))
    assert table(measured(network, [(1, 0), (3, 0)])) == close([[0, 2], [8, 0]])
    assert table(measured(network, [(1, 0)], sites=[(3, 0), (0.5, 0)])) == close([[2, 9.5]])


def test_trips_can_run_from_the_site():
    network = network_of(way((0, 0), (4, 0), (4, 1), (0, 1), (0, 0), oneway="yes"))
    roads = measured(network, [(1, 0)], sites=[(3, 0), (0.5, 0)], direction="from-site")
    assert table(roads) == close([[8, 0.5]])
    assert dict(roads.dataset.facts)["Direction"] == "Trips run from the site to the point"


@pytest.mark.parametrize(
    ("options", "minutes", "said"),
    [
        ({}, 7.5 + 12 + 3, "80 % of the speed limit"),
        ({"speeds": "limits"}, 6 + 6 + 3, "full speed limit"),
        ({"speed_factor": 0.5}, 45, "multiplied by 0.5"),
    ],
)
def test_speeds_are_realistic_unless_asked_otherwise(options, minutes, said):
    network = network_of(way((0, 0), (8, 0), maxspeed="80"), way((8, 0), (13, 0), highway="unclassified"))
    roads = measured(network, [(0, 1), (13, 0)], distance="road-time", **options)
    assert table(roads)[0, 1] == close(minutes)
    assert said in dict(roads.dataset.problem(1).provenance.facts)["Speeds"]


def test_the_main_network_only_passes_over_fragments():
    network, places = network_of(MAINLAND, ISLAND), [(0, 0), (10, 3)]
    roads = measured(network, places, main_network_only=True)
    assert table(roads)[0, 1] == close(13)
    assert "only the main network, of 20 km" in dict(roads.dataset.facts)["Roads"]
    with pytest.raises(OffNetworkError, match="belongs to the main network"):
        measured(network, [(0, 0), (10, 8)], main_network_only=True)


def test_leaving_places_out_keeps_every_column_and_todays_sites():
    dataset = people([(0, 0), (0, 50)], sites=[(3, 90), (3, 0)], unit="tonnes")
    sites = replace(dataset.candidates, opening_cost=[1, 2], min_load=[3, 4], today=[False, True])
    options, network = RoadOptions(drop_far=True), network_of(MAINLAND)
    kept = measure_roads(replace(dataset, candidates=sites), network, options).dataset
    columns = (kept.candidates.opening_cost, kept.candidates.min_load, kept.candidates.today)
    assert (kept.points.unit, *map(list, columns)) == ("tonnes", [2], [4], [True])
    with pytest.raises(InputError, match="today's sites cannot be left out"):
        measure_roads(replace(dataset, candidates=replace(sites, today=[True, False])), network, options)


def test_what_is_said_of_earlier_roads_goes_with_them():
    dataset = replace(people([(0, 0), (10, 3), (0, 50)]), facts=(("Places", "mine"),), warnings=("Mine.",))
    options = RoadOptions(distance="road-time", ferries=True, drop_far=True)
    first = measure_roads(dataset, network_of(MAINLAND, ISLAND), options).dataset
    again = measure_roads(first, network_of(way((0, 0), (10, 3)))).dataset
    assert [label for label, _ in again.facts] == ["Places", "Roads", "Direction", "To the roads"]
    assert [warning[:8] for warning in again.warnings] == ["Mine.", "Left out"]
    assert (without_roads(first).facts, without_roads(first).warnings) == (dataset.facts, again.warnings)


def test_caches_of_the_old_rules_are_not_used(monkeypatch, cache_folder):
    with monkeypatch.context() as old:
        old.setattr(cache, "FORMAT", 1)
        measured(network_of(MAINLAND), [(0, 0), (5, 0)])
    measured(network_of(MAINLAND), [(0, 0), (5, 0)])
    assert len(list(cache_folder.rglob("*.npz"))) == 4  # a network and a matrix under each


def test_the_fastest_route_need_not_be_the_shortest():
    network = network_of(
        way((0, 0), (6, 0), highway="residential"), way((0, 0), (0, 2), (6, 2), (6, 0), maxspeed="100")
    )
    roads = measured(network, [(0, 0), (6, 0)], distance="road-time")
    assert table(roads)[0, 1] == close(7.5)
    assert "37.5 % of the roads that state none" in roads.notes[1]


def test_points_skip_one_way_dead_ends_and_scraps_beside_the_network():
    network = network_of(MAINLAND, way((10, 0), (10, 0.5), oneway="yes"), way((15, 0.4), (15.2, 0.4)))
    roads = measured(network, [(10, 0.5), (15, 0.4)])
    assert table(roads) == close([[0, 5.9], [5.9, 0]])
    assert not roads.report.cut_off


@pytest.mark.parametrize("island", [ISLAND, way((10, 2), (10, 3))])
def test_an_island_is_named_and_has_no_distance_to_the_mainland(island):
    roads = measured(network_of(MAINLAND, island), [(0, 0), (10, 2), (10, 3)])
    assert np.isinf(table(roads)).tolist() == [[0, 1, 1], [1, 0, 0], [1, 0, 0]]
    assert [(part.name, part.points) for part in roads.report.cut_off] == [("B", 2)]
    assert "around B" in roads.dataset.warnings[0]


def test_ferry_links_hop_from_island_to_island():
    network = network_of(MAINLAND, ISLAND, way((10, 9), (10, 16)))
    places = [(0, 0), (10, 3), (10, 10)]
    roads = measured(network, places, ferries=True)
    assert table(roads)[0] == close([0, 13, 20])
    assert "2 ferry links of 3.0 km" in roads.notes[-1]
    assert table(measured(network, places, ferries=True, distance="road-time"))[1, 0] == close(
        11 * 1.5 + 8 + 10
    )


def test_a_candidate_that_nobody_can_reach_is_named():
    roads = measured(network_of(MAINLAND, ISLAND), [(0, 0)], sites=[(5, 0), (10, 5)])
    assert roads.report.warnings == ("Cut off from every point: 2. To use them, add ferry links.",)


def test_far_points_are_refused_by_name_or_left_out_on_request():
    network, places = network_of(MAINLAND), [(0, 0), (5, 40), (9, 2), (5, 7)]
    with pytest.raises(
        OffNetworkError, match=r"2 of 4 points lie more than 5 km .*B \(40.0 km\), D \(7.0 km\)"
    ):
        measured(network, places)
    roads = measured(network, places, sites=[(3, 90), (3, 0)], drop_far=True)
    assert (list(roads.dataset.points.names), list(roads.dataset.candidates.names)) == (["A", "C"], ["2"])
    assert table(roads) == close([[3], [8]])
    assert any("Left out" in note and "B (40.0 km)" in note for note in roads.notes)
    assert any("straight line" in note and "C (2.0 km)" in note for note in roads.notes)


def test_modelled_countryside_may_lie_further_off_and_joins_the_roads_that_lead_to_a_site():
    columns = Attributes.of({IS_CANDIDATE: ["yes", "no", "no"]})
    dataset = people([(0, 0), (10, 4), (0, 12)], sites=[(0, 0)], table=columns)
    assert table(measure_roads(dataset, network_of(MAINLAND, ISLAND))) == close([[0], [14], [12]])


def test_too_many_pairs_are_refused_before_the_places_are_joined(monkeypatch):
    monkeypatch.setattr(measure, "MAX_PAIRS", 3)
    with pytest.raises(InputError, match="Give at most 1 candidates"):
        measured(network_of(MAINLAND), [(0, 90), (5, 90)])  # joining would refuse them as too far off


def test_a_required_site_is_never_left_out():
    dataset = people([(0, 0)], sites=[(3, 0), (3, 90)])
    dataset = replace(dataset, candidates=replace(dataset.candidates, role=Role.REQUIRED))
    with pytest.raises(InputError, match="required site"):
        measure_roads(dataset, network_of(MAINLAND), RoadOptions(drop_far=True))


def test_hopeless_input_is_refused(monkeypatch):
    network = network_of(MAINLAND)
    with pytest.raises(InputError, match=r"nearest is 50\.0 km"):
        measured(network, [(0, 50)], drop_far=True)
    with pytest.raises(InputError, match="longitudes and latitudes"):
        measure_roads(Dataset(name="plane", points=Points([(1, 2)])), network)
    with pytest.raises(InputError, match="there and back"):
        measured(network_of(way((0, 0), (1, 0), oneway="yes")), [(0, 0)])
    with pytest.raises(InputError, match="snap limit"):
        RoadOptions(snap_limit=float("nan"))
    monkeypatch.setattr(measure, "MAX_PAIRS", 8)
    with pytest.raises(InputError, match="at most 2 candidates"):
        measured(network, [(0, 0), (1, 0), (2, 0)])


@pytest.mark.parametrize("phase", ["Joining", "Preparing"])
def test_stopping_caches_no_matrix(phase, cache_folder):
    class Impatient(Observer):
        stop = False

        def on_status(self, message):
            self.stop |= message.startswith(phase)

        def should_stop(self):
            return self.stop

    network = network_of(MAINLAND)
    before = set(cache_folder.rglob("*.*"))
    with pytest.raises(StoppedError):
        measure_roads(people([(0, 0), (5, 0)]), network, observer=Impatient())
    assert set(cache_folder.rglob("*.*")) == before


def test_the_matrix_is_cached_for_these_very_inputs(monkeypatch):
    network, places = network_of(MAINLAND), [(0, 0), (5, 0)]
    first = table(measured(network, places))
    assert table(measured(network, [(0, 0), (6, 0)]))[0, 1] == close(6)
    assert table(measured(network_of(way((0, 0), (0, 12), (5, 0))), places))[0, 1] == close(25)
    monkeypatch.delattr(measure, "shortest_table")
    assert np.array_equal(table(measured(network, places)), first)


@pytest.mark.parametrize("damage", [lambda data: data[:-30], lambda data: b"", lambda data: b"x" * 99])
def test_a_damaged_cache_is_made_again(damage, cache_folder):
    measured(network_of(MAINLAND), [(0, 0), (5, 0)])
    for path in cache_folder.rglob("*.npz"):
        path.write_bytes(damage(path.read_bytes()))
    assert table(measured(network_of(MAINLAND), [(0, 0), (5, 0)]))[0, 1] == close(5)


def test_an_unwritable_cache_is_a_note(cache_folder):
    cache_folder.write_text("a file stands where the folder should")
    roads = measured(network_of(MAINLAND), [(0, 0), (5, 0)])
    assert table(roads)[0, 1] == close(5)
    assert ["CPMP_CACHE_DIR" in note for note in roads.report.warnings] == [True]


def test_a_full_disk_is_a_note_and_leaves_no_half_file(cache_folder, monkeypatch):
    def fill_up(file, **_):
        file.write(b"PK")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savez", fill_up)
    assert "No space left" in measured(network_of(MAINLAND), [(0, 0), (5, 0)]).notes[-1]
    assert not list(cache_folder.rglob("*.*"))


def test_the_cache_keeps_to_its_size(tmp_path):
    store = cache.Cache(tmp_path, max_bytes=2_500)
    for key in "abcd":
        store.save(key, {"values": np.zeros(100)})
    assert store.has("d")
    assert len(list(tmp_path.glob("*.npz"))) == 2


def test_the_way_from_a_plant_is_measured_towards_the_sites():
    network = network_of(way((0, 0), (4, 0), (4, 1), (0, 1), (0, 0), oneway="yes"))
    data = replace(people([(1, 0), (3, 0)]), plants=Plants(people([(2, 0)]).points.xy, geographic=True))
    roads = measure_roads(data, network, RoadOptions(direction="from-site"))
    assert roads.dataset.distance.from_plants == close([[9, 1]])
    far = replace(data, plants=Plants(people([(2, 500)]).points.xy, geographic=True))
    assert "Not all plants lie on these roads." in measure_roads(far, network).notes
