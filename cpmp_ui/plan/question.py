"""All that the Plan page's controls say: the data, the request, and how to solve it."""

import shlex
from dataclasses import dataclass
from typing import NamedTuple

from cpmp_core import Dataset, InputError, Problem, Request, get_algorithm
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.feasibility import check_problem
from cpmp_core.request import command_words
from cpmp_core.scenario import NamedRun
from cpmp_core.solve import DEFAULT_TIME_LIMIT
from cpmp_ui.plan.solving import Method, start_solving
from cpmp_ui.plan.study import study_of, study_words
from cpmp_ui.player.scene import problem_bounds
from cpmp_ui.session import workspace


class Posed(NamedTuple):
    """A request's problem, if it has one, and the reason why that cannot be solved, if there is one."""

    problem: Problem | None
    error: InputError | None


def pose(request: Request, dataset: Dataset) -> Posed:
    problem = None
    try:
        problem = request.problem(dataset)
        check_problem(problem)
    except InputError as error:
        return Posed(problem, error.with_traceback(None))
    return Posed(problem, None)


@dataclass(frozen=True)
class Question:
    """`unit` is that of the request's distances. `blocker`, in Markdown, is what a control still lacks."""

    dataset: Dataset
    request: Request
    unit: str
    posed: Posed
    method: Method
    blocker: str

    @property
    def problem(self) -> Problem | None:
        """The problem, if it is ready to be solved."""
        return None if self.blocker or self.posed.error else self.posed.problem

    @property
    def refusal(self) -> str | None:
        """Why the chosen algorithm cannot take the problem."""
        return None if self.problem is None else get_algorithm(self.method.algorithm).refusal(self.problem)

    @property
    def is_solvable(self) -> bool:
        return self.problem is not None and not self.refusal

    @property
    def run_on_map(self) -> NamedRun | None:
        """The shown run, unless the user has since chosen other places and wants to see those."""
        run, problem = workspace().shown, self.posed.problem
        if run is None or problem is None or not workspace().is_superseded:
            return run
        return run if problem_bounds(run.problem) == problem_bounds(problem) else None

    def solve(self, method: Method | None = None) -> None:
        """Start the search, unless something stands in the way."""
        if self.problem is None:
            return
        free = None
        if self.request.is_evaluation:
            free = pose(self.request.unfixed(self.problem.p, self.dataset), self.dataset).problem
        start_solving(self.problem, method or self.method, self.dataset.credit, rated_against=free)

    def command(self, data: list[str]) -> str:
        """The same for a terminal, where these words give the data."""
        method, words = self.method, command_words(self.request, self.dataset.sites)
        for flag, value, default in [
            ("--algorithm", method.algorithm, DEFAULT_ALGORITHM),
            ("--time-limit", method.time_limit, DEFAULT_TIME_LIMIT),
            ("--seed", method.seed, 0),
        ]:
            if value != default:
                words += [flag, str(value).removesuffix(".0")]
        for spec in get_algorithm(method.algorithm).params.specs():
            if method.params[spec.name] != spec.default:
                words += ["--param", f"{spec.name}={method.params[spec.name]}"]
        if (run := self.run_on_map) is not None:
            words += study_words(study_of(run))
        return shlex.join(["cpmp", "solve", *data, *words])
