"""What a scenario holds."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from cpmp_core.model.plan import Plan
from cpmp_core.model.problem import Problem
from cpmp_core.request.dataset import Dataset


@dataclass(frozen=True, eq=False)
class NamedRun:
    """A plan, the problem that it solves, and the credit for that problem's points."""

    name: str
    problem: Problem
    plan: Plan
    _: KW_ONLY
    credit: str = ""


@dataclass(frozen=True, eq=False)
class Scenario:
    """`settings` may hold whatever JSON can; tuples come back as lists."""

    dataset: Dataset | None = None
    _: KW_ONLY
    settings: Mapping[str, Any] = field(default_factory=dict)
    runs: tuple[NamedRun, ...] = ()
