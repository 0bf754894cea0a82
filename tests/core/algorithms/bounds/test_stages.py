from types import SimpleNamespace

import numpy as np
import pytest

from cpmp_core import solve
from cpmp_core.algorithms.bounds import relaxation
from cpmp_core.algorithms.bounds.relaxation import RestartRule
from tests.support import random_problem


@pytest.fixture(scope="module")
def bounds():
    problem = random_problem(500, 5)
    plan = solve(problem, max_iterations=20, bound=False)

    def as_shares_of_the_cost(remaining=lambda: np.inf):
        search = relaxation.Relaxation(problem, plan.sites, plan.assignment)
        return [bound / plan.objective for bound in search.bounds(lambda: plan.objective, remaining)]

    return as_shares_of_the_cost


def test_a_restart_raises_a_bound_that_has_levelled_off_too_low(bounds, monkeypatch):
    ascend, calls = relaxation.ascend, []

    def level_off_at_first(relaxed, ascent, control, *rest):
        calls.append(control)
        return control._replace(step_size=0.0) if len(calls) == 1 else ascend(relaxed, ascent, control, *rest)

    monkeypatch.setattr(relaxation, "ascend", level_off_at_first)
    found = bounds()
    assert found[0] + 0.005 < found[-1] <= 1


def test_restarts_end_when_they_gain_little_or_the_gap_is_small():
    rule = RestartRule()
    assert [rule.allows(value, 100) for value in (80, 90, 90.1)] == [True, True, False]
    assert not RestartRule().allows(99.5, 100)


@pytest.mark.parametrize("quickly_priced", [0, np.inf], ids=["priced at the end", "priced at each stage"])
@pytest.mark.parametrize("limit", [7, 10, 20])
def test_a_sampled_ascent_leaves_the_time_to_price_all_candidates(bounds, monkeypatch, limit, quickly_priced):
    clock = SimpleNamespace(now=0.0)

    def taking(seconds, function):
        def slowed(*arguments):
            clock.now += seconds
            return function(*arguments)

        return slowed

    monkeypatch.setattr(relaxation, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    monkeypatch.setattr(relaxation, "_SECONDS_PER_ARC", 3e-5)  # about two seconds for all arcs
    monkeypatch.setattr(relaxation, "_QUICKLY_PRICED", quickly_priced)
    monkeypatch.setattr(relaxation, "_USUAL_ARCS", 1000)
    monkeypatch.setattr(relaxation, "_WORK_PER_SLICE", 40_000)
    monkeypatch.setattr(relaxation, "ascend", taking(0.5, relaxation.ascend))
    monkeypatch.setattr(relaxation, "update_all_profits", taking(2.0, relaxation.update_all_profits))
    found = bounds(lambda: max(limit - clock.now, 0.0))
    assert found
    assert 0 < max(found) <= 1
    assert limit / 2 < clock.now <= limit
