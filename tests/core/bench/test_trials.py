from dataclasses import replace

import numpy as np
import pytest

from cpmp_core.bench import Reference, Trial, generated_instance, run_trial
from cpmp_core.bench.trials import reset_peak

INSTANCE = generated_instance(60, 5, load=0.8)


def against(cost, **options):
    reference = Reference(name="uniform60", p=5, cost=cost, distance="euclidean")
    return run_trial(Trial(replace(INSTANCE, reference=reference), threads=1, **options))


def test_the_reference_changes_the_report_and_not_the_search():
    cost = run_trial(Trial(INSTANCE, threads=1, max_iterations=3)).objective
    result = against(cost / 1.005, max_iterations=3)
    assert (result.objective, result.gap) == (cost, pytest.approx(0.5))
    assert result.seconds_to_first_plan <= result.seconds_to_1_percent <= result.seconds
    assert result.seconds_to_0_1_percent is result.seconds_to_reference is None


def test_a_run_can_end_once_it_is_near_enough():
    result = against(1e9, max_iterations=10**9, stop_at_gap=0, bound=False)
    assert (result.stop_reason, result.seconds_to_reference) == ("gap reached", result.seconds_to_first_plan)


def test_a_refusal_is_a_result():
    result = run_trial(Trial(INSTANCE, "annealing"))
    assert (result.objective, result.gap) == (None, None)
    assert "cannot keep capacities" in result.failure


@pytest.mark.slow
def test_the_peak_leaves_out_earlier_work():
    if not reset_peak():
        pytest.skip("only Linux can reset the peak")
    before = run_trial(Trial(INSTANCE, max_iterations=1)).peak_mb
    assert np.ones(25_000_000).sum()  # 190 MB, freed at once
    assert 20 < run_trial(Trial(INSTANCE, max_iterations=1)).peak_mb < before + 100
