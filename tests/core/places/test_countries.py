import numpy as np
import pytest

from cpmp_core import InputError
from cpmp_core.places.builtin import built_in_titles
from cpmp_core.places.gazetteer import countries, country_code, towns_of
from cpmp_core.places.outlines import bounds_of, outlines_under
from cpmp_core.places.postcodes import known_part, postcodes_of
from cpmp_core.readers import read, regions_of


@pytest.mark.parametrize("name", ["france", "FR", "fra", "Frankreich", "FRANCE"])
def test_a_country_by_name_or_code(name):
    dataset = read(name)
    points = dataset.points
    assert (dataset.name, len(points), points.unit) == ("France", countries()["FR"].places, "people in towns")
    assert points.names[points.weight.argmax()] == "Paris"
    assert "GeoNames" in dataset.credit


def test_germany_and_sweden_are_their_own_lists_under_any_name():
    assert len(read("DE").points) == len(read("Deutschland").points) == 9804
    assert len(read("se", weight="none").points) == 1225


def test_only_the_country_asked_for_is_loaded():
    towns_of.cache_clear()
    read("Portugal")
    assert towns_of.cache_info().currsize == 1


def test_regions_in_english_in_the_local_language_or_abbreviated():
    assert read("france:Brittany").name == read("FR", region="bretagne").name == "Bretagne"
    assert read("US:tx").name == "Texas"
    assert sum(len(read("austria", region=name).points) for name in regions_of("AT")) == len(
        read("AT").points
    )
    with pytest.raises(InputError, match="Choose from Auvergne"):
        read("france:Tirol")


def test_boroughs_do_not_count_their_city_again():
    names = set(read("US:NY").points.names) | set(read("france").points.names)
    assert {"New York City", "Marseille"} <= names
    assert not {"Brooklyn", "Manhattan", "Marseille 08"} & names


def test_a_misspelt_country_gets_a_hint_and_a_missing_file_stays_a_file():
    with pytest.raises(InputError, match="Did you mean France"):
        read("Frnace")
    with pytest.raises(InputError, match=r"u\.s"):
        read("u.s")
    assert country_code("Atlantis") is None


@pytest.mark.parametrize("country", ["Fiji", "Russia", "New Zealand", "Kiribati"])
def test_a_country_across_the_antimeridian_is_framed_whole(country):
    west, _, east, _ = bounds = bounds_of(read(country).points.xy)
    assert 0 < west < east < west + 180
    assert country in {area["properties"]["name"] for area in outlines_under(bounds)["features"]}


@pytest.mark.slow
def test_every_country_reads_and_its_postcodes_have_the_form_that_is_expected():
    for name in built_in_titles():
        points = read(name).points
        assert len(set(points.ids)) == len(points) and np.isfinite(points.xy).all(), name
    for code in countries().keys() - {"JP", "MT", "SG"}:  # of these only a part of the code is known
        if table := postcodes_of(code):
            sample = table.codes[:: len(table.codes) // 20 + 1]
            assert len(table.codes) < 10 or [known_part(each, code) for each in sample] == sample, code
