"""Another file in the data of an opened scenario gives what reading all files anew would give."""

from dataclasses import replace

import numpy as np
import pytest

from cpmp_core import Candidates, InputError, QuestionError, read
from cpmp_core.model.provenance import Provenance
from cpmp_core.scenario import (
    ArrayReader,
    ArrayWriter,
    Decoder,
    Scenario,
    content_of,
    dump_scenario,
    encode,
    load_scenario,
)
from cpmp_core.study import appended
from tests.core.readers.files import load, source

POINTS = "id,x,y\nA,0,0\nB,30,0\nC,90,0\n"
SITES = "id,x,y,capacity,fixed cost\nS,10,10,5,1\nT,50,10,6,2\n"
OLD = "id,x,y,capacity,protected\nS,10,10,9,yes\nU,70,40,9,no\nV,20,60,9,no\n"
NEW = "id,x,y\nV,20,60\nT,50,10\n"
MATRIX = "id,S,T,U,V\nA,1,2,3,4\nB,5,6,7,8\nC,9,10,11,12\n"


def sources(files):
    return {kind: source(text) for kind, text in files.items()}


def opened(points=POINTS, **files):
    return load_scenario(dump_scenario(Scenario(load(points, **sources(files))))).dataset


def content(dataset):
    columns = {name: None if x is None else x.tolist() for name, x in dataset.sites.columns.items()}
    return columns, dataset.distance and dataset.distance.values.tolist(), dict(dataset.facts)


@pytest.mark.parametrize(
    ("files", "new"),
    [
        ({"today": OLD}, {"today": NEW}),
        ({"candidates": SITES, "today": OLD}, {"today": NEW}),
        ({"candidates": SITES, "today": OLD, "matrix": MATRIX}, {"today": NEW}),
        ({"candidates": SITES, "today": OLD, "matrix": MATRIX}, {"today": NEW, "matrix": MATRIX}),
        ({"candidates": SITES, "today": OLD}, {"candidates": NEW, "today": NEW}),
        ({"candidates": SITES, "matrix": MATRIX.replace(",2,", ",,")}, {"matrix": MATRIX}),
        ({"matrix": "id,A,B\nA,0,3\nB,3,0\nC,9,\n"}, {"matrix": "id,A,B,C\nA,0,3,9\nB,3,0,6\nC,9,6,0\n"}),
        ({"competitors": OLD}, {"competitors": NEW}),
        ({"candidates": SITES, "competitors": OLD}, {"candidates": NEW, "competitors": SITES}),
        ({"candidates": SITES, "today": NEW, "competitors": OLD}, {"competitors": NEW}),
        ({"matrix": MATRIX}, {"matrix": "id,S,W\nA,1,2\nB,5,6\nC,9,10\n"}),
    ],
)
def test_nothing_of_the_old_file_is_left(files, new):
    replaced, anew = read(opened(**files), accept=True, **sources(new)), load(POINTS, **sources(files | new))
    assert content(replaced) == content(anew)
    assert set(replaced.warnings) <= set(anew.warnings)


def test_a_matrix_leaves_nothing_of_the_roads():
    roads = {"facts": (("Roads", "9 km in Town, by car"),), "warnings": ("Roads: Cut off.",)}
    dataset = read(replace(load(POINTS), **roads), matrix=source(MATRIX))
    assert ("Roads" in dict(dataset.facts), dataset.warnings) == (False, ())


def test_a_new_site_of_today_needs_distances():
    dataset = opened(candidates=SITES, today=OLD, matrix=MATRIX)
    with pytest.raises(InputError, match="no distances to W"):
        read(dataset, today=source("id,x,y\nW,70,40\n"))


def test_candidates_that_were_added_later_stay():
    dataset = opened(today=OLD)
    dataset = replace(dataset, candidates=appended(dataset.sites, Candidates([(5, 5)], ids=["mine"])))
    assert read(dataset, today=source(NEW)).sites.ids.tolist() == ["V", "T", "A", "B", "C", "mine"]


def test_places_keep_their_serving_site_under_its_new_id():
    dataset = opened(
        "id,x,y,served by\nA,0,0,North\nB,30,0,South\n", today="name,x,y\nNorth,5,9\nSouth,9,1\n"
    )
    problem = read(dataset, today=source("name,x,y\nSouth,9,1\nNorth,5,9\n")).problem(1)
    assert problem.candidates.names[problem.served_by].tolist() == ["North", "South"]
    with pytest.raises(QuestionError, match="no longer today's: North"):
        read(dataset, today=source("name,x,y\nSouth,9,1\n"))


def test_new_plants_do_not_take_the_ways_of_the_old():
    dataset = opened(candidates=SITES, matrix=MATRIX, plants=NEW)
    dataset = replace(dataset, distance=replace(dataset.distance, from_plants=np.ones((2, 2))))
    assert read(dataset, plants=source("id,x,y\nP,1,1\nQ,2,2\n")).distance.from_plants is None


def test_a_scenario_keeps_why_the_costs_were_set_aside():
    with pytest.raises(InputError, match=r"needs each candidate's opening cost.* 2 of 4 sites have none"):
        opened(candidates=SITES, today=OLD).problem(goal="cost")


def test_a_scenario_of_format_2_tells_its_files_by_its_words():
    old = load(POINTS, today=source(OLD + "W,?,1,9,no\n"))
    manifest = encode(Scenario(old), arrays := ArrayWriter())
    del manifest["dataset"]["topics"], manifest["dataset"]["sites_before"]
    dataset = (
        Decoder(ArrayReader(lambda member: content_of(arrays.members[member]))).scenario(manifest).dataset
    )
    replaced = read(dataset, today=source(NEW))
    assert dataset.warnings and (replaced.sites.ids.tolist(), replaced.warnings) == (list("VTABC"), ())
    assert Provenance.from_saved({"warnings": ["Candidates: The opening costs are not used."]}).cost_warning
