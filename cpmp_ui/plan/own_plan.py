"""Plans of one's own: a site moved on the map, how far that is from the best, and what to do with it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import streamlit as st

from cpmp_core import Candidates, CpmpError, Dataset, Goal, Plan, Problem, Request, Role, solve
from cpmp_core.algorithms import DEFAULT_ALGORITHM
from cpmp_core.model import FREE
from cpmp_core.scenario import NamedRun
from cpmp_core.study import (
    ADDED_PREFIX,
    AGAINST_BEST,
    BY_HAND,
    appended,
    measure,
    plan_by_hand,
    result_phrase,
    same_problem,
)
from cpmp_core.util import Ints, lower_first
from cpmp_ui.jobs import Job, JobObserver
from cpmp_ui.plan.edits import (
    ADDED_FACT,
    Added,
    added_candidates,
    added_fact,
    can_add,
    edit_of,
    edit_sites,
    edits_of,
    new_candidate,
    set_added,
)
from cpmp_ui.plan.question import Question
from cpmp_ui.plan.solving import (
    GOOD_ENOUGH,
    PREDECESSOR,
    SOLVE_JOB,
    Live,
    Method,
    against_predecessor,
    decision_of,
    run_name,
    start_solving,
)
from cpmp_ui.player import Move
from cpmp_ui.session import workspace
from cpmp_ui.text import for_page, literal

DRAFT = "Moved by hand"  # the name of a plan that the next move replaces
_REFUSAL = "plan.refusal"


def is_draft(run: NamedRun) -> bool:
    return run.plan.algorithm == BY_HAND and run.name.startswith(DRAFT)


def move_site(dataset: Dataset, run: NamedRun, problem: Problem, move: Move) -> None:
    """Show the run's plan with one site moved, as one step that can be undone.

    `problem` is the run's, perhaps with candidates added since. Off the candidates, the site's new place
    becomes one, unless sites may stand anywhere. If that is no plan, a `CpmpError` is raised first.
    """
    ws, sites, site_xy = workspace(), run.plan.sites.copy(), run.plan.site_xy.copy()
    old, rows, row = int(sites[move.site]), added_candidates(), None
    if move.candidate is not None:
        sites[move.site], site_xy[move.site] = move.candidate, problem.positions.candidates[move.candidate]
    elif problem.free_placement:
        sites[move.site], site_xy[move.site] = FREE, move.xy
    else:
        old_id = problem.candidates.ids[old]
        # A candidate that the draft's last move added is replaced, so that many moves add only one.
        replaced = next((r for r in rows if is_draft(run) and r.dragged and r.id == old_id), None)
        replaced = None if edit_of(dataset, old_id).changes else replaced
        row = new_candidate(move.xy, like=old_id, without=replaced)
        rows = [*rows, row] if replaced is None else [row if r is replaced else r for r in rows]
        problem, sites[move.site] = _with_place(problem, old, row, replaces=replaced is not None)
        problem = replace(problem, provenance=problem.provenance.with_fact(ADDED_FACT, added_fact(rows)))
        site_xy[move.site] = move.xy
    request = run.plan.request
    if _leaves_question(dataset, problem, sites, run.problem):
        problem, request = _unpinned(dataset, problem), request and request.in_total(len(sites))
    problem, plan = plan_by_hand(_unrated(problem), sites, site_xy)
    plan = replace(plan, request=request)
    if same_problem(problem, run.problem) and not problem.serves_most_first:
        plan = _bounded(plan, run.plan.lower_bound)

    latest, origin = ws.store.get(PREDECESSOR, (None, None))
    with ws.undoable(f"Move {measure(run.problem, run.plan).site_names[move.site]}"):
        if row is not None:
            set_added(rows, "")
            if (own := edit_of(dataset, old_id).capacity) is not None:
                edit_sites([row.id], capacity=own)
        if is_draft(run):
            ws.remove_run(run)
        ws.store[PREDECESSOR] = plan, origin if is_draft(run) and latest is run.plan else run
        ws.show(ws.add_run(DRAFT, problem, plan, run.credit))


def given_roles(dataset: Dataset, problem: Problem) -> Ints:
    """The problem's roles that the data or the user gave. A question about today's sites sets many more."""
    given = Request(edits=edits_of(dataset)).sites(dataset)
    chosen = set(given.ids[given.role != Role.OPTIONAL])
    is_given = [id_ in chosen or id_.rpartition("#")[0] in chosen for id_ in problem.candidates.ids]
    return np.where(is_given, problem.candidates.role, Role.OPTIONAL)


def _leaves_question(dataset: Dataset, problem: Problem, sites: Ints, solved: Problem) -> bool:
    """Whether these sites do what the question about today's sites had ruled out."""
    is_pinned = problem.candidates.role != given_roles(dataset, problem)
    closed, opened = problem.closed_by(sites), np.setdiff1d(sites, np.flatnonzero(problem.keeps_today))
    adds_none = (
        len(solved.today) > 0
        and np.isin(solved.allowed, np.union1d(np.flatnonzero(solved.keeps_today), solved.required)).all()
    )
    return bool(
        solved.has_fixed_sites
        or is_pinned[closed].any()
        or (adds_none and not np.isin(opened, problem.required).all())
        or (problem.max_closures is not None and len(closed) > problem.max_closures)
    )


def _unpinned(dataset: Dataset, problem: Problem) -> Problem:
    """The best choice of as many sites. Where all are required, they stand for today's, and may move too."""
    role = given_roles(dataset, problem)
    if np.sum(role == Role.REQUIRED) == problem.p:
        role = np.where(role == Role.REQUIRED, Role.OPTIONAL, role)
    return replace(problem, candidates=replace(problem.candidates, role=role), max_closures=None)


def with_later_candidates(problem: Problem, current: Problem) -> Problem:
    """A solved problem with the candidates that have been added since, so that sites can be put on them."""
    known = set(problem.candidates.ids)
    later = [
        k for k, id_ in enumerate(current.candidates.ids) if id_.startswith(ADDED_PREFIX) and id_ not in known
    ]
    if not later:
        return problem
    return replace(problem, candidates=appended(problem.candidates, current.candidates.take(np.array(later))))


def start_rating(run: NamedRun, method: Method) -> None:
    """Search from a plan of one's own. It stays on the map, with the finding and the bound."""
    ws, problem = workspace(), _unrated(run.problem)

    def work(job: Job) -> None:
        job.partial = live = Live(problem, run.credit, method.time_limit, JobObserver(job), False)
        best = solve(
            problem,
            params=method.params,
            time_limit=method.time_limit,
            seed=method.seed,
            threads=job.threads,
            start=run.plan,
            observer=live.observer,
        )
        provenance = problem.provenance.with_fact(AGAINST_BEST, _finding(problem, run.plan, best))
        serves_as_much = not problem.serves_most_first or best.unserved == run.plan.unserved
        plan = _bounded(run.plan, best.lower_bound) if serves_as_much else run.plan
        rated = replace(run, problem=replace(problem, provenance=provenance), plan=plan)
        ws.add_run(run_name(problem, best), problem, best, run.credit)
        ws.replace_run(run, rated)

    ws.start(SOLVE_JOB, work, title="Searching for the best sites")


def _finding(problem: Problem, own: Plan, best: Plan) -> str:
    is_proven = best.status == "optimal"
    found = "possible" if is_proven else "found"
    if best.unserved < own.unserved and problem.serves_most_first:
        return f"the best {found} plan serves more"
    if best.objective >= own.objective * (1 - 1e-9):
        return "no plan is better, and that is proven" if is_proven else "no better plan was found"
    result, above = result_phrase(problem, best), ""
    if best.objective > 0 and not problem.goal.needs_within:
        above = f"; this one is {100 * (own.objective / best.objective - 1):,.2f} % above that"
    verb = "needs" if problem.goal is Goal.FEWEST_SITES else "gives"
    return f"the best {found} plan {verb} {lower_first(result)}{above}"


def _bounded(plan: Plan, bound: float | None) -> Plan:
    return plan if bound is None else replace(plan, lower_bound=min(bound, plan.objective))


def _unrated(problem: Problem) -> Problem:
    facts = tuple(fact for fact in problem.provenance.facts if fact[0] != AGAINST_BEST)
    if facts == problem.provenance.facts:
        return problem
    return replace(problem, provenance=replace(problem.provenance, facts=facts))


def _with_place(problem: Problem, like: int, row: Added, *, replaces: bool) -> tuple[Problem, int]:
    """The problem with a new candidate that has the amounts of `like`; and that candidate's position."""
    count = len(problem.candidates)
    place: Candidates = replace(
        problem.candidates.take(np.array([like])),
        xy=np.array([[row.x, row.y]]),
        ids=np.array([row.id]),
        names=np.array([row.name]),
        role=np.array([Role.OPTIONAL]),
        today=None,
        site=None,
    )
    candidates = appended(problem.candidates, place)
    if not replaces:
        return replace(problem, candidates=candidates), count
    order = np.where(np.arange(count) == like, count, np.arange(count))
    return replace(problem, candidates=candidates.take(order)), like


def attempt(edit: Callable[[], object]) -> None:
    """Make an edit that the map has asked for. If it is refused, the line under the map says why."""
    try:
        edit()
    except CpmpError as error:
        workspace().store[_REFUSAL] = error.message


def own_plan_bar(question: Question, run: NamedRun | None, *, solving: bool) -> None:
    if refusal := workspace().store.pop(_REFUSAL, None):
        st.toast(f"Nothing was changed. {for_page(refusal)}", icon=":material/block:", duration="long")
    if solving:
        return
    if run is None or run.plan.algorithm != BY_HAND:
        hints = [] if run is None else ["Drag a site to move it."]
        if can_add():
            hints.append("Click an empty spot to add a candidate.")
        st.caption(" ".join([*hints, "Click a place to require or exclude a site there."]))
        return
    with st.container(horizontal=True, gap="xsmall"):
        _buttons(question, run)
    finding = decision_of(run).against_best
    if text := f"**{literal(finding)}**" if finding else against_predecessor(run):
        st.markdown(text)


def _buttons(question: Question, run: NamedRun) -> None:
    method = Method(DEFAULT_ALGORITHM, {"gap": GOOD_ENOUGH}, question.method.time_limit, question.method.seed)
    if is_draft(run) and st.button(
        "Keep this plan", icon=":material/bookmark:", help="Until it is kept, the next move replaces it."
    ):
        workspace().rename_run(run, "My plan")
        st.rerun()
    if st.button("How far from the best?", help="Search for the best plan, and leave this one on the map."):
        start_rating(run, method)
        st.rerun()
    if st.button("Improve it", icon=":material/auto_fix_high:", help="Let the solver go on from this plan."):
        start_solving(run.problem, method, run.credit, start=run.plan)
        st.rerun()
