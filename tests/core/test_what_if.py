import pytest

from cpmp_core import Candidates, InputError
from cpmp_core.what_if import add_sites, close_sites, find_candidates, with_roles
from tests.support import brute_force, line_problem


def test_todays_network_is_evaluated_as_it_stands():
    assert brute_force(add_sites(line_problem(), 0, keep=[0, 5])) == 1 + 2 + 3 + 2


def test_the_best_site_to_add_keeps_the_network():
    variant = add_sites(with_roles(line_problem(), require=[0]), 1)
    assert (variant.p, variant.required.tolist()) == (2, [0])
    assert brute_force(variant) == 1 + 2 + 1 + 2


def test_closing_opens_no_other_site():
    variant = close_sites(line_problem(), 1, among=[0, 3, 5])
    assert (variant.p, variant.allowed.tolist(), len(variant.required)) == (2, [0, 3, 5], 0)
    assert brute_force(variant) == 1 + 2 + 1 + 3


def test_a_required_site_of_a_given_network_stays():
    assert close_sites(with_roles(line_problem(), require=[5]), 1, among=[0, 3, 5]).required.tolist() == [5]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda problem: add_sites(problem, 1), "no sites to start from"),
        (lambda problem: close_sites(problem, 2, among=[0, 1]), "0 to 1 can close"),
        (lambda problem: close_sites(with_roles(problem, require=[0, 1]), 1), "none can close"),
        (lambda problem: add_sites(problem, 1, keep=[6]), "no candidate 6"),
        (lambda problem: with_roles(problem, require=problem.points.weight > 0), "from a mask"),
        (lambda problem: with_roles(problem, exclude=["A"]), "find_candidates"),
        (lambda problem: with_roles(problem, require=[1], exclude=[1]), "Choose one for B"),
    ],
)
def test_a_question_without_sense_is_refused(ask, message):
    with pytest.raises(InputError, match=message):
        ask(line_problem())


def test_candidates_are_found_by_id_or_by_a_unique_name():
    candidates = Candidates([(0, 0)] * 3, names=["Neustadt", "Köln", "Neustadt"])
    assert find_candidates(candidates, ["3", "KÖLN"]).tolist() == [2, 1]
    assert find_candidates(candidates, "Köln").tolist() == find_candidates(candidates, [2]).tolist() == [1]
    with pytest.raises(InputError, match="ids: 1, 3"):
        find_candidates(candidates, ["Neustadt"])
    with pytest.raises(InputError, match="Did you mean Köln"):
        find_candidates(candidates, ["Koln"])
