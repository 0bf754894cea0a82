"""The plan file: JSON that other programs can check, and that a later run can start from."""

import json
import math
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from cpmp_core.distances import Metric
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import FREE, UNSERVED, Plan, Shares, StopReason, flows
from cpmp_core.model.points import Candidates
from cpmp_core.model.problem import Problem
from cpmp_core.places.gazetteer import CREDIT
from cpmp_core.request import Request
from cpmp_core.study import Decision, PlanMetrics, plan_by_hand
from cpmp_core.util.errors import InputError, InvalidPlanError, NoPlanError
from cpmp_core.writers.tables import cells, credits

FORMAT = 3


def render(decision: Decision, credit: str) -> bytes:
    problem, plan = decision.problem, decision.plan
    head = {
        "format": FORMAT,
        "status": plan.status,
        **plan_fields(plan),
        "average_distance": decision.metrics.average,
        "problem": {
            **problem.options,
            "points": problem.n,
            "distance": problem.distance_name,
            "unit": problem.unit,
            "geographic": problem.points.geographic,
        },
        "credit": credits(problem, credit),
        "provenance": asdict(decision.provenance),
    }
    if len(problem.today):
        head["closed"] = decision.closed.tolist()
    if problem.goal is Goal.COST:
        head["costs"] = {part.lower(): cost for part, cost in decision.metrics.costs.items()}
        if problem.candidates.currency:
            head["currency"] = problem.candidates.currency
    head |= _answers(decision)
    sites = ",\n".join(f"    {json.dumps(site)}" for site in _sites(decision.metrics))
    members = [f'"{key}": {json.dumps(value, allow_nan=False)}' for key, value in head.items()]
    members += [f'"sites": [\n{sites}\n  ]', f'"assignment": {json.dumps(plan.assignment.tolist())}']
    return ("{\n  " + ",\n  ".join(members) + "\n}\n").encode()


def _answers(decision: Decision) -> dict[str, Any]:
    """To the questions that were put to the plan, and nothing for those that were not."""
    answers: dict[str, Any] = {}
    if decision.by or decision.bands:
        within = [decision.people.share_within(band) for band in decision.distance_bands]
        answers |= {"bands": decision.distance_bands, "within": within, "groups": decision.groups}
    if decision.what_if is not None:
        answers |= {"cases": decision.cases, "site_changes": decision.site_changes, "order": decision.order}
    if decision.problem.points.served_by is not None and (today := decision.today) and today.reallocated:
        answers |= {"today_average": today.metrics.average, "reallocated_average": today.reallocated.average}
    return answers


def plan_fields(plan: Plan) -> dict[str, Any]:
    """All of a plan but its arrays and its trace. What is empty in most plans is left out where it is."""
    shares = (
        None if plan.shares is None else {name: part.tolist() for name, part in plan.shares._asdict().items()}
    )
    further = {
        "time_limit": plan.time_limit,
        "unserved": plan.unserved or None,
        "unserved_bound": plan.unserved_bound,
        "shares": shares,
        "request": plan.request and plan.request.to_saved(),
    }
    return {
        "objective": plan.objective,
        "lower_bound": plan.lower_bound,
        "seconds": plan.seconds,
        "stop_reason": str(plan.stop_reason),
        "algorithm": plan.algorithm,
        "seed": plan.seed,
        "params": dict(plan.params),
        **{name: value for name, value in further.items() if value is not None},
    }


def parse_plan_fields(saved: dict[str, Any]) -> dict[str, Any]:
    """The reverse of `plan_fields`. Only the objective must be there."""
    optional = ("lower_bound", "unserved_bound", "time_limit")
    return {
        "objective": float(saved["objective"]),
        **{name: None if saved.get(name) is None else float(saved[name]) for name in optional},
        "seconds": float(saved.get("seconds", 0)),
        "stop_reason": StopReason(saved.get("stop_reason", StopReason.FINISHED)),
        "algorithm": str(saved.get("algorithm", "")),
        "seed": int(saved.get("seed", 0)),
        "params": dict(saved.get("params", {})),
        "unserved": float(saved.get("unserved", 0)),
        "shares": None if saved.get("shares") is None else _parse_shares(saved["shares"]),
        "request": Request.from_saved(saved["request"]) if "request" in saved else None,
    }


def _parse_shares(saved: dict[str, Any]) -> Shares:
    point, site, share = np.array(saved["point"]), np.array(saved["site"]), np.array(saved["share"], float)
    if not all(
        part.dtype.kind == "i" and part.shape == (len(share),) and part.min() >= 0 for part in (point, site)
    ):
        raise ValueError("the shares do not name points and sites")
    return Shares(point, site, share)


def check_format(version: object, newest: int, name: str) -> None:
    """Raise an `InputError` for a file of a later version, and a `ValueError` for one that has none."""
    if type(version) is not int or version < 1:
        raise ValueError("it states no format version")
    if version > newest:
        raise InputError(
            f"{name} was saved by a newer CPMP Studio, in format {version}; this one reads up to format "
            f"{newest}. Update CPMP Studio to open it."
        )


def read_plan(path: str | Path, problem: Problem | None = None) -> Plan:
    """Read a plan file.

    Parameters
    ----------
    path
        A file that `write_plan` saved as .json.
    problem
        If given, the file must speak of its points and candidates. The plan may still belong to a variant,
        with another p or other capacities; `check_plan` tells. A plan for built-in data whose places have
        changed since keeps its sites, and gets a new assignment and cost.

    Returns
    -------
    Plan
        Without a trace.

    Raises
    ------
    InputError
        If the file is damaged, is of a later format, or does not fit the problem.
    """
    try:
        saved = json.loads(Path(path).read_bytes())
        check_format(saved.get("format"), FORMAT, str(path))
        plan = _parse(saved)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise InputError(
            f"{path} is not a plan file, or is damaged. Give a plan that was saved as .json."
        ) from None
    if problem is None:
        return plan
    if _is_for_older_places(saved, plan, problem):
        return _on_newer_places(plan, saved["sites"], problem)
    return _fitted(plan, saved["sites"], problem, str(path))


def _sites(metrics: PlanMetrics) -> list[dict[str, Any]]:
    problem, plan = metrics.problem, metrics.plan
    xy = np.full(plan.site_xy.shape, np.nan) if problem.candidates.xy is None else plan.site_xy
    columns = {
        "candidate": [None if site == FREE else site for site in plan.sites.tolist()],
        "x": [None if math.isnan(x) else x for x in xy[:, 0].tolist()],
        "y": [None if math.isnan(y) else y for y in xy[:, 1].tolist()],
        "id": metrics.site_ids,
        "name": metrics.site_names,
        "load": cells(metrics.loads),
        "capacity": cells(metrics.capacities),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _parse(saved: dict[str, Any]) -> Plan:
    sites = np.array([FREE if site["candidate"] is None else site["candidate"] for site in saved["sites"]])
    site_xy = np.array([(site["x"], site["y"]) for site in saved["sites"]], np.float64)
    assignment = np.array(saved["assignment"])
    if not all(array.dtype.kind == "i" and array.ndim == 1 for array in (sites, assignment)):
        raise ValueError("sites and assignment must be whole numbers")
    chosen = sites[sites != FREE]
    if (chosen < 0).any() or len(set(chosen)) < len(chosen) or not np.isfinite(site_xy[sites == FREE]).all():
        raise ValueError("the sites are not distinct candidates or places")
    if assignment.min() < (UNSERVED if saved["format"] > 1 else 0) or assignment.max() >= len(sites):
        raise ValueError("a point has no site")
    return Plan(sites.astype(np.int64), site_xy, assignment.astype(np.int64), **parse_plan_fields(saved))


def _is_for_older_places(saved: dict[str, Any], plan: Plan, problem: Problem) -> bool:
    """Before format 3, the built-in countries had other figures, and some had other places."""
    is_built_in = "Region" in problem.points.table.headings and CREDIT in str(saved.get("credit"))
    if saved["format"] >= 3 or not is_built_in or saved.get("problem", {}).get("name") != problem.name:
        return False
    if len(plan.assignment) != problem.n:
        return True
    served = flows(plan.assignment, plan.shares)
    load = sum(site.get("load") or 0 for site in saved["sites"])
    return not math.isclose(load, problem.points.demand[served.point] @ served.share, rel_tol=1e-6)


def _on_newer_places(plan: Plan, saved_sites: list[dict[str, Any]], problem: Problem) -> Plan:
    """The same sites, by their ids. One that is gone, such as a part of a split city, gets the next best."""
    position = {name: row for row, name in enumerate(problem.candidates.ids)}
    sites = np.array([position.get(str(saved.get("id")), FREE) for saved in saved_sites])
    is_free = plan.sites == FREE
    sites[is_free] = FREE
    for row in np.flatnonzero((sites == FREE) & ~is_free):
        km = Metric.GREAT_CIRCLE.between(problem.positions.candidates, plan.site_xy[row])
        km[sites[sites != FREE]] = np.inf
        sites[row] = km.argmin()
    site_xy = np.where(is_free[:, None], plan.site_xy, problem.positions.candidates[sites])
    with suppress(InputError, NoPlanError, InvalidPlanError):
        return plan_by_hand(problem, sites, site_xy)[1]
    # The sites no longer keep the problem's rules. They still serve as a start.
    candidates = Candidates(problem.candidates.xy, geographic=True)
    bare = Problem(problem.points, len(sites), candidates=candidates, free_placement=bool(is_free.any()))
    return plan_by_hand(bare, sites, site_xy)[1]


def _fitted(plan: Plan, saved_sites: list[dict[str, Any]], problem: Problem, name: str) -> Plan:
    advice = "Give a plan that was made from the same input."
    if len(plan.assignment) != problem.n:
        raise InputError(f"{name} serves {len(plan.assignment):,} points, not {problem.n:,}. {advice}")
    if FREE in plan.sites and not problem.free_placement:
        raise InputError(f"{name} has freely placed sites, but this problem opens sites on candidates.")
    ids = problem.candidates.ids
    for site, saved in zip(plan.sites, saved_sites, strict=True):
        if site != FREE and (site >= len(ids) or saved.get("id", ids[site]) != ids[site]):
            raise InputError(f"{name} opens candidates that this problem does not have. {advice}")
    on_candidates = problem.positions.candidates[plan.sites]
    return replace(plan, site_xy=np.where((plan.sites == FREE)[:, None], plan.site_xy, on_candidates))
