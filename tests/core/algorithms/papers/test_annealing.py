import numpy as np
import pytest

from cpmp_core import StopReason, solve
from cpmp_core.algorithms.papers.annealing import (
    CoolingSchedule,
    Heat,
    Walker,
    cover_of,
    empty_cache,
    next_heat,
    short_lists,
    walk,
)
from cpmp_core.algorithms.papers.uncapacitated import costs_of
from tests.support import line_problem, random_problem

SCHEDULE = CoolingSchedule(cooling=0.95, patience=10, reheat_base=3.0, beta_step=0.5)
START = Heat(400.0, 0.5, 0, False)


def after(heat, iterations, *, accepted=False, improved=False):
    for _ in range(iterations):
        heat = next_heat(SCHEDULE, heat, accepted, improved)
    return heat


def test_improvements_only_cool():
    assert after(START, 25, accepted=True, improved=True).temperature == pytest.approx(400 * 0.95**25)


def test_ten_idle_iterations_reheat_and_beta_grows_while_nothing_is_accepted():
    assert after(START, 9).temperature == pytest.approx(400 * 0.95**9)
    assert after(START, 10).temperature == pytest.approx(400 * 0.95**10 * 3**0.5)
    assert after(START, 30).temperature == pytest.approx(400 * 0.95**30 * 3 ** (0.5 + 1 + 1.5))


def test_an_accepted_swap_resets_beta():
    frozen = after(START, 30)
    thawed = after(after(frozen, 1, accepted=True), 9)
    assert thawed.temperature == pytest.approx(frozen.temperature * 0.95**10 * 3**0.5)


def walked(problem, order, temperature, draws):
    costs = costs_of(problem)
    cover = cover_of(problem, costs, order, short_lists(problem, costs))
    walker = Walker(cover, order[: problem.p].copy(), np.empty(problem.n))
    cost = walker.cover.first_cost.sum()
    heat = START._replace(temperature=temperature)
    return walker, *walk(costs, empty_cache(costs), walker, SCHEDULE, heat, cost, cost, draws)[1:]


@pytest.mark.parametrize(("luck", "cost"), [(np.exp(-1) - 0.01, 6), (np.exp(-1) + 0.01, 5)])
def test_a_worse_plan_is_accepted_with_the_metropolis_chance(luck, cost):
    _, current, best = walked(line_problem(), np.array([1, 4, 0, 2, 3, 5]), 1.0, np.array([[[0, 0, luck]]]))
    assert (current, best) == (cost, 5)


@pytest.mark.parametrize("p", [1, 2, 9, 17, 30])
def test_the_running_costs_stay_true(p):
    problem = random_problem(41, p)
    walker, current, best = walked(
        problem, np.arange(41), 400.0, np.random.default_rng(1).random((500, 1, 3))
    )
    assert current == pytest.approx(problem.nearest(walker.cover.order[:p])[1].sum())
    assert best == pytest.approx(problem.nearest(walker.best_sites)[1].sum())


def test_it_finishes_after_its_runs():
    plan = solve(random_problem(), "annealing", params={"starts": 3, "iterations": 50}, bound=False)
    assert plan.stop_reason is StopReason.FINISHED
    assert len({step.stage for step in plan.trace.steps[:-1]}) == 3
