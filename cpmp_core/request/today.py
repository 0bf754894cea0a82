"""Questions about today's sites, as the roles of the candidates and a number of sites."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpmp_core.model.points import Candidates, Role
from cpmp_core.util.arrays import Bools
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted, listing


class AllProtectedError(InputError):
    """The question closes sites, but all are required."""


class SiteCounts(NamedTuple):
    """How many sites exist today, must open, and may open. The sizes of one site count once."""

    today: int
    required: int
    allowed: int

    @property
    def standing(self) -> int:
        """The sites that a question starts from. Without any of today, those are the required ones."""
        return self.today or self.required


def site_counts(sites: Candidates) -> SiteCounts:
    today, required = _today(sites).sum(), (sites.role == Role.REQUIRED).sum()
    return SiteCounts(int(today), int(required), _count_sites(sites, sites.may_open))


class Change(NamedTuple):
    """The keywords of a `Problem` that a change to today's sites decides."""

    candidates: Candidates
    p: int
    max_closures: int | None
    free_placement: bool


def change_of(
    sites: Candidates, *, close: int, add: int, free_placement: bool, may_resize: bool = True
) -> Change:
    """Close so many of today's sites and add so many others. With both, the numbers are limits.

    Sites can be added to the required ones where none are today's, but a required site never closes.
    """
    counts, anywhere = site_counts(sites), free_placement and add > 0
    if add < 0:
        raise InputError(f"The number of sites to add must be 0 or more, not {add}.", at_fault=("add",))
    if close > 0:
        _check_some_may_close(sites)
    if counts.required and not counts.today and close == 0:
        return Change(sites, counts.required + add, None, anywhere)
    _check_has_today(sites)
    _check_changes(sites, close, add, free_placement)
    max_closures = close if close and add else None
    if not close:
        sites, max_closures = keeping_today(sites, may_resize=may_resize and add > 0)
    elif not add:
        sites = without_new_sites(sites)
    return Change(sites, counts.today - close + add, max_closures, anywhere)


def keeping_today(sites: Candidates, *, may_resize: bool = True) -> tuple[Candidates, int | None]:
    """The roles, and the limit on closures, under which all of today's sites stay but the excluded ones.

    A role would fix a site's size. So where one has a choice of sizes, the limit keeps them instead.
    """
    _check_has_today(sites)
    today, is_free = _today(sites), sites.may_open & ~_in_any_size(sites, sites.role == Role.REQUIRED)
    if may_resize and (is_free & ~today & _in_any_size(sites, today)).any():
        return sites, int(np.sum(today & ~_in_any_size(sites, sites.may_open)))
    return replace(sites, role=np.where(today & is_free, Role.REQUIRED, sites.role)), None


def without_new_sites(sites: Candidates) -> Candidates:
    """With every candidate excluded that is neither one of today's sites, in any size, nor required."""
    _check_has_today(sites)
    is_new = ~_in_any_size(sites, _today(sites)) & (sites.role == Role.OPTIONAL)
    return replace(sites, role=np.where(is_new, Role.EXCLUDED, sites.role))


def newly_required(sites: Candidates) -> Bools:
    """The required candidates whose site does not exist today in any size."""
    return (sites.role == Role.REQUIRED) & ~_in_any_size(sites, _today(sites))


def _today(sites: Candidates) -> Bools:
    return np.zeros(len(sites), bool) if sites.today is None else sites.today


def _in_any_size(sites: Candidates, rows: Bools) -> Bools:
    """These candidates, and the other sizes of their sites."""
    site_of = sites.site_of
    return np.isin(site_of, site_of[rows])


def _count_sites(sites: Candidates, rows: Bools) -> int:
    return len(np.unique(sites.site_of[rows]))


def _check_has_today(sites: Candidates) -> None:
    if not _today(sites).any():
        raise InputError("There are no sites to start from.", WayOut("give today's sites first", "today"))


def _check_some_may_close(sites: Candidates) -> None:
    required = _in_any_size(sites, sites.role == Role.REQUIRED)
    if required.any() and required[_today(sites)].all():
        raise AllProtectedError(
            "All these sites are required, which protects them, so none can close.",
            WayOut("give those that may close as today's sites, and do not require them", "today"),
        )


def _check_changes(sites: Candidates, close: int, add: int, free_placement: bool) -> None:
    today, required, excluded = _today(sites), sites.role == Role.REQUIRED, ~sites.may_open
    is_new = ~_in_any_size(sites, today) if close or add else ~today  # an evaluation changes no size
    count, protected = int(today.sum()), int(np.sum(today & _in_any_size(sites, required)))
    most = count - max(protected, 0 if add else 1)
    if not 0 <= close <= most:
        raise InputError(
            f"With {counted(count, 'site')} today and {protected:,} protected, 0 to {most:,} can close, "
            f"not {close:,}.",
            at_fault=("close",),
        )
    if len(leaving := sites.names[today & excluded & ~_in_any_size(sites, required)]) > close:
        raise InputError(
            f"Of today's sites, {len(leaving):,} must close, being excluded: "
            f"{listing(leaving, len(leaving))}.",
            WayOut(f"close at least {len(leaving):,}", close=len(leaving)),
            "stop excluding them",
        )
    if len(coming := sites.names[required & is_new]) > add:
        raise InputError(
            f"Beside today's sites, {len(coming):,} must open, being required: "
            f"{listing(coming, len(coming))}.",
            WayOut(f"add at least {len(coming):,}", add=len(coming)),
            "stop requiring them",
        )
    if add > (spare := _count_sites(sites, is_new & ~excluded)) and not free_placement:
        raise InputError(
            f"{counted(add, 'site')} cannot be added with {counted(spare, 'candidate')} beside today's "
            "sites.",
            WayOut("add fewer", "add"),
            WayOut("let the places be candidates too", keep_points=True),
        )
