"""What a reader returns: points, and whatever else the source says about the problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from cpmp_core.distances import Distance, Matrix
from cpmp_core.model.goals import Goal
from cpmp_core.model.points import Candidates, Plants, Points
from cpmp_core.model.problem import Problem
from cpmp_core.model.provenance import Facts
from cpmp_core.request.question import Request
from cpmp_core.util.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """Points as read. `candidates`, `plants`, `p` and `distance` are None where the source is silent.

    `facts` say what was read and how, each under a label. With the `warnings` they travel with every plan.
    `sites_before` has the `candidates` as they were before the file of "candidates", of "today" or of the
    "matrix" changed them, so that `read` can replace that file.
    """

    name: str
    points: Points
    candidates: Candidates | None = None
    plants: Plants | None = None
    p: int | None = None
    distance: Distance | None = None
    credit: str = ""
    warnings: tuple[str, ...] = ()
    facts: Facts = ()
    sites_before: Mapping[str, Candidates | None] = field(default_factory=dict)

    @cached_property
    def sites(self) -> Candidates:
        """Where sites may stand: the candidates, or else the points."""
        return self.candidates or Candidates.from_points(self.points)

    def problem(self, p: int | None = None, **settings: Any) -> Problem:
        """The problem on these points. What is not given comes from the source.

        Parameters
        ----------
        p
            The number of sites.
        **settings
            The keywords of a `Request`. Here `distance` may also be a `Matrix`, and `capacity`,
            `opening_cost`, `min_load` and `delay` may have one number for each candidate. `plants`, `name`
            and `provenance` replace the data's own.

        Returns
        -------
        Problem
            Ready for `solve`.

        Raises
        ------
        InputError
            If a number is missing or out of range, or two settings conflict.
        """
        data: dict[str, Any] = {name: settings.pop(name) for name in ("name", "plants") if name in settings}
        if provenance := settings.pop("provenance", None):
            data |= vars(provenance)
        if isinstance(distance := settings.get("distance"), Matrix):
            data["distance"] = settings.pop("distance")
        elif not isinstance(distance, str | None):
            raise InputError("A distance is a metric's name, or a table given as Matrix(values).")
        columns = [
            name
            for name in ("capacity", "opening_cost", "min_load", "delay")
            if np.ndim(settings.get(name, 0))
        ]
        if settings.get("goal") != Goal.COST:  # the candidates keep it, for a variant with that goal
            columns.append("opening_cost")
        if amounts := {name: settings.pop(name) for name in columns if name in settings}:
            data["candidates"] = self.sites.with_amounts(**amounts)
        return Request(p=p, **settings).problem(replace(self, **data))
