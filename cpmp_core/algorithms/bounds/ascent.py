"""Raising the bound with the volume algorithm (Barahona and Anbil, 2000).

Steps leave the best multipliers so far along a running mean of subgradients. The same mean of the open sites
approaches the linear programme's solution, and so tells which candidates are promising.
"""

from typing import NamedTuple

from cpmp_core.algorithms.bounds.relaxed import RelaxedProblem, evaluate
from cpmp_core.util.arrays import Floats
from cpmp_core.util.jit import hot, inline


class AscentState(NamedTuple):
    """Arrays by point, but for the last two fields."""

    multipliers: Floats  # the best so far
    ceiling: Floats  # the arcs are complete only for multipliers up to this
    scale: Floats  # a city's multiplier must move in larger steps than a village's
    direction: Floats
    trial: Floats
    unserved: Floats
    openness: Floats  # by position among the candidates
    floor: float = 0.0  # of every multiplier; under least loads, serving a point can be worth paying for


class StepControl(NamedTuple):
    """What sets the length and direction of the next step."""

    value: float  # of the best multipliers
    step_size: float  # the share of the way to the target that a step aims at
    blend: float  # the most weight that a new subgradient gets
    failures: int


@hot
def ascend(
    relaxed: RelaxedProblem,
    ascent: AscentState,
    control: StepControl,
    target: float,
    steps: int,
    patience: int,
) -> StepControl:
    for _ in range(steps):
        if not propose(ascent, control, target):
            break
        control, blend = absorb(ascent, control, evaluate(relaxed, ascent.trial, ascent.unserved), patience)
        for position in relaxed.chosen:
            ascent.openness[position] += blend
    return control


@inline
def absorb(
    ascent: AscentState, control: StepControl, trial_value: float, patience: int
) -> tuple[StepControl, float]:
    """Learn from the trial multipliers. Also returns what to add to the openness of the sites they open."""
    value, step_size, max_blend, failures = control
    agreement, blend = _turn(ascent, max_blend)
    if trial_value > value:
        value, failures = trial_value, 0
        step_size = min(step_size * 1.1, 2.0) if agreement >= 0 else step_size
        for point in range(len(ascent.multipliers)):
            ascent.multipliers[point] = ascent.trial[point]
    elif failures + 1 < patience:
        failures += 1
    else:
        step_size, failures = step_size * 0.67, 0
    return StepControl(value, step_size, max_blend, failures), blend


@inline
def _is_free(ascent: AscentState, point: int) -> bool:
    """Whether the direction leaves a multiplier room to move."""
    return (
        ascent.multipliers[point] < ascent.ceiling[point]
        if ascent.direction[point] > 0
        else ascent.multipliers[point] > ascent.floor
    )


@inline
def propose(ascent: AscentState, control: StepControl, target: float) -> bool:
    """Set the trial multipliers. False if no direction is left."""
    rise, norm = control.step_size * max(target - control.value, 0.0), 0.0
    for point in range(len(ascent.multipliers)):
        norm += ascent.scale[point] * ascent.direction[point] ** 2 * _is_free(ascent, point)
    if norm == 0:
        return False
    for point in range(len(ascent.multipliers)):
        multiplier = ascent.multipliers[point] + rise / norm * ascent.scale[point] * ascent.direction[point]
        ascent.trial[point] = min(max(multiplier, ascent.floor), ascent.ceiling[point])
    return True


@inline
def _turn(ascent: AscentState, most: float) -> tuple[float, float]:
    """Shorten the direction with the new subgradient. Returns their inner product, and its weight."""
    old, mixed, new = 0.0, 0.0, 0.0
    for point in range(len(ascent.multipliers)):
        scale = ascent.scale[point] * _is_free(ascent, point)
        old += scale * ascent.direction[point] ** 2
        mixed += scale * ascent.direction[point] * ascent.unserved[point]
        new += scale * ascent.unserved[point] ** 2
    blend = min(max((old - mixed) / (old - 2 * mixed + new + 1e-300), most / 10), most)
    for point in range(len(ascent.multipliers)):
        ascent.direction[point] += blend * (ascent.unserved[point] - ascent.direction[point])
    for position in range(len(ascent.openness)):
        ascent.openness[position] *= 1 - blend
    return mixed, blend
