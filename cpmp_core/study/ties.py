"""Sentences on the choices that the data does not decide. Each is empty where there is nothing to say."""

import numpy as np

from cpmp_core.study.alternatives import SiteOptions, is_nearest_service
from cpmp_core.study.figures import PlanMetrics
from cpmp_core.study.names import candidate_names
from cpmp_core.util.wording import counted, listing


def unused_sites(metrics: PlanMetrics) -> str:
    """The open sites that serve nobody."""
    unused = metrics.site_names[(metrics.site_weights == 0) & (metrics.loads == 0)]
    if not len(unused):
        return ""
    verb = "serves" if len(unused) == 1 else "serve"
    is_outdone = is_nearest_service(metrics.problem) and not metrics.plan.unserved
    reason = ", since another site is at least as near to everyone" * is_outdone
    names = listing(unused, len(unused), most=10)
    return f"{counted(len(unused), 'open site')} {verb} nobody in this data{reason}: {names}."


def equal_choices(metrics: PlanMetrics, options: list[SiteOptions]) -> str:
    """The sites that another candidate could replace at no loss."""
    problem = metrics.problem
    movable = ~np.isin(metrics.plan.sites, problem.required)
    tied = [
        (site, option.alternatives[0][0])
        for site, option in enumerate(options)
        if movable[site] and option.alternatives and option.alternatives[0][1].is_tie
    ]
    if not tied:
        return ""
    (site, candidate), *rest = tied
    name, (other,) = metrics.site_names[site], candidate_names(problem, np.array([candidate]))
    swap = (
        f"closing {name} instead of {other}" if candidate in problem.today else f"{other} in place of {name}"
    )
    more = f", and so is an alternative for {counted(len(rest), 'more site')}" if rest else ""
    return f"The choice is a tie: {swap} is just as good{more}."
