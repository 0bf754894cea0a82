import numpy as np
import pytest

from cpmp_core import InputError, Role
from cpmp_core.readers import read
from tests.core.readers.files import TOWNS, load, source, warned, workbook

POINTS = "id,name,x,y\n01,A,0,0\n02,B,3,0\n03,C,9,0\n"
SITES = "id,x,y\nS,1,1\nT,8,1\n"
SQUARE = [[0, 3, 9], [4, 0, 6], [9, 7, 0]]


def with_sites(sites, points=POINTS, **options):
    return load(points, candidates=source(sites), **options)


def with_matrix(matrix, points=POINTS, **options):
    return load(points, matrix=source(matrix), **options)


@pytest.mark.parametrize(
    "sites",
    [
        "name,x,y,capacity,role\nP,1,1,10,Required\nQ,2,2,,\nR,3,3,30,excluded\n",
        "Name;X;Y;Kapazität;Pflicht;Gesperrt\nP;1;1;10;ja;nein\nQ;2;2;;;\nR;3;3;30;nein;x\n",
        "namn,x,y,kapacitet,status\nP,1,1,10,befintlig\nQ,2,2,,ny\nR,3,3,30,utesluten\n",
    ],
)
def test_capacities_and_roles(sites):
    candidates = with_sites(sites).candidates
    assert list(candidates.names) == ["P", "Q", "R"]
    assert list(candidates.capacity) == [10, np.inf, 30]
    assert list(candidates.role) == [Role.REQUIRED, Role.OPTIONAL, Role.EXCLUDED]


@pytest.mark.parametrize("option", ["capacity", "opening_cost", "min_load"])
def test_a_column_of_the_places_for_sites_is_not_ignored_beside_candidates(option):
    choices = {"points": "id,x,y,people,heads\n1,0,0,5,7\n2,3,0,5,8\n", "weight": "people", option: "heads"}
    with pytest.raises(InputError, match=f"(?s)only at the candidates.*{option}='none'.*keep_points=True"):
        with_sites(SITES, **choices, accept=False)
    sites = with_sites(f"id,x,y,{option}\nS,1,1,9\n", **choices, keep_points=True).candidates
    assert list(getattr(sites, option)) == [9, 7, 8]


def test_a_mistyped_role_is_refused():
    with pytest.raises(InputError, match=r"Candidates: .*requird.*candidate_options=..role"):
        with_sites("x,y,role\n1,1,requird\n")


def test_todays_sites_over_built_in_places():
    hospitals = source(
        "name,lat,lon\nFalu lasarett,60.61,15.64\nMora lasarett,61.02,14.58\nLund,55.71,13.2\n"
    )
    dataset = read(
        "sweden:Dalarna", candidates=hospitals, all_required=True, keep_points=True, candidates_within=25
    )
    assert list(dataset.candidates.names[dataset.problem(3).required]) == ["Falu lasarett", "Mora lasarett"]
    assert len(dataset.candidates) == len(read("sweden:Dalarna").candidates) + 2
    assert warned(dataset, "Lund")


def test_sites_without_coordinates_are_the_points_that_they_name():
    candidates = with_sites("name,capacity\nC,5\na,7\n", keep_points=True).candidates
    assert candidates.xy[:, 0].tolist() == [9, 0, 3]
    assert list(candidates.capacity) == [5, 7, np.inf]
    with pytest.raises(InputError, match="no point is called Z"):
        with_sites("name,capacity\nZ,5\n")


def test_sites_share_the_points_system_or_are_refused():
    assert not with_sites("x,y\n13.08,63.4\n15.43,60.48\n").candidates.geographic
    with pytest.raises(InputError, match="placed on a map"):
        with_sites("x,y\n1000,2000\n", TOWNS)


@pytest.mark.parametrize(
    "matrix",
    [
        "0 3 9\n4 0 6\n9 7 0\n",
        "0,3,9\n4,0,6\n9,7,0\n",
        "0\n3\n9\n4\n0\n6\n9\n7\n0\n",
        ",03,01,02\n02,6,4,0\n01,9,0,3\n03,0,9,7\n",
        "Travel\n\nid;A;B;C\nA;;3,0;9\nB;4;-;6\nC;9;7;\n",
        "from,to,distance\n1,2,3\n1,3,9\n2,1,4\n2,3,6\n3,1,9\n3,2,7\n",
        "A,B,3\nA,C,9\nB,A,4\nB,C,6\nC,A,9\nC,B,7\n",
        "Kosten;Ziel;Start\n3;B;A\n9;C;A\n4;A;B\n6;C;B\n9;A;C\n7;B;C\n",
        workbook(Times=[[None, 1, 2, 3], [1, 0, 3, 9], [2, 4, 0, 6], [3, 9, 7, 0]]),
    ],
    ids=range(9),
)
def test_every_layout_of_a_matrix(matrix):
    dataset = with_matrix(matrix)
    assert dataset.distance.values.tolist() == SQUARE
    assert not dataset.warnings


def test_a_triangle_is_mirrored():
    dataset = with_matrix("from,to,km\nA,B,3\nA,C,9\nB,C,6\n")
    assert dataset.distance.values.tolist() == [[0, 3, 9], [3, 0, 6], [9, 6, 0]]
    assert "each pair given once" in dict(dataset.facts)["Distances"]


def test_units_gaps_and_sites_in_rows():
    dataset = with_matrix("seconds,01,02,03\nT,600,,60\nS,60,120,600\n", candidates=source(SITES))
    assert dataset.distance.unit == "min"
    assert dataset.distance.values.tolist() == [[1, 10], [2, np.inf], [10, 1]]
    assert warned(dataset, "no distance for 1 pair")


def test_a_matrix_needs_no_coordinates_and_can_name_the_candidates():
    dataset = with_matrix("id,S,T\nA,1,8\nB,2,5\n", "name,population\nA,10\nB,20\n")
    assert list(dataset.problem(1).candidates.ids) == ["S", "T"]
    assert list(with_matrix("id,B\nA,3\nB,0\nC,6\n").candidates.names) == ["B"]


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ("id,S,T\n01,1,2\n02,3,4\n", "no distances from 03"),
        ("id,S\n01,1\n02,3\n03,4\n", "no distances to the candidates T"),
        ("id,S,T\n01,1,2\n02,3,far\n03,5,6\n", 'Row 3, column "T".*"far"'),
        ("id,S,T\n01,1,2\n02,3,#N/A\n03,5,6\n", 'Row 3, column "T".*"#N/A"'),
        ("id,S,T\n01,1,2\n02,3,-4\n03,5,6\n", '"-4"'),
        ("from,to,km\n01,S,1\n01,S,2\n02,T,1\n03,T,1\n", "two distances from 01 to S"),
        ("1\n2\n3\n", "3 × 2 numbers"),
    ],
)
def test_a_matrix_that_does_not_fit_is_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        with_matrix(matrix, candidates=source(SITES))


@pytest.mark.parametrize("option", [{"matrix_unit": "min"}, {"candidate_options": {"crs": 3006}}])
def test_an_option_for_a_file_that_is_not_given_is_refused(option):
    with pytest.raises(InputError, match="Give one"):
        load(POINTS, **option)


def test_built_in_places_serve_as_candidates_and_keep_their_credit():
    dataset, dalarna = load(TOWNS, candidates="sweden:Dalarna"), read("sweden:Dalarna")
    assert list(dataset.candidates.names) == list(dalarna.candidates.names)
    assert dataset.credit == read("sweden", candidates="sweden:Dalarna").credit == dalarna.credit
