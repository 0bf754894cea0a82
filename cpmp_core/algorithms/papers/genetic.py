"""The three genetic algorithms of Rebreyend, Lemarchand and Euler (2015, sections 4.4 and 5).

A chromosome is a row of p distinct candidates. Hypermutation, the local search of the two hybrids, replaces
a site by the best of all closed candidates.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from cpmp_core.algorithms.entry import Algorithm
from cpmp_core.algorithms.papers.uncapacitated import (
    PAPER,
    SUPPORT,
    Costs,
    Neighbours,
    RunInterruptedError,
    add_savings,
    blocks,
    cheapest,
    cost,
    costs_of,
    ensure_plan,
    list_neighbours,
    plan_costs,
    random_sites,
    report,
)
from cpmp_core.algorithms.params import Params, param
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot, inner

_EVERY_POINT = -1

_STAGE = "Evolving"
_BREEDING = "crossover and mutation"

_GENERATIONS = "Generations to breed; 0 goes on until the time limit. The paper breeds {:,}."
_SHARE = "The share of the population that a hypermutation improves."

_entry = partial(Algorithm, paper=PAPER, supports=SUPPORT)


def roulette(fitness: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Draw members, each with a chance in proportion to its lead over the worst."""
    wheel = np.cumsum(fitness.max() - fitness)
    if wheel[-1] == 0:
        return rng.integers(len(fitness), size=count)
    return np.searchsorted(wheel[:-1], rng.random(count) * wheel[-1], side="right")


def by_rank(fitness: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Draw members, each with a chance in proportion to its rank: 1 for the worst, 2 for the next, ..."""
    wheel = np.cumsum(np.arange(1, len(fitness) + 1))
    ranks = np.searchsorted(wheel[:-1], rng.random(count) * wheel[-1], side="right")
    return np.argsort(-fitness, kind="stable")[ranks]


SELECTIONS = {"roulette": roulette, "rank": by_rank}


def cross_pairs(genes: Ints, candidates: int, rng: np.random.Generator) -> Bools:
    """Replace rows 0 and 1, 2 and 3, ... by their offspring, and say which rows changed."""
    changed, p = np.zeros(len(genes), np.bool_), genes.shape[1]
    draws = rng.random((len(genes) // 2, 2 * p + 1))
    _cross_pairs(genes, draws, np.zeros(candidates, np.bool_), np.empty((2, p), np.int64), changed)
    return changed


@hot
def _cross_pairs(genes: Ints, draws: Floats, marked: Bools, exchange: Ints, changed: Bools) -> None:
    for pair in range(len(draws)):
        a, b = genes[2 * pair], genes[2 * pair + 1]
        size = _unshared(a, b, marked, exchange[0])
        _unshared(b, a, marked, exchange[1])
        count = int(draws[pair, 0] * (size + 1))
        for taken in range(count):
            in_a = _take(exchange[0], size - taken, draws[pair, 2 * taken + 1])
            in_b = _take(exchange[1], size - taken, draws[pair, 2 * taken + 2])
            a[in_a], b[in_b] = b[in_b], a[in_a]
        changed[2 * pair] = changed[2 * pair + 1] = count > 0


@inner
def _unshared(own: Ints, other: Ints, marked: Bools, positions: Ints) -> int:
    """Fill the exchange vector with the positions of the genes that the other lacks, and count them."""
    for gene in other:
        marked[gene] = True
    count = 0
    for position in range(len(own)):
        if not marked[own[position]]:
            positions[count] = position
            count += 1
    for gene in other:
        marked[gene] = False
    return count


@inner
def _take(values: Ints, count: int, draw: float) -> int:
    """Remove one of the first `count` values."""
    index = int(draw * count)
    value, values[index] = values[index], values[count - 1]
    return value


def mutate(sites: Ints, required: int, candidates: int, rng: np.random.Generator) -> None:
    """Replace between 1 and p/10 sites by random candidates that are not among them."""
    is_closed = np.ones(candidates, np.bool_)
    is_closed[sites] = False
    closed, movable = np.flatnonzero(is_closed), len(sites) - required
    count = min(int(rng.integers(max(len(sites) // 10, 1))) + 1, movable, len(closed))
    sites[required + rng.permutation(movable)[:count]] = rng.choice(closed, count, replace=False)


class Hypermutation:
    """With a site closed, the best replacement is the candidate that saves the points most.

    The savings are kept from site to site and from chromosome to chromosome, and corrected only for the
    points that pay something else than last time.
    """

    def __init__(self, run: Run, costs: Costs, lists: Neighbours) -> None:
        self._run, self._costs, self._lists = run, costs, lists
        self._paid = np.zeros(run.problem.n)
        self._counted = np.zeros(run.problem.n)  # the payments that the savings stand for
        self._savings = np.zeros(len(costs.candidates))

    def improve(self, sites: Ints, slots: Ints) -> None:
        """Give each of these positions in turn its best candidate. An interruption leaves a valid plan."""
        is_open = np.zeros(len(self._savings), np.bool_)
        is_open[sites] = True
        for turn, slot in enumerate(slots):
            old = sites[slot]
            is_open[old] = False
            self._serve(sites, is_open, old if turn else _EVERY_POINT)
            best = np.where(is_open, -np.inf, self._savings).argmax()
            if self._savings[best] - self._savings[old] > 1e-11 * self._paid.sum():
                sites[slot] = best
            is_open[sites[slot]] = True
            _open(self._costs, sites[slot], self._paid)

    def _serve(self, sites: Ints, is_open: Bools, closed: int) -> None:
        for first, last in blocks(self._run, 2 * len(is_open)):
            _serve(self._costs, self._lists, sites, is_open, closed, self._paid, first, last)
            _recount(self._costs, self._lists, self._paid, self._counted, self._savings, first, last)


@hot
def _serve(
    costs: Costs,
    lists: Neighbours,
    sites: Ints,
    is_open: Bools,
    closed: int,
    paid: Floats,
    first: int,
    last: int,
) -> None:
    """Find a new site for the points that may have used the closed one."""
    for point in range(first, last):
        if closed == _EVERY_POINT or cost(costs, point, closed) <= paid[point] * (1 + 1e-12):
            paid[point] = cheapest(costs, lists, point, sites, is_open)


@hot
def _recount(
    costs: Costs, lists: Neighbours, paid: Floats, counted: Floats, savings: Floats, first: int, last: int
) -> None:
    for point in range(first, last):
        if paid[point] != counted[point]:
            add_savings(costs, lists, point, counted[point], -1.0, savings)
            add_savings(costs, lists, point, paid[point], 1.0, savings)
            counted[point] = paid[point]


@hot
def _open(costs: Costs, site: int, paid: Floats) -> None:
    for point in range(len(paid)):
        paid[point] = min(paid[point], cost(costs, point, site))


class Evolution:
    """A population that reports every plan better than all before it. Fitness is cost: less is better."""

    def __init__(self, run: Run, costs: Costs, genes: Ints, selection: str) -> None:
        self._run, self._costs, self._genes = run, costs, genes
        self._select = SELECTIONS[selection]
        self._lists = list_neighbours(run, costs)
        self._hypermutation = Hypermutation(run, costs, self._lists)
        self._fitness = np.empty(len(genes))
        self._best, self._generation = math.inf, 0
        self._evaluate(np.arange(len(genes)), "the random start")

    def breed(self, mutation_rate: float) -> None:
        """Select a whole population, and replace each pair by its offspring."""
        self._generation += 1
        chosen = self._select(self._fitness, len(self._fitness), self._run.rng)
        self._genes, self._fitness = self._genes[chosen], self._fitness[chosen]
        self._evaluate(np.flatnonzero(self._vary(self._genes, mutation_rate)), _BREEDING)

    def breed_steadily(self, mutation_rate: float) -> None:
        """Mate one pair after another, for as many offspring as there are members.

        An offspring replaces the worst member if it is better, and costs the same as no member.
        """
        run, fitness = self._run, self._fitness
        self._generation += 1
        for _ in range(len(fitness) // 2):
            pair = self._genes[self._select(fitness, 2, run.rng)]
            pair = pair[self._vary(pair, mutation_rate)]
            for child, total in zip(pair, plan_costs(run, self._costs, self._lists, pair), strict=True):
                worst = fitness.argmax()
                if total < fitness[worst] and np.abs(fitness - total).min() > 1e-12 * total:
                    self._genes[worst], fitness[worst] = child, total
            self._report_leader(_BREEDING)

    def _vary(self, genes: Ints, mutation_rate: float) -> Bools:
        """Replace each pair of rows by its offspring, mutate some, and say which rows changed."""
        rng, candidates = self._run.rng, len(self._costs.candidates)
        changed = cross_pairs(genes, candidates, rng)
        for row in np.flatnonzero(rng.random(len(genes)) < mutation_rate):
            mutate(genes[row], self._costs.required, candidates, rng)
            changed[row] = True
        return changed

    def hypermutate(self, share: float, sites: int | None) -> None:
        """Improve a random share of the population: so many random sites of each, or all in order."""
        rng, movable = self._run.rng, np.arange(self._costs.required, self._run.problem.site_count)
        for row in rng.permutation(len(self._genes))[: math.ceil(share * len(self._genes))]:
            slots = movable if sites is None else rng.permutation(movable)[:sites]
            try:
                self._hypermutation.improve(self._genes[row], slots)
            except RunInterruptedError:
                label = "The run ended in the middle of this plan's hypermutation."
                report(self._run, self._costs, self._genes[row], _STAGE, label)
                raise
            self._evaluate(np.array([row]), "hypermutation")

    def _evaluate(self, rows: Ints, origin: str) -> None:
        self._fitness[rows] = plan_costs(self._run, self._costs, self._lists, self._genes[rows])
        self._report_leader(origin)

    def _report_leader(self, origin: str) -> None:
        leader = self._fitness.argmin()
        if self._fitness[leader] < self._best:
            self._best = self._fitness[leader]
            label = f"Generation {self._generation:,}: a new best plan, from {origin}."
            facts = {"generation": self._generation}
            report(self._run, self._costs, self._genes[leader], _STAGE, label, facts=facts)


@dataclass(frozen=True)
class BasicParams(Params):
    generations: int = param(0, _GENERATIONS.format(1000), low=0)
    population: int = param(100, "Plans in each generation.", low=2, high=2000)
    mutation_rate: float = param(0.01, "The chance that an offspring mutates.", low=0, high=1)
    selection: str = param(
        "roulette", "Parents' chances follow their lead over the worst, or their rank.", choices=[*SELECTIONS]
    )
    steady_state: bool = param(False, "Offspring replace the worst members, not their parents.")


@dataclass(frozen=True)
class HyperParams(BasicParams):
    hypermutation_rate: float = param(0.005, "The chance of a hypermutation in a generation.", low=0, high=1)
    hypermutation_share: float = param(0.1, _SHARE, low=0, high=1)


@dataclass(frozen=True)
class ImprovedParams(BasicParams):
    generations: int = param(0, _GENERATIONS.format(100), low=0)
    hypermutation_share: float = param(0.1, _SHARE, low=0, high=1)
    hypermutation_sites: int = param(5, "Sites of a plan that a hypermutation tries to move (F).", low=1)


def _evolve(run: Run, params: BasicParams, local_search: Callable[[Evolution, int], None]) -> None:
    costs, p = costs_of(run.problem), run.problem.site_count
    genes = np.array([random_sites(costs, p, run.rng) for _ in range(params.population)])
    report(run, costs, genes[0], "Random start", f"One of {params.population:,} plans drawn at random.")
    if p in (costs.required, len(costs.candidates)):
        return
    with suppress(RunInterruptedError):
        evolution, generation = Evolution(run, costs, genes, params.selection), 0
        breed = evolution.breed_steadily if params.steady_state else evolution.breed
        local_search(evolution, generation)
        while not run.should_stop() and not 0 < params.generations <= generation:
            generation += 1
            breed(params.mutation_rate)
            local_search(evolution, generation)
            run.count()
    ensure_plan(run, costs)


def search_basic(run: Run, params: BasicParams) -> None:
    _evolve(run, params, lambda evolution, generation: None)


def search_hyper(run: Run, params: HyperParams) -> None:
    def now_and_then(evolution: Evolution, generation: int) -> None:
        if generation == 0 or run.rng.random() < params.hypermutation_rate:
            evolution.hypermutate(params.hypermutation_share, None)

    _evolve(run, params, now_and_then)


def search_improved(run: Run, params: ImprovedParams) -> None:
    def every_time(evolution: Evolution, generation: int) -> None:
        evolution.hypermutate(params.hypermutation_share, params.hypermutation_sites)

    _evolve(run, params, every_time)


ALGORITHMS = [
    _entry(
        name="ga-basic",
        title="Genetic algorithm",
        description="Breeds sets of sites by roulette selection, exchange crossover and mutation.",
        params=BasicParams,
        search=search_basic,
    ),
    _entry(
        name="ga-hyper",
        title="Genetic algorithm with hypermutation",
        description="The genetic algorithm, with a rare local search over every site of some plans.",
        params=HyperParams,
        search=search_hyper,
    ),
    _entry(
        name="ga-improved",
        title="Improved genetic algorithm",
        description="The genetic algorithm, with a local search over a few sites in every generation.",
        params=ImprovedParams,
        search=search_improved,
    ),
]
