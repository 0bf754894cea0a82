"""A planner's questions as variants of a problem. Solve the variant to get the answer.

Sites are given as positions among the candidates, as `Plan.sites` and `find_candidates` have them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cpmp_core.model.points import Candidates, Role
from cpmp_core.model.problem import Problem
from cpmp_core.request.edits import find_candidates
from cpmp_core.request.today import change_of
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import listing

__all__ = ["add_sites", "change_sites", "close_sites", "find_candidates", "with_roles"]

Chosen = Sequence[int] | Ints


def with_roles(
    problem: Problem, *, require: Chosen = (), exclude: Chosen = (), release: Chosen = ()
) -> Problem:
    """The problem with these candidates required, excluded, or optional again.

    Parameters
    ----------
    problem
        The problem to vary. It is not changed.
    require, exclude, release
        Positions among the candidates. `require` and `exclude` take precedence over `release`.

    Returns
    -------
    Problem
        The variant, with the same p.

    Raises
    ------
    InputError
        If a position does not exist, a site is both required and excluded, or the roles do not fit p.
    """
    candidates = problem.candidates
    required, excluded = _positions(candidates, require), _positions(candidates, exclude)
    if len(both := np.intersect1d(required, excluded)):
        names = listing(candidates.names[both], len(both))
        raise InputError(f"A site cannot be both required and excluded. Choose one for {names}.")
    role = candidates.role.copy()
    role[_positions(candidates, release)] = Role.OPTIONAL
    role[required] = Role.REQUIRED
    role[excluded] = Role.EXCLUDED
    return replace(problem, candidates=replace(candidates, role=role))


def add_sites(problem: Problem, k: int, *, keep: Chosen | None = None) -> Problem:
    """Keep today's sites, and open the best k more.

    Parameters
    ----------
    problem
        The problem to vary. It is not changed.
    k
        How many sites to add. With 0, only the assignment is left open.
    keep
        Today's sites, as positions among the candidates; by default today's or else the required ones.

    Returns
    -------
    Problem
        The variant, in which the kept sites stay open and p is their number plus k. Where sites are added,
        today's may change size, but those given as `keep` may not.

    Raises
    ------
    InputError
        If there is no site to keep, a position does not exist, or k is negative or too large.
    """
    if keep is None:
        return change_sites(problem, add=k)
    return _from_network(with_roles(problem, release=problem.required), keep, add=k)


def close_sites(problem: Problem, k: int, *, among: Chosen | None = None) -> Problem:
    """Close the k of today's sites that are missed least. No other opens.

    Parameters
    ----------
    problem
        The problem to vary. It is not changed.
    k
        How many sites to close.
    among
        Today's sites, as positions among the candidates; by default those that the problem marks.
        The required ones among them stay open.

    Returns
    -------
    Problem
        The variant, in which all other candidates are excluded.

    Raises
    ------
    InputError
        If there is no site to start from, a position does not exist, or k sites cannot close.
    """
    if among is None:
        return change_sites(problem, close=k)
    others = np.setdiff1d(problem.required, _positions(problem.candidates, among))
    return _from_network(with_roles(problem, release=others), among, close=k)


def change_sites(problem: Problem, *, close: int = 0, add: int = 0) -> Problem:
    """Start from today's sites, close some and add others. With neither, only the assignment is left open.

    With both, the number of sites is fixed, and the numbers are limits: where closing one site fewer and
    adding one fewer is better, the plan does that. So `close=k, add=k` moves up to k sites. Required sites
    stay or open, and excluded ones close; they count among the changes.

    Parameters
    ----------
    problem
        Its candidates mark today's sites.
    close, add
        How many of today's sites close, and how many others open.

    Returns
    -------
    Problem
        A variant with a fixed number of sites.

    Raises
    ------
    InputError
        If there are no sites of today, or their roles do not allow these numbers.
    """
    change = change_of(problem.candidates, close=close, add=add, free_placement=problem.free_placement)
    return replace(problem, **change._asdict())


def _from_network(problem: Problem, sites: Chosen, *, close: int = 0, add: int = 0) -> Problem:
    """The change as if these were today's sites. The problem's own marks of today's stay as they are."""
    candidates, marks = problem.candidates, np.zeros(len(problem.candidates), bool)
    marks[_positions(candidates, sites)] = True
    role = np.where(marks & (candidates.role == Role.EXCLUDED), Role.OPTIONAL, candidates.role)
    network = replace(candidates, today=marks, role=role)
    change = change_of(network, close=close, add=add, free_placement=problem.free_placement, may_resize=False)
    kept = replace(change.candidates, today=candidates.today)
    return replace(problem, candidates=kept, p=change.p, free_placement=change.free_placement)


def _positions(candidates: Candidates, chosen: Chosen) -> Ints:
    given = np.asarray(chosen)
    if given.size and given.dtype.kind not in "iu":
        raise InputError(
            "Sites are given as positions among the candidates. find_candidates makes them from names or "
            "ids, and numpy.flatnonzero from a mask."
        )
    positions = np.unique(given.astype(np.int64))
    if len(wrong := positions[(positions < 0) | (positions >= len(candidates))]):
        raise InputError(f"There is no candidate {wrong[0]}. They count from 0 to {len(candidates) - 1:,}.")
    return positions
