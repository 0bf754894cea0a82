import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpmp_cli.main import main
from cpmp_core import InputError
from cpmp_core.places.nearby import km_between
from cpmp_core.readers import Report, read
from cpmp_core.readers.geocoding.lookup import Trouble
from tests.core.readers.files import asked, choices, lines, load, load_with_report, source, warned, workbook
from tests.support import shared

AT = {
    "München": (11.575, 48.137),
    "Dresden": (13.738, 51.05),
    "Hamburg": (9.993, 53.551),
    "Köln": (6.958, 50.938),
    "Wien": (16.372, 48.208),
    "Zürich": (8.541, 47.374),
    "Paris": (2.349, 48.853),
    "London": (-0.128, 51.507),
    "Boston": (-71.06, 42.358),
    "San Juan": (-66.106, 18.466),
    "Toronto": (-79.383, 43.653),
    "Amsterdam": (4.89, 52.374),
    "Stockholm": (18.069, 59.329),
    "Warszawa": (21.012, 52.23),
    "Lisboa": (-9.139, 38.717),
    "Roma": (12.496, 41.903),
    "Tokyo": (139.76, 35.68),
    "São Paulo": (-46.636, -23.548),
    "Dublin": (-6.26, 53.35),
    "Helsinki": (24.94, 60.17),
    "Luxembourg": (6.13, 49.61),
    "Freiburg": (7.85, 47.996),
    "Nizhniy Novgorod": (44.0, 56.33),
    "Münster": (7.626, 51.962),
    "Frankfurt": (8.682, 50.111),
    "St. Gallen": (9.375, 47.424),
}
ORDERS = [
    ["PLZ", "Ort", "Tonnen"],
    [80331, "München", 12],
    [1067, "Dresden", 5],
    [20095, "Hamburg", 7],
    [50667, "Köln", 3],
    [80331, "Muenchen", 8],
]


def assert_at(xy, *towns):
    assert len(xy) == len(towns)
    assert km_between(xy, np.array([AT[town] for town in towns])).max() < 10


def one(column, text, **options):
    return load_with_report(f'{column};weight\n"{text}";1\n', **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "country", "town"),
    [
        ("1067", "DE", "Dresden"),
        ("1067.0", "DE", "Dresden"),
        ("80.331", "DE", "München"),
        (" 80 331 ", "DE", "München"),
        ("D-80331", None, "München"),
        ("DE 80331", None, "München"),
        ("80331 München", None, "München"),
        ("A-1010", "DE", "Wien"),
        ("CH-8001", None, "Zürich"),
        ("L-1648", None, "Luxembourg"),
        ("75008 CEDEX 08", "FR", "Paris"),
        ("2108", "US", "Boston"),
        ("02108-1234", "US", "Boston"),
        ("21081234", "US", "Boston"),
        ("901", "US", "San Juan"),
        ("SW1A 1AA", None, "London"),
        ("ec1a1bb", "UK", "London"),
        ("N1", "GB", "London"),
        ("N1 9", "GB", "London"),
        ("WC", None, "London"),
        ("M5V 3L9", None, "Toronto"),
        ("1012 AB", None, "Amsterdam"),
        ("114 55", "SE", "Stockholm"),
        ("SE-114 55", None, "Stockholm"),
        ("02-685", "PL", "Warszawa"),
        ("1100-148", "PT", "Lisboa"),
        ("1100", "PT", "Lisboa"),
        ("184", "IT", "Roma"),
        ("100", "FI", "Helsinki"),
        ("100-0001", "JP", "Tokyo"),
        ("01310-100", "BR", "São Paulo"),
        ("D02 X285", "IE", "Dublin"),
    ],
)
def test_postcodes_as_people_type_them(code, country, town):
    dataset, report = one("postcode", code, country=country)
    assert_at(dataset.points.xy, town)
    assert not report.geocoding.doubts


@pytest.mark.parametrize(
    ("name", "country", "town"),
    [
        *((name, "DE", "München") for name in ("Muenchen", "MUNCHEN", "Munich", "München, Landeshauptstadt")),
        ("Hansestadt Hamburg", "DE", "Hamburg"),
        ("Frankfurt a.M.", "DE", "Frankfurt"),
        ("Frankfurt/Main", "DE", "Frankfurt"),
        ("Cologne", "DE", "Köln"),
        ("Freiburg", "DE", "Freiburg"),
        ("Nizhny Novgorod", "RU", "Nizhniy Novgorod"),
        ("Sankt Gallen", "CH", "St. Gallen"),
        ("Boston, MA", "US", "Boston"),
        ("Boston MA", "US", "Boston"),
        ("Vienna, Austria", "DE", "Wien"),
        ("Paris 15e", "FR", "Paris"),
        ("sao paulo", "BR", "São Paulo"),
        ("東京", "JP", "Tokyo"),
    ],
)
def test_towns_as_people_type_them(name, country, town):
    dataset, report = one("town", name, country=country)
    assert_at(dataset.points.xy, town)
    assert not report.geocoding.doubts


@pytest.mark.parametrize(
    ("address", "country", "town"),
    [
        ("Marienplatz 8, 80331 München", None, "München"),
        ("Postfach 20095, 80331 München, Deutschland", None, "München"),
        ("Marienplatz 8\nD-80331 München", None, "München"),
        ("10001 Beacon St, Boston, MA 02108-1234", "US", "Boston"),
        ("10001 Beacon St, Boston, MA", "US", "Boston"),
        ("10 Downing Street, London SW1A 2AA, UK", None, "London"),
        ("Dam 1, 1012 JS Amsterdam", None, "Amsterdam"),
        ("Storgatan 3, 114 55 Stockholm", None, "Stockholm"),
        ("Domkloster 4, Köln", "DE", "Köln"),
        ("3 High Street, Dublin 8, Co. Dublin, Ireland", None, "Dublin"),
    ],
)
def test_a_postcode_or_town_inside_an_address(address, country, town):
    dataset, report = one("address", address, country=country)
    assert_at(dataset.points.xy, town)
    assert not report.geocoding.doubts


def test_the_report_says_how_the_rows_were_located():
    dataset = load(
        workbook(Notes=[["Read me"], ["first"]], Orders=[*ORDERS, [4109, None, 1], ["Summe", None, 36]])
    )
    assert_at(dataset.points.xy[:5], "München", "Dresden", "Hamburg", "Köln", "München")
    assert (list(dataset.points.weight), dataset.points.unit) == ([12, 5, 7, 3, 8, 1], "tonnes")
    located = dict(dataset.facts)["Located"]
    assert located.startswith("all 6 rows in Germany (5 by postcode and town; 1 by postcode)")
    assert "km" in located and "GeoNames" in dataset.credit


def test_orders_add_up_to_demand():
    dataset = load(lines(ORDERS), add_up=True)
    assert list(dataset.points.weight) == list(dataset.points.demand) == [20, 5, 7, 3]
    assert list(dataset.points.names) == ["München", "Dresden", "Hamburg", "Köln"]
    assert dict(dataset.facts)["Added up"] == "5 rows at 4 places"
    counted = load("lon,lat\n9,50\n10,51\n9,50\n", add_up=True)
    assert list(counted.points.weight) == [2, 1]
    with pytest.raises(InputError, match="also sites"):
        load("lon,lat,capacity\n9,50,3\n9,50,4\n", add_up=True)


@pytest.mark.slow
def test_a_country_that_is_not_clear_is_asked_for():
    assert {"country": "DE"} in choices("postcode,weight\n10115,1\n")
    with pytest.raises(InputError, match="add a column of countries"):
        load("city,weight\nParis,1\nLondon,1\nBerlin,1\nMadrid,1\nRome,1\n")
    for text, country in (("PLZ\n10115", "DE"), ("Pincode\n400069", "IN"), ("PC4\n1011", "NL")):
        assert load_with_report(text, accept=False)[1].chosen["country"] == country
    with pytest.raises(InputError, match="None of the places was found in Sweden"):
        load("town\nMünchen\nDresden\n", country="SE")
    with pytest.raises(InputError, match="No postcodes of Greece"):
        load("postcode\n10431\n", country="Greece")


def test_each_row_may_have_its_own_country():
    rows = [["zip", "Land"], [1010, "Österreich"], [8001, "CH"], [80331, "D"], [1067, ""], [1000, "Atlantis"]]
    dataset = load(lines(rows), country="germany")
    assert_at(dataset.points.xy, "Wien", "Zürich", "München", "Dresden")
    assert warned(dataset, 'the country is not known, "Atlantis"')


def test_a_column_of_german_states_is_not_read_as_countries():
    dataset, report = load_with_report("Ort,Land\nMünchen,BY\nDresden,SN\nMünster,NW\n", country="DE")
    assert_at(dataset.points.xy, "München", "Dresden", "Münster")
    assert report.chosen["province"] == "Land" and not report.geocoding.doubts


def test_the_first_digits_of_postcodes_give_an_area():
    dataset = load("PLZ,weight\n80,1\n20,1\n1,1\n", country="DE")
    assert_at(dataset.points.xy[:1], "München")
    assert "3 by the first digits" in dict(dataset.facts)["Located"]


DOUBTFUL = lines(
    [*ORDERS, ["", "Frankfurt", 1], [80331, "Hamburg", 1], ["", "Dresdem", 1], [99999, "Köln", 1]]
)


def test_every_doubt_is_listed_with_its_choices():
    dataset, report = load_with_report(DOUBTFUL)
    doubts = {doubt.text: doubt for doubt in report.geocoding.doubts}
    assert {text: (doubt.trouble, list(doubt.rows)) for text, doubt in doubts.items()} == {
        "Frankfurt": (Trouble.AMBIGUOUS, [7]),
        "80331 Hamburg": (Trouble.CONFLICT, [8]),
        "Dresdem": (Trouble.UNKNOWN, [9]),
        "99999 Köln": (Trouble.UNKNOWN_POSTCODE, [10]),
    }
    answers = [question.ways[0].values["picks"] for question in report.questions]
    assert {text for picks in answers for text in picks} == {"Frankfurt", "80331 Hamburg", "Dresdem"}
    assert warned(dataset, '"99999 Köln"')
    assert doubts["Dresdem"].choices[0].label.startswith("Dresden, Sachsen")
    assert_at(dataset.points.xy[5:], "Frankfurt", "München", "Köln")


def test_picks_settle_the_doubts():
    picks = {"frankfurt": "2", "80331 Hamburg": "53.551, 9.993", "Dresdem": "01067", "99999 Köln": "none"}
    dataset = load(DOUBTFUL, picks=picks)
    assert dataset.points.xy[5, 0] > 14  # on the Oder
    assert_at(dataset.points.xy[6:], "Hamburg", "Dresden")
    assert not warned(dataset, "pick")
    assert "3 as you chose" in dict(dataset.facts)["Located"]


def test_a_pick_that_settles_nothing_is_named():
    dataset = load(DOUBTFUL, picks={"Frankfurt": "Neustadt", "Bonn": "1"})
    assert warned(dataset, '"Neustadt", picked for "Frankfurt", does not name one')
    assert any(
        '"Frankfurt"' in question.cause for question in asked(DOUBTFUL, picks={"Frankfurt": "Neustadt"})
    )
    assert warned(dataset, 'No row has the entry "Bonn"')


def test_a_large_namesake_is_doubted_in_a_list_about_another_region():
    north = "town\nCloppenburg\nQuakenbrück\nLöningen\nEssen\n"
    assert all("Essen" in choice["picks"] for choice in choices(north, country="DE"))
    assert not asked("town\nBochum\nDuisburg\nDortmund\nEssen\n", country="DE")


def test_a_city_is_suggested_before_a_small_namesake_near_the_other_rows():
    xy = load("city\nChicago\nIndianapolis\nMilwaukee\nDetroit\nColumbus\nPortland\n", country="US").points.xy
    np.testing.assert_allclose(xy[4:], [(-83.0, 39.96), (-122.68, 45.52)], atol=0.05)


def test_the_column_that_names_the_states_tells_namesakes_apart():
    text = "City,Region,State/Province\nDallas,West,Oregon\nMiami,Mid,Oklahoma\nDenver,Mid,Colorado\n"
    xy = load(text, country="US", accept=False).points.xy
    np.testing.assert_allclose(xy[:2], [(-123.32, 44.92), (-94.88, 36.88)], atol=0.05)
    assert load(text.replace("State/Province", "Area"), country="US").points.xy.tolist() == xy.tolist()
    assert "Miami" in asked(text.replace("Oklahoma", "Oklahma"), country="US")[0].cause
    assert "Not in its region" in asked("zip,state\n02108,TX\n", country="US")[0].cause


def test_a_pick_may_be_for_one_row_and_gives_it_its_name():
    picks = {"Frankfurt": "Frankfurt am Main", "Frankfurt (row 3)": "2"}
    points = load("town\nFrankfurt\nFrankfurt\nKöln\n", country="DE", picks=picks, accept=False).points
    assert list(points.names) == ["Frankfurt am Main", "Frankfurt (Oder)", "Köln"]


def test_billing_and_delivery_postcodes_are_asked_about():
    text = "Billing zip,Shipping zip\n80331,20095\n"
    assert choices(text, country="DE") == [{"postcode": "Shipping zip"}, {"postcode": "Billing zip"}]


def test_a_house_number_is_no_postcode():
    assert_at(
        load("plaats,adres\nAmsterdam,Havenweg 4611\n", country="NL", accept=False).points.xy, "Amsterdam"
    )


def test_postcodes_that_share_the_middle_of_their_district_claim_no_more():
    dataset, report = load_with_report("Pincode\n400069\n400092\n400080\n")
    assert report.geocoding.radii[0] > 15 and warned(dataset, "share their position")
    assert "3 different postcodes share their position" in dict(dataset.facts)["Located"]


def test_sites_are_located_in_the_country_of_the_points():
    sites = source("id,name,postcode,capacity\n1,South,80331,20\n2,East,1067,20\n")
    dataset = load(
        lines([ORDERS[0], *ORDERS[:0:-1]]).replace("80331,Muenchen", "4109,Leipzig"), candidates=sites
    )
    assert_at(dataset.candidates.xy, "München", "Dresden")
    assert "2 by postcode" in dict(dataset.facts)["Candidates"]
    today = read("germany:Sachsen", today=source("name,zip\nDepot,01067\n")).candidates
    assert_at(today.xy[today.today], "Dresden")


def test_a_site_whose_name_several_places_have_is_looked_up():
    for text in ("Station;Town\nNorth;Mora\nEast;Falun\n", "name\nMora\nFalun\n"):
        sites = read("sweden:Dalarna", today=source(text), accept=True).sites
        np.testing.assert_allclose(sorted(sites.xy[sites.today, 0]), [14.54, 15.63], atol=0.02)


def test_sites_that_name_the_points_stay_those_points():
    points = "name,lon,lat\nMünchen,11.5,48.1\nDresden,13.7,51.0\nKöln,7.0,50.9\n"
    for sites in ("town\nDresden\nKöln\n", "name,postcode\nDresden,01067\nKöln,50667\n"):
        assert load(points, candidates=source(sites)).candidates.xy.tolist() == [[13.7, 51.0], [7.0, 50.9]]
    with pytest.raises(InputError, match="no point is called Bonn"):
        load(points, candidates=source("name\nDresden\nKöln\nBonn\n"))


def test_coordinates_win_unless_they_are_empty_or_a_column_is_chosen():
    table = "lon,lat,plz,town\n9.5,50.5,80331,München\n"
    assert load(table).points.xy.tolist() == [[9.5, 50.5]]
    assert_at(load(table, postcode="plz").points.xy, "München")
    assert_at(load(table.replace("9.5,50.5", ",")).points.xy, "München")


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.permutations(ORDERS[1:]), st.permutations(range(3)), st.sampled_from([str.upper, str.lower, str]))
def test_order_and_letter_case_change_nothing(rows, columns, case):
    def demand(table):
        points = load(table, add_up=True).points
        return sorted(zip(points.xy.tolist(), points.weight, strict=True))

    shuffled = [[case(str(row[column])) for column in columns] for row in [ORDERS[0], *rows]]
    assert demand(lines(shuffled, ";")) == demand(lines(ORDERS))


def test_the_command_lists_doubts_and_takes_picks(tmp_path, capsys):
    path = tmp_path / "orders.csv"
    path.write_text(DOUBTFUL, "utf-8")
    main(["inspect", str(path)])
    assert "  2  Frankfurt (Oder), Brandenburg" in capsys.readouterr().out
    main(["inspect", str(path), "--json", "--add-up", "--country", "DE", "--pick", "Dresdem=1"])
    found = json.loads(capsys.readouterr().out)
    assert (found["total_weight"], len(found["doubts"])) == (39, 3)


@pytest.mark.slow
def test_the_official_german_list_is_found_again_without_its_coordinates():
    official = read(shared("data/germany/AuszugGV_2017-03-31.xlsx"), report=(whole := Report()))
    table, kept = whole.table, np.ones(len(whole.table), bool)
    for group in whole.left_out:
        kept[group.positions] = False
    postcodes = next(c for c in table.columns if any("leit" in h for h in c.headings)).texts[kept].tolist()
    lands = table.column("Bundesland").texts[kept].tolist()

    def errors(**columns):
        frame = pd.DataFrame({"id": range(len(postcodes)), **columns})
        dataset = read(frame, accept=True, report=(report := Report()))
        rows = dataset.points.ids.astype(int)
        flagged = np.isin(rows + 1, np.concatenate([doubt.rows for doubt in report.geocoding.doubts]))
        return km_between(dataset.points.xy, official.points.xy[rows]), flagged

    km, _ = errors(postcode=postcodes)
    assert len(km) >= 0.99 * len(postcodes) and np.median(km) < 2
    km, flagged = errors(name=official.points.names, Land=lands)
    assert np.sum((km > 20) & ~flagged) <= 0.01 * len(postcodes)
    assert len(km) > 0.95 * len(postcodes) and flagged.mean() < 0.1


def test_postcodes_tell_the_added_up_points_of_one_town_apart():
    rows = [[10115, "Berlin", 1], [10115, "Berlin", 2], [12555, "BERLIN", 3], [50667, "Köln", 4]]
    dataset = load(lines([ORDERS[0], *rows]), add_up=True, country="DE")
    assert list(dataset.points.names) == ["10115 Berlin", "12555 Berlin", "Köln"]


def test_a_row_put_at_neighbouring_codes_names_a_town():
    dataset = load(lines([*ORDERS, [8033, "Münchn", 1]]), country="DE")
    assert any("put at 080" in warning and "Zwickau" in warning for warning in dataset.warnings)
