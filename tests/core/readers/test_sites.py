"""Roles, opening costs, least loads and today's sites."""

import pytest

from cpmp_core import InputError, Role
from cpmp_core.readers import Report, read
from tests.core.readers.files import TOWNS, asked, lines, load, source, warned

POINTS = "id,name,x,y\n1,A,0,0\n2,B,30,0\n3,C,90,0\n"
SITES = "id,name,x,y,capacity\nS,South,10,10,5\nT,Tower,50,10,6\nU,Upper,80,10,7\n"
REQUIRED, OPTIONAL, EXCLUDED = Role.REQUIRED, Role.OPTIONAL, Role.EXCLUDED


def with_column(heading, cells, **options):
    rows = [["id", "x", "y", heading], *([f"S{i}", i, 1, cell] for i, cell in enumerate(cells))]
    return load(POINTS, candidates=source(lines(rows, ";")), **options)


@pytest.mark.parametrize(
    ("heading", "cells", "roles", "today", "note"),
    [
        ("FacilityType", ["Required", "Candidate", "Competitor"], [1, 0, 3], None, None),
        ("FacilityType", [1, 0, 3], [1, 0, 0], None, None),
        ("status", ["existing", "proposed", "Existing site"], [1, 0, 1], [1, 0, 1], None),
        ("Site status", ["Open", "Potential", "Closed"], [1, 0, 2], [1, 0, 0], None),
        ("status", ["Open", "Open", "Closed"], [0, 0, 2], [1, 1, 0], None),
        ("status", ["required", "requierd", "??"], [1, 0, 0], None, '"requierd"'),
        ("status", ["A", "B", "B"], [0, 0, 0], None, None),
        ("Inclusion type", ["Include", "Consider", "Exclude"], [1, 0, 2], None, None),
        ("Bemerkung", ["Bestand", "neu", ""], [1, 0, 0], [1, 0, 0], '"Bemerkung"'),
        ("is_required", ["TRUE", "yess", "FALSE"], [1, 0, 0], None, '"yess" in row 3'),
        ("existing", ["1.0", "0.0", ""], [1, 0, 0], [1, 0, 0], None),
        ("obligatoire", ["oui", "non", "non"], [1, 0, 0], None, None),
        ("today", ["x", "", "x"], [0, 0, 0], [1, 0, 1], None),
        ("required", ["yes", "yes until May", "no"], [1, 0, 0], None, '"yes until May" in row 3'),
        ("status", ["required", "under review", "optional"], [1, 0, 0], None, '"under review" in row 3'),
        ("type", ["school", "clinic", "school"], [0, 0, 0], None, None),
    ],
)
def test_a_column_about_roles_is_used_or_asked_about(heading, cells, roles, today, note):
    report = Report()
    dataset = with_column(heading, cells, report=report)
    sites = dataset.candidates
    assert list(sites.role) == roles
    assert (None if sites.today is None else list(sites.today)) == today
    assert any(note in question for question in report.questions) if note else not report.questions
    assert not dataset.warnings


def test_an_undecided_site_is_optional_and_named():
    dataset = with_column("required", ["yes", "maybe", "no"], accept=False)
    assert (list(dataset.candidates.role), dataset.warnings) == ([1, 0, 0], ())
    assert 'not marked as required: "maybe"' in dict(dataset.facts)["Candidates"]


def test_a_column_of_roles_outranks_the_status():
    text = "id,x,y,role,status\nS,1,1,optional,existing\nT,2,2,required,proposed\n"
    sites = load(POINTS, candidates=source(text)).candidates
    assert (list(sites.role), list(sites.today)) == ([OPTIONAL, REQUIRED], [True, False])


def test_among_points_a_status_is_asked_about():
    text = "x,y,status\n1,1,existing\n2,2,new\n"
    assert load(text).candidates is None
    assert list(load(text, accept=False, **asked(text)[0].ways[1].values).candidates.role) == [
        REQUIRED,
        OPTIONAL,
    ]


@pytest.mark.parametrize(
    "heading", ["opening_cost", "Fixed Cost (EUR/year)", "Yearly cost", "Fixkosten", "Coût fixe", "固定成本"]
)
def test_opening_costs_under_the_usual_headings(heading):
    dataset = with_column(heading, ["€ 1200", "€ 0", "€ 350"])
    assert (list(dataset.candidates.opening_cost), dataset.warnings) == ([1200, 0, 350], ())
    assert list(load(f"x;y;{heading}\n1;1;5\n2;2;7\n").candidates.opening_cost) == [5, 7]


def test_the_only_cost_is_that_of_opening_and_a_cost_of_transport_is_none():
    assert list(with_column("Rent", [1, 2], accept=False).candidates.opening_cost) == [1, 2]
    assert with_column("Variable cost", [1, 2]).candidates.opening_cost is None


@pytest.mark.parametrize(
    ("cells", "message"),
    [([5, "", 7], "only 2 of 3 sites.*row 3"), ([5, -20, 7], "1 of 3 sites: -20 in row 3")],
)
def test_faulty_costs_are_refused_if_chosen_and_else_set_aside(cells, message):
    with pytest.raises(InputError, match=message):
        with_column("fixed cost", cells, candidate_options={"opening_cost": "fixed cost"})
    dataset = with_column("fixed cost", cells)
    assert dataset.candidates.opening_cost is None
    assert warned(dataset, "The opening costs are not used")


def test_least_loads():
    sites = with_column("Min capacity", [5, "", 7], keep_points=True).candidates
    assert list(sites.min_load) == [5, 0, 7, 0, 0, 0]
    assert (sites.capacity > 1e99).all()
    with pytest.raises(InputError, match="negative"):
        with_column("min_load", [5, -1])


def test_sites_that_name_points_keep_their_columns():
    sites = load(POINTS, candidates=source("name,fixed cost,min load,today\nC,5,1,x\nA,7,2,\n")).candidates
    assert [list(sites.opening_cost), list(sites.min_load), list(sites.today)] == [[5, 7], [1, 2], [1, 0]]


def test_todays_sites_stand_beside_the_points():
    dataset = load(
        POINTS, today=source("name,x,y,protected,status\nA,5,5,yes,existing\nQ,60,5,no,existing\n")
    )
    sites = dataset.candidates
    assert list(sites.today) == [1, 1, 0, 0, 0]
    assert list(sites.role[:2]) == [REQUIRED, OPTIONAL]
    assert (len(set(sites.ids)), dataset.warnings) == (5, ())


def test_todays_sites_are_matched_by_id_name_or_position_or_added():
    today = "id,name,x,y\nS,,10,10.1\n7,tower,50.2,10\n8,Old,80,10\nT,Far,0,70\n"
    dataset = load(POINTS, candidates=source(SITES + "V,Vale,5,5,8\n"), today=source(today))
    sites = dataset.candidates
    assert list(sites.names[sites.today]) == ["Far", "South", "Tower", "Upper"]
    assert list(sites.capacity[1:]) == [5, 6, 7, 8]
    assert warned(dataset, "position of Far")
    with pytest.raises(InputError, match="No candidate is called Z"):
        load(POINTS, candidates=source(SITES), today=source("id\nS\nZ\n"))


def test_a_matrix_says_which_sites_stand_beside_todays():
    sites = load(POINTS, today=source("id\nT\n"), matrix=source("id,S,T\n1,1,2\n2,3,4\n3,5,6\n")).candidates
    assert dict(zip(sites.ids, sites.today, strict=True)) == {"S": False, "T": True}


def test_facts_and_units():
    dataset = load(TOWNS + "Lost,,,5\n", today=source("name,lon,lat\nP,13,60\n"))
    assert dataset.points.unit == "people"
    assert dict(dataset.problem(1).provenance.facts) == {
        "Places": "upload, 5 places",
        "Weight": 'column "population" (people)',
        "Coordinates": '"lon" and "lat" in degrees (WGS 84)',
        "Left out": "1 row: no coordinates",
        "Weight left out": "0.00051 % of the weight (5 of 978,440)",
        "Today's sites": 'upload, "lon" and "lat" in degrees (WGS 84)',
    }
    assert load("x,y,Demand (t)\n1,1,2\n").points.unit == "tonnes"
    assert load("x,y,weight\n1,1,2\n").points.unit == read("ring").points.unit == ""
    assert (read("sweden").points.unit, read("sweden", weight="none").points.unit) == ("people", "")
    assert "Dalarna" in dict(read(read("sweden:Dalarna")).facts)["Places"]
