import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpmp_core import InputError, Points, Problem
from cpmp_core.places import describe_spots, nearest_places, search_towns
from cpmp_core.places.gazetteer import Kind, towns_of
from cpmp_core.places.nearby import km_between
from cpmp_core.places.spelling import containing, place_key, place_keys
from cpmp_core.study.names import point_names


def test_spots_are_named_by_distance_and_direction():
    spots = [(13.267, 61.15), (13.267, 61.186), (13.17, 61.15), (-30, 0)]
    assert describe_spots(spots) == [
        "Sälen",
        "4 km north of Sälen",
        "5 km west of Sälen",
        "0.00° N, 30.00° W",
    ]
    assert describe_spots(spots[1:2], "mi") == ["2 mi north of Sälen"]
    assert describe_spots(spots[3:], otherwise="") == [""]
    assert describe_spots(np.empty((0, 2))) == []


def test_a_known_town_beats_a_village_that_is_barely_nearer():
    spot = [(15.6, 60.55)]
    assert nearest_places(spot).towns[0].name != "Falun"
    assert describe_spots(spot)[0].endswith("of Falun")


def test_the_region_is_added_only_where_a_name_repeats():
    assert describe_spots([(-89.644, 39.802), (-87.65, 41.85)]) == ["Springfield, Illinois", "Chicago"]


def test_the_nearest_place_is_found_across_borders_and_the_antimeridian():
    nearest = nearest_places([(7.75, 48.584), (7.815, 48.573), (-179.99, -16.5), (0, 95), (np.nan, 0)])
    assert [town and town.country for town in nearest.towns] == ["FR", "DE", "FJ", None, None]
    assert np.isinf(nearest.km[3:]).all()


def test_the_nearest_place_equals_that_of_a_full_search():
    spots = np.random.default_rng(0).uniform((-22, 63.8), (-15, 66), (60, 2))
    towns = towns_of("IS")
    known = towns.lon_lat[towns.kind != Kind.ESTIMATED]
    exact = np.array([km_between(known, spot).min() for spot in spots])
    np.testing.assert_allclose(nearest_places(spots).km, np.where(exact < 100, exact, np.inf), rtol=1e-4)


def test_codes_and_repeated_names_get_a_name_that_can_be_placed():
    names = ["5760006680000", "Neustadt", "Neustadt", "Aldi", "Aldi", "89073 Ulm"]
    xy = [(13.267, 61.186), (9.116, 50.85), (9.46, 52.5), (11.575, 48.137), (11.078, 49.454), (9.99, 48.4)]
    problem = Problem(Points(xy, names=names, geographic=True), 1)
    assert point_names(problem, np.arange(6)) == [
        "4 km north of Sälen",
        "Neustadt, Hessen",
        "Neustadt, Niedersachsen",
        "Aldi (München)",
        "Aldi (Nürnberg)",
        "89073 Ulm",
    ]


@pytest.mark.parametrize(
    ("text", "country", "label"),
    [
        ("Borlange", "sweden", "Borlänge, Dalarnas län"),
        ("borl", "SE", "Borlänge, Dalarnas län"),
        ("Munich", "DE", "München, Bayern"),
        ("lodz", "PL", "Łódź, Łódź Voivodeship"),
        ("Paris, TX", "US", "Paris, Texas"),
        ("Tromso, Norge", "SE", "Tromsø, Troms"),
    ],
)
def test_search(text, country, label):
    assert search_towns(text, [country])[0].label == label


def test_search_prefers_the_namesake_near_the_data():
    assert search_towns("Springfield", near=[(-72.6, 42.1)])[0].region == "Massachusetts"
    assert search_towns("Springfield", near=[(-93.3, 37.2)])[0].region == "Missouri"
    assert search_towns("", ["SE"]) == search_towns("Qqqq", ["SE"]) == []
    with pytest.raises(InputError, match="Did you mean Sweden"):
        search_towns("Mora", ["Swedn"])


def test_parts_of_names_are_found_without_their_accents():
    names = ["Borlänge", "Saint-Malo", "Köln"]
    found = {text: containing(names, text) for text in ("orlang", "sain", "st malo", "KOELN", "", "?")}
    assert [each.index(True) for each in list(found.values())[:4]] == [0, 1, 1, 2]
    assert all(found[""]) and not any(found["?"])


@settings(derandomize=True, max_examples=100)
@given(st.lists(st.text("aAeoüßøİ\u0308 .-_\nSt東", max_size=12), max_size=5))
def test_keys_of_many_names_equal_those_of_each(names):
    assert place_keys(names) == [place_key(name) for name in names]
