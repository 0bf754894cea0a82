"""What the user asks. This is the one place that makes a problem of it."""

from dataclasses import dataclass, replace
from math import inf, nextafter
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cpmp_core.distances import Matrix, Metric
from cpmp_core.model.capacities import capacity_for_load, split_oversized
from cpmp_core.model.goals import Goal
from cpmp_core.model.points import Candidates, Role
from cpmp_core.model.problem import Problem
from cpmp_core.model.provenance import Provenance
from cpmp_core.model.settings import Quantity, Settings, setting
from cpmp_core.request.edits import Edit, describe_edits, edited, with_edits
from cpmp_core.request.today import (
    SiteCounts,
    change_of,
    keeping_today,
    newly_required,
    site_counts,
    without_new_sites,
)
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import number

if TYPE_CHECKING:
    from cpmp_core.request.dataset import Dataset

_ANY_SITES: dict[str, Any] = dict.fromkeys(["min_sites", "max_sites", "add", "close", "move"])


@dataclass(frozen=True, kw_only=True)
class Request(Settings):
    """A question: its goal, its rules, what may happen to today's sites, and changes to single candidates.

    It holds no data, so it can be saved, and put to another version of the same file. Its keywords are the
    flags of `cpmp solve`, with shares from 0 to 1. Use `dataclasses.replace` for a variant.
    """

    add: int | None = setting(
        None,
        Quantity.COUNT,
        "Sites to add",
        "So many are added to today's sites, where they help most. With 0, today's are evaluated.",
        noun="number of sites to add",
        least=0,
    )
    close: int | None = setting(
        None,
        Quantity.COUNT,
        "Sites to close",
        "So many of today's sites close: those that are missed least. Required ones are protected.",
        noun="number of sites to close",
        least=0,
    )
    move: int | None = setting(
        None,
        Quantity.COUNT,
        "Most sites to move",
        "At most so many of today's sites close, and as many open elsewhere.",
        noun="number of sites to move",
        least=0,
    )
    keep_today: bool = setting(False, Quantity.SWITCH, "Keep today's sites", "None of today's sites closes.")
    only_today: bool = setting(
        False,
        Quantity.SWITCH,
        "Only today's sites",
        "The plan chooses among today's sites, and opens no other.",
    )
    capacity: float | None = setting(
        None,
        Quantity.CAPACITY,
        "Capacity of each site",
        "The most demand that one site can serve, in place of the data's own capacities.",
        noun="capacity",
    )
    load: float | None = setting(
        None,
        Quantity.SHARE,
        "Target load",
        "How full the sites are on average. Near 100 %, their loads are about equal.",
    )
    min_load: float | None = setting(
        None,
        Quantity.DEMAND,
        "Least load of an open site",
        "An open site serves at least this much, in place of the data's own least loads.",
        noun="least load",
    )
    opening_cost: float | None = setting(
        None,
        Quantity.MONEY,
        "Cost of opening a site",
        "One cost for every site, for the same period as the demand, such as a year.",
        noun="opening cost",
        goals=[Goal.COST],
    )
    delay: float | None = setting(
        None,
        Quantity.MINUTES,
        "Delay at each site",
        "Minutes that are added to every trip, such as a crew's turnout, in place of the data's own delays.",
        noun="delay",
    )
    split: bool = setting(
        False,
        Quantity.SWITCH,
        "Split oversized places",
        "A place that no site can hold becomes several equal parts at the same spot.",
    )
    distance: str | None = setting(
        None,
        Quantity.CHOICE,
        "Distance",
        "In place of the data's own, or else of the straight line.",
        choices=Metric,
    )
    edits: tuple[Edit, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["edits"] = tuple(self.edits)

    def problem(self, dataset: "Dataset") -> Problem:
        """Put the question to some data.

        Parameters
        ----------
        dataset
            It supplies what the request leaves open, such as a benchmark's number of sites.

        Returns
        -------
        Problem
            Ready for `solve`, whose plan keeps this request.

        Raises
        ------
        InputError
            If a number is missing or out of range, two settings conflict, or an edit fits no candidate.
        """
        self.check()
        if isinstance(dataset.distance, Matrix) and self.distance and dataset.points.xy is None:
            raise InputError(
                f"{dataset.name} has no coordinates, only its own distances.",
                WayOut("choose no other distance", distance=None),
            )
        settings = {name: getattr(self, name) for name in Settings.declared()}
        settings |= self._choice_of_sites(dataset)
        capacity = self.capacity
        if self.load is not None:
            if settings["p"] is None:
                raise InputError(
                    "A target load needs a fixed number of sites.",
                    WayOut("give a capacity instead", "capacity"),
                )
            capacity = capacity_for_load(dataset.points, settings["p"], self.load)
        amounts = {"capacity": capacity, "opening_cost": self.opening_cost, "min_load": self.min_load}
        sites = settings.pop("candidates").with_amounts(**amounts, delay=self.delay)
        if self.delay is None and sites.delay is not None and not self._measures_time(dataset):
            sites = replace(sites, delay=None)
        problem = Problem(
            dataset.points,
            candidates=edited(sites, self.edits, "capacity"),
            distance=self.distance or dataset.distance,
            plants=dataset.plants,
            name=dataset.name,
            provenance=self._provenance(dataset),
            **settings,
        )
        if self.split:
            problem = split_oversized(problem)
            if self.only_today or (self.close and not self.add):  # splitting adds candidates
                problem = replace(problem, candidates=without_new_sites(problem.candidates))
        vars(problem)["request"] = self
        return problem

    def check(self) -> None:
        """Raise an `InputError` for what is wrong whatever the data."""
        super().check()
        conflicts = [
            ("capacity", "load"),
            *(("p", change) for change in ("add", "close", "move")),
            *(("move", change) for change in ("add", "close", "max_closures")),
            *(("keep_today", change) for change in ("close", "move")),
            *(("only_today", change) for change in ("add", "move")),
        ]
        given = self.given()
        for names in conflicts:
            if given.keys() >= set(names):
                first, second = (self.declared()[name].label for name in names)
                raise InputError(
                    f"“{first}” and “{second}” do not go together.", WayOut("give only one of them", *names)
                )

    @property
    def changes_today(self) -> bool:
        """Whether the number of sites follows from today's."""
        return (self.add, self.close, self.move) != (None, None, None)

    @property
    def is_about_today(self) -> bool:
        """Whether it limits what may happen to today's sites."""
        return self.changes_today or self.keep_today or self.only_today

    @property
    def is_evaluation(self) -> bool:
        """Whether it asks what service today's sites give as they stand."""
        return self.add == 0 and not self.close

    @property
    def has_count(self) -> bool:
        """False where the goal, or the data, decides the number of sites."""
        return self.p is not None or self.changes_today

    def sites(self, dataset: "Dataset") -> Candidates:
        """The candidates with the roles that data and edits give them, and the marks of today's sites."""
        sites = edited(dataset.sites, self.edits, "role", "today")
        if sites.today is not None and (rivals := sites.today & (sites.role == Role.COMPETITOR)).any():
            return replace(sites, today=sites.today & ~rivals)
        return sites

    def site_counts(self, dataset: "Dataset") -> SiteCounts:
        return site_counts(self.sites(dataset))

    def promising(self, share: float) -> Self:
        """With this target share. Under average and cost, where 1 means no rule, all is just below 1."""
        return replace(self, target_share=min(share, nextafter(1, 0)) if self.goal.is_sum_of_costs else share)

    def in_total(self, p: int | None) -> Self:
        """The same for p sites, whether they exist or not."""
        return replace(self, p=p, keep_today=False, only_today=False, **_ANY_SITES)

    def with_sites(self, p: int, dataset: "Dataset") -> Self:
        """The same question for p sites. From today's sites, that means closing some or adding some."""
        fixed = self.with_goal(Goal.COVERAGE) if self.goal is Goal.FEWEST_SITES else self
        if not self.is_about_today:
            return fixed.in_total(p)
        surplus = self.site_counts(dataset).standing - p
        fixed = fixed.in_total(None)
        return replace(fixed, close=surplus) if surplus > 0 else replace(fixed, add=-surplus)

    def unfixed(self, p: int | None, dataset: "Dataset") -> Self:
        """The question that given sites are measured against: the best choice of as many."""
        counts = self.site_counts(dataset)
        return self.in_total(p) if counts.today > counts.required else self.in_total(p).released(dataset)

    def released(self, dataset: "Dataset") -> Self:
        """With the required sites as today's instead, and free to close."""
        sites = self.sites(dataset)
        required, new = np.flatnonzero(sites.role == Role.REQUIRED), np.flatnonzero(newly_required(sites))
        edits = with_edits(dataset.sites, self.edits, required.tolist(), role=Role.OPTIONAL)
        return replace(self, edits=with_edits(dataset.sites, edits, new.tolist(), today=True))

    def to_saved(self) -> dict[str, Any]:
        """What is not at its default, as plain values for JSON."""
        saved = {name: "none" if value == inf else value for name, value in self.given().items()}
        return saved | {"edits": [edit.to_saved() for edit in self.edits]} if self.edits else saved

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> Self:
        """The reverse of `to_saved`. Raises `ValueError` or `TypeError` for anything else."""
        values: dict[str, Any] = {
            name: inf if x == "none" else x for name, x in saved.items() if name in SETTINGS
        }
        request = cls(edits=tuple(map(Edit.from_saved, saved.get("edits", ()))), **values)
        request.check()
        return request

    def _choice_of_sites(self, dataset: "Dataset") -> dict[str, Any]:
        """The candidates in the roles that the question gives them, and how many of them open."""
        sites = self.sites(dataset)
        if self.changes_today:
            close, add = self.close or self.move or 0, self.add or self.move or 0
            change = change_of(sites, close=close, add=add, free_placement=self.free_placement)
            if self.max_closures is not None and self.max_closures < close:
                change = change._replace(max_closures=self.max_closures)
            return change._asdict()
        limits = [self.max_closures]
        if self.keep_today:
            sites, unavoidable = keeping_today(sites)
            limits.append(unavoidable)
        if self.only_today:
            sites = without_new_sites(sites)
        p = dataset.p if self.p is None and self.goal.needs_p else self.p
        if p is None and self.goal.needs_p:
            ways = [WayOut("give the number of sites", "p")]
            if sites.opening_cost is not None:
                ways.append(WayOut("let its opening costs decide", goal=Goal.COST.value))
            raise InputError(f"{dataset.name} does not say how many sites to open.", *ways)
        return {
            "candidates": sites,
            "p": p,
            "max_closures": min((limit for limit in limits if limit is not None), default=None),
            "free_placement": self.free_placement and not self.only_today,
        }

    def _measures_time(self, dataset: "Dataset") -> bool:
        return not self.distance and isinstance(dataset.distance, Matrix) and dataset.distance.unit == "min"

    def _provenance(self, dataset: "Dataset") -> Provenance:
        """The data's own, with the edits, and with the amounts that give way to a setting."""
        provenance, sites = Provenance(dataset.facts, dataset.warnings, dataset.credit), dataset.sites
        is_replaced = {
            "distances": self.distance is not None and isinstance(dataset.distance, Matrix),
            "capacities": (self.capacity, self.load) != (None, None) and np.isfinite(sites.capacity).any(),
            "opening costs": self.opening_cost is not None and sites.opening_cost is not None,
            "least loads": self.min_load is not None and sites.min_load is not None,
            "delays": self.delay is not None and sites.delay is not None,
        }
        nouns = " and ".join(noun for noun in is_replaced if is_replaced[noun])
        unused = [f"the data's own {nouns}"] if nouns else []
        if self.goal is not Goal.COST and dataset.plants is not None:
            unused.append("the plants, which count under the goal cost")
        if not self.goal.needs_within and (sites.role == Role.COMPETITOR).any():
            unused.append("the competitors, which count under the goals coverage and fewest-sites")
        if sites.delay is not None and not self._measures_time(dataset):
            unused.append("the delays, which count with travel times")
        if unused:
            provenance = provenance.with_fact("Not used", "; ".join(unused))
        delays = sites.delay if self.delay is None else np.array([self.delay])
        if delays is not None and delays.any() and self._measures_time(dataset):
            span = " to ".join(dict.fromkeys(map(number, (delays.min(), delays.max()))))
            provenance = provenance.with_fact("Delay", f"{span} min at the site, as part of every trip")
        if self.detour is not None:
            provenance = provenance.with_fact("Detour", f"straight lines count {number(self.detour)} times")
        changes = describe_edits(with_edits(sites, self.edits))
        return provenance.with_fact("Changed by hand", changes) if changes else provenance


SETTINGS = Request.declared()
