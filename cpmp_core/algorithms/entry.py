"""What the rest of the product knows about an algorithm."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from cpmp_core.algorithms.params import Params
from cpmp_core.model.features import Feature
from cpmp_core.model.plan import StopReason
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run


@dataclass(frozen=True)
class Support:
    """What an algorithm honours. It is refused every other feature. All honour weights and exclusions.

    Parameters
    ----------
    features
        The parts of the model that it honours.
    start_plan
        Whether it can begin from a plan.
    max_pairs
        The most points × candidates that it takes.
    """

    features: frozenset[Feature]
    _: KW_ONLY
    start_plan: bool = False
    max_pairs: int | None = None


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    """One registry entry.

    `search(run, params)` offers its plans to the run. It may return why it ended; None leaves that to the
    run's limits, or means that it finished. `objection` gives a further reason to refuse a problem.
    Before the clock starts, `solve` runs `search` on a toy problem to load its kernels; `prepare`
    loads those that a toy does not reach. `warm_up` stands in for a search that is slow even on a toy.
    """

    name: str
    title: str
    description: str
    paper: str
    params: type[Params]
    supports: Support
    search: Callable[[Run, Any], StopReason | None]
    objection: Callable[[Problem], str | None] | None = None
    prepare: Callable[[], None] | None = None
    warm_up: Callable[[Run, Any], None] | None = None
    brings_bound: bool = False  # it computes a lower bound itself

    def honours(self, feature: Feature) -> bool:
        return feature in self.supports.features

    def refusal(self, problem: Problem) -> str | None:
        """Why this algorithm cannot solve the problem, or None if it can."""
        missing = problem.features - self.supports.features
        reasons = [feature.refusal for feature in Feature if feature in missing]
        pairs, most = problem.n * len(problem.allowed), self.supports.max_pairs
        if most is not None and pairs > most:
            reasons.append(f"handles at most {most:,} pairs of point and candidate, not {pairs:,}")
        if reasons:
            return f"The algorithm {self.name} {' and '.join(reasons)}. Choose auto, or change the problem."
        return self.objection(problem) if self.objection else None
