from dataclasses import replace
from itertools import count, islice

import numpy as np
import pytest

from cpmp_core import Goal, InputError, InvalidPlanError, Shares, check_plan, measure, read_plan, write_plan
from cpmp_core.running.run import Run
from cpmp_core.scenario import NamedRun, Scenario, dump_scenario, load_scenario
from cpmp_core.study import summary_sentence
from tests.oracle import all_plans, optimum, tiny_variant
from tests.support import line_problem

GROUPS = [0, 0, 0, 1, 1, 1]


def offered(problem, sites=(1, 4), assignment=GROUPS, shares=None, bound=None):
    run = Run(problem)
    run.offer(np.array(sites), np.array(assignment), shares and Shares(*map(np.array, shares)))
    return run.best and replace(run.bounded_best(), lower_bound=bound, stop_reason="finished")


@pytest.mark.parametrize("extras", [(), ("min_load", "max_closures"), ("allow_unserved",)])
@pytest.mark.parametrize("goal", Goal)
def test_the_best_plan_that_the_checker_accepts_is_the_oracles(goal, extras):
    variants = (tiny_variant(seed, goal, extras) for seed in count())
    for problem in islice((x for x in variants if x.n <= 3 and len(x.candidates) <= 3), 6):
        run = Run(problem)
        for sites, assignment in all_plans(problem):
            run.offer(sites, assignment)
        found = run.best and (run.best.unserved * problem.serves_most_first, run.best_cost)
        assert found == pytest.approx(optimum(problem))


@pytest.mark.parametrize(
    ("options", "objective", "bound", "sentence"),
    [
        ({"goal": "coverage", "within": 1}, 1, 0.5, "83.3 % within 1, and no plan reaches more than 91.7 %"),
        (
            {"goal": "fewest-sites", "p": None, "within": 2},
            2,
            2,
            "2 sites for 100 % within 2, and 1 cannot do it",
        ),
        ({"goal": "longest"}, 2, 1.239, "Longest distance 2.00, and no plan gets below 1.23"),
        (
            {"goal": "cost", "opening_cost": 7, "rate": 2},
            24,
            24,
            "Total cost 24 with 2 sites, proven to be the best possible",
        ),
    ],
)
def test_each_goal_has_its_quantity_and_its_words(options, objective, bound, sentence):
    problem = line_problem(**options)
    plan = offered(problem, bound=bound)
    assert check_plan(problem, plan) == objective
    assert summary_sentence(problem, plan) == sentence


def test_the_shorter_average_breaks_a_tie():
    run = Run(line_problem(goal="coverage", within=5))
    assert [run.offer(np.array(sites), GROUPS) for sites in [(0, 3), (1, 4), (0, 4)]] == [True, True, False]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"goal": "nearest"}, "no goal named"),
        ({"goal": "coverage"}, "within="),
        ({"goal": "coverage", "within": -1}, "not -1"),
        ({"goal": "longest", "p": None}, "number of sites"),
        ({"goal": "fewest-sites", "within": 1}, "finds the number of sites itself"),
        ({"goal": "fewest-sites", "p": None, "within": 1, "target_share": 95}, "9500 %"),
        ({"goal": "cost"}, "opening cost"),
        ({"goal": "cost", "opening_cost": [1, 1, -3, 1, 1, 1]}, r"C \(-3\)"),
        (
            {"goal": "cost", "opening_cost": 1, "p": None, "min_sites": 4, "max_sites": 3},
            "at least 4 and at most 3",
        ),
        ({"rate": 2}, "no use for the transport rate"),
        ({"max_sites": 2}, "no use for the largest number"),
        ({"unserved_cost": 2}, "allow_unserved=True"),
        ({"max_closures": 1}, "today's sites"),
    ],
)
def test_a_setting_that_does_not_fit_the_goal_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        line_problem(**options)


def divided():
    """C is shared between both sites, and half of F is unserved."""
    problem = line_problem(capacity=2.75, divisible=True, allow_unserved=True)
    return problem, offered(problem, shares=([2, 2, 5], [0, 1, 1], [0.75, 0.25, 0.5]))


def test_each_part_of_a_divided_point_counts_with_its_own_distance():
    problem, plan = divided()
    metrics = measure(problem, plan)
    assert (plan.objective, plan.unserved) == (1 + 0.75 + 0.25 * 9 + 1 + 0.5 * 2, 0.5)
    assert metrics.loads.tolist() == [2.75, 2.75]
    assert (metrics.longest, metrics.average) == (9, pytest.approx(6 / 5.5))
    assert metrics.share_within(100) == pytest.approx(5.5 / 6)
    assert metrics.worst_served(2).tolist() == [2, 5]
    assert replace(plan, lower_bound=plan.objective).status == "feasible"  # another plan might serve more


@pytest.mark.parametrize(
    ("share", "words"),
    [([0.75, 0.5, 0.1], "more than 1"), ([0.1, 0.2, 0.5], "largest share"), ([0.8, 0.2, 0.5], "capacity")],
)
def test_wrong_shares_are_found(share, words):
    problem, plan = divided()
    with pytest.raises(InvalidPlanError, match=words):
        check_plan(problem, replace(plan, shares=plan.shares._replace(share=np.array(share))))


def test_shares_and_options_survive_both_files(tmp_path):
    problem, plan = divided()
    write_plan(tmp_path / "plan.json", problem, plan)
    assert check_plan(problem, read_plan(tmp_path / "plan.json", problem)) == plan.objective
    (run,) = load_scenario(dump_scenario(Scenario(runs=(NamedRun("run", problem, plan),)))).runs
    assert run.problem.options == problem.options
    assert run.plan.shares.share.tolist() == [0.75, 0.25, 0.5]
