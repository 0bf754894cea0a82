"""The full model of a problem in python-mip: its named variables, and the ways between them and a plan."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cpmp_core.feasibility.checks import check_problem
from cpmp_core.milp.network import FlowLayout
from cpmp_core.milp.programme import BACKENDS
from cpmp_core.model.checker import checked_score, flow_distances, unserved_shares
from cpmp_core.model.plan import UNSERVED, Plan, Shares, flows
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import InputError, NoPlanError, UnsupportedError
from cpmp_core.util.messages import WayOut

if TYPE_CHECKING:
    import mip

# HiGHS writes short names of sections, which CBC takes for variables. No model has a semi-continuous one.
_LP_SECTIONS = {b"bin": b"Binaries\n", b"gen": b"Generals\n", b"semi": b""}


@dataclass(eq=False)
class MipModel:
    """A problem as a `mip.Model`. Below, i is a point's position in the input and j a candidate's.

    A variable that the problem has no use for is absent, such as `serve[i, j]` for a pair that is too far
    apart. Variables are named after their keys: `open_4`, `serve_0_4`.

    Attributes
    ----------
    problem, model
        The problem, and its model. Add constraints to the model and call its `optimize`.
    open
        `open[j]` is 1 if candidate j opens. Excluded candidates are absent.
    closed
        `closed[j]` is 1 if today's site j opens in no size, where closures are limited or cost.
    serve
        `serve[i, j]` is the share of point i that j serves; binary unless demand is divisible. A compact
        model has none.
    unserved
        `unserved[i]` is the share of point i that no site serves, where that is allowed.
    beyond
        In a compact model, `beyond[i]` is at least 1 if no open site is within reach of point i.
    longest, used
        For the goal longest: the longest trip and, with divisible demand, whether j serves any of i.
    objective, unserved_weight, transport
        Expressions for the goal's quantity, the unserved weight, and the sum of weight × distance. A
        compact model has no `transport`.
    """

    problem: Problem = field(repr=False)
    model: mip.Model
    compact: bool
    open: dict[int, mip.Var] = field(default_factory=dict, repr=False)
    closed: dict[int, mip.Var] = field(default_factory=dict, repr=False)
    serve: dict[tuple[int, int], mip.Var] = field(default_factory=dict, repr=False)
    unserved: dict[int, mip.Var] = field(default_factory=dict, repr=False)
    beyond: dict[int, mip.Var] = field(default_factory=dict, repr=False)
    used: dict[tuple[int, int], mip.Var] = field(default_factory=dict, repr=False)
    longest: mip.Var | None = field(default=None, repr=False)
    objective: mip.LinExpr = field(default=None, repr=False)
    unserved_weight: mip.LinExpr = field(default=None, repr=False)
    transport: mip.LinExpr | None = field(default=None, repr=False)

    def plan(self) -> Plan:
        """The solution that `model.optimize` has found, recomputed by the checker.

        The plan states no lower bound. The model's own, `model.objective_bound`, holds under the
        constraints that were added to it, and so perhaps not for the problem.

        Returns
        -------
        Plan
            Its objective is the problem's, whatever the model minimised.

        Raises
        ------
        NoPlanError
            If the model holds no solution.
        InvalidPlanError
            If the solution breaks a constraint of the problem.
        """
        status = self.model.status.name
        if status not in ("OPTIMAL", "FEASIBLE"):
            raise NoPlanError(
                f"The model holds no solution: its status is {status}. Call model.optimize() first, give it "
                "more time, or loosen the constraints."
            )
        sites, assignment, shares = self.decode(np.array([variable.x for variable in self.model.vars]))
        site_xy = self.problem.positions.candidates[sites]
        score = checked_score(self.problem, sites, site_xy, assignment, shares)
        return Plan(
            sites,
            site_xy,
            assignment,
            score.objective,
            algorithm="python-mip",
            shares=shares,
            unserved=score.unserved,
            unserved_bound=0.0 if self.problem.serves_most_first else None,
        )

    def write(self, path: str | Path) -> None:
        """Save the model as an .lp or .mps file, in a form that both HiGHS and CBC read."""
        self.model.write(str(path))
        if (path := Path(path)).suffix.lower() == ".lp":
            short_name = re.compile(rb"^(bin|gen|semi)\r?\n", re.MULTILINE)
            path.write_bytes(short_name.sub(lambda found: _LP_SECTIONS[found[1]], path.read_bytes()))

    def start_from(self, plan: Plan) -> None:
        """Give the solver a plan of this problem to begin with. It ignores one that the model forbids."""
        problem, served = self.problem, flows(plan.assignment, plan.shares)
        pairs = list(zip(served.point.tolist(), plan.sites[served.site].tolist(), strict=True))
        travelled = flow_distances(problem, plan.sites, plan.site_xy, served)
        start = [
            *_paired(self.open, dict.fromkeys(plan.sites.tolist(), 1.0)),
            *_paired(self.closed, dict.fromkeys(problem.closed_by(plan.sites).tolist(), 1.0)),
            *_paired(self.serve, dict(zip(pairs, served.share.tolist(), strict=True))),
            *_paired(self.used, dict.fromkeys(pairs, 1.0)),
            *_paired(self.unserved, dict(enumerate(unserved_shares(problem.n, served).tolist()))),
        ]
        if self.beyond:
            reached = set(served.point[travelled <= problem.radii[served.point]].tolist())
            start += [(variable, float(i not in reached)) for i, variable in self.beyond.items()]
        if self.longest is not None:
            start.append((self.longest, plan.objective))
        self.model.start = start

    def decode(self, values: Floats) -> tuple[Ints, Ints, Shares | None]:
        """The sites, assignment and shares that these values of `model.vars` stand for, unchecked."""
        problem = self.problem
        sites = np.array([j for j, variable in self.open.items() if values[variable.idx] > 0.5], np.int64)
        if self.compact:
            found, lengths = problem.nearest(sites)
            return sites, np.where(lengths[:, 0] <= problem.reach, found[:, 0], UNSERVED), None

        point, candidate = np.array(list(self.serve), np.int64).reshape(-1, 2).T
        share = values[[variable.idx for variable in self.serve.values()]]
        return FlowLayout.of_solution(problem, sites, point, candidate, share).for_offer(problem.n)


def _paired(variables: Mapping[Any, mip.Var], values: Mapping[Any, float]) -> list[tuple[mip.Var, float]]:
    return [(variables[key], value) for key, value in values.items() if key in variables]


def to_mip(
    problem: Problem, *, backend: str = BACKENDS[0], compact: bool = True, max_unserved: float | None = None
) -> MipModel:
    """Write a problem as a python-mip model, to extend, solve or save.

    The model minimises the goal's quantity in its own unit, and does not break ties. Where unserved weight
    is minimised first, it minimises that instead, unless `max_unserved` is given.

    Parameters
    ----------
    problem
        A problem whose sites stand on candidates.
    backend
        The solver behind the model, "highs" or "cbc".
    compact
        Whether coverage and fewest-sites do without the variables `serve` where no capacity or least load
        needs them. Each point then goes to its nearest open site.
    max_unserved
        The most weight that may stay unserved.

    Returns
    -------
    MipModel
        The `mip.Model`, its variables, and the way back to a plan.

    Raises
    ------
    InputError
        If an argument is wrong, the problem plainly has no plan (`InfeasibleError`), or it has free
        placement or too many pairs of point and candidate (`UnsupportedError`).
    SolverError
        If the back end cannot be loaded.
    """
    if not isinstance(problem, Problem):
        raise InputError("Only a Problem can be written as a model. Dataset.problem(p) makes one.")
    if backend not in BACKENDS:
        raise InputError(f"There is no back end named {backend!r}. Choose one of {', '.join(BACKENDS)}.")
    if max_unserved is not None and not (problem.allow_unserved and max_unserved >= 0):
        raise InputError("max_unserved must be 0 or more, and needs a problem with allow_unserved.")
    if problem.free_placement:
        raise UnsupportedError(
            "A linear model cannot place sites freely.",
            WayOut("turn free placement off", free_placement=False),
        )
    check_problem(problem)
    from cpmp_core.milp.formulation import formulate

    full = formulate(problem, backend, compact=compact, max_unserved=max_unserved)
    unserved_first = problem.serves_most_first and max_unserved is None
    full.model.objective = full.unserved_weight if unserved_first else full.objective
    return full
