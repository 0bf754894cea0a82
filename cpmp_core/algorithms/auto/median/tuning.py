"""The tuning values of the p-median search. They decide its speed and quality, never a plan's validity.

Work is counted in distances computed, roughly, of a few nanoseconds each. Import the instances at the end by
name, and not their classes: a changed value then recompiles only the kernels that use its group.
"""

from typing import NamedTuple


class PassesTuning(NamedTuple):
    """The passes of the search on candidates. Lengths are in kicks a site."""

    short: int = 40  # the first cycle
    first: int = 300  # the first pass
    growth: int = 4  # from one pass to the next
    medium: int = 1200  # enough to catch up from new sites
    long: int = 4000  # from here on, a cycle starts at the full temperature; a shorter one could not recover
    after_rounding: int = 60  # a cycle from the sites that the relaxation suggests
    kicks_per_rounding: int = 400  # a pass gets one more rounding for so many kicks
    max_roundings: int = 8  # in one pass
    iterations_per_branching: int = 10  # under an iteration limit
    max_shaken: int = 20_000_000  # shakes × arcs in one swap search
    swap_depth: int = 2  # a swap search lists each point's arcs up to this nearest site
    shaken_swap_depth: int = 5  # the same, with shakes


class SharesTuning(NamedTuple):
    """How the run is divided. Shares are of what is left of it, unless they say otherwise."""

    coarse: float = 0.3  # the search on merged points
    lifting_pause: float = 15.0  # after handing one of its plans up, in times as long as that took
    first_cycle: float = 0.3  # the short cycle before the first pass
    rounding: float = 0.3  # all roundings of one pass
    min_rounding: float = 0.02  # of the whole run, for the cycle after one rounding
    recombining: float = 0.12  # set partitioning after a pass
    awaiting_bound: float = 0.15  # of the whole run, for a cycle while the bound is still being computed
    await_bound_until: float = 0.7  # of the whole run; later passes do not count on the bound
    bound: float = 0.9  # the bound, where the search has other threads
    branching: float = 0.5  # of the time so far, after a search without cities has stalled
    bound_alone: float = 0.35  # the bound, on the only thread


class StallingTuning(NamedTuple):
    """When the search ends before its limit."""

    progress: float = 1e-6  # a pass that saves a smaller share of the cost is fruitless
    fruitless_passes: int = 2  # so many in a row end the search
    gap: float = 2e-4  # below this proven gap, one fruitless pass does
    coarse_gap: float = 5e-4  # ends a search on merged points
    unmerging_gain: float = 0.01  # a large problem tries its points apart once the merged ones gain less
    large_cluster_gap: float = 5e-4  # ends a search with large clusters


class CoolingTuning(NamedTuple):
    """An annealing cycle. Temperatures are in units of mean cost × √(n/p)."""

    first_heat: float = 0.35  # the first temperature of a long cycle
    last_heat: float = 0.035  # the last temperature, at most
    heat_exponent: float = 0.4  # a shorter cycle starts colder, by this power of its length
    min_ratio: int = 4  # of the first temperature to the last


class RoundsTuning(NamedTuple):
    """The rounds of a cycle. The problem's size is n + `SIZES.site_overhead` × p."""

    per_cycle: int = 60  # unless they would be very short or long
    first_kick_work: float = 100.0  # for each member of a cluster, until it has been measured
    min_work: int = 100  # in a round, for each unit of size
    max_work: tuple[float, int] = (1e6, 400)  # in a round: a base, and so much for each unit of size
    # A second such limit, which is the lower one on large problems
    max_work_if_large: tuple[float, int] = (2e7, 50)
    sites_per_region: int = 60  # the fewest for which a thread gets a region of its own
    large_sites_per_region: int = 20  # the same, with large clusters


class SizesTuning(NamedTuple):
    """How the size of a problem is judged."""

    site_overhead: int = 4  # a site makes as much work as so many points
    large_cluster: int = 60  # points a site, above which clusters are large
    large_problem: int = 50_000  # points, from which preparing takes long enough to need interrupting
    small_cluster: int = 15  # points a site, below which they are small


class KicksTuning(NamedTuple):
    """The kicks, and the repair after each."""

    far_share: float = 0.55  # of the kicks move a site far
    loosen_share: float = 0.03  # of the kicks lower the price of overload
    near_tries: int = 30  # to find a candidate for a near move
    repair_gain: float = 0.2  # of a cluster's cost: about the most that repair adds to a far move's gain
    min_price: float = 0.5  # a repair's first price of overload, in typical prices
    price_range: float = 15.0  # that price is drawn up to so many times the least
    bids: int = 14  # price rises in one repair
    bid_growth: float = 3.0  # the factor of each
    max_work: int = 8000  # in one repair, for each member of a typical cluster


class TargetsTuning(NamedTuple):
    """Where kicks aim, and with whom clusters trade."""

    # The range of the regret at which promise falls to 1/e (see `Guide`)
    focus: tuple[float, float] = (0.02, 0.3)
    min_promise: float = 0.01  # of any candidate
    max_points: int = 200_000  # looked at when costly points are drawn
    base_need: float = 0.02  # added to every point's cost in that draw, in mean costs
    overload_need: int = 10  # added in an overloaded cluster
    draws_per_point: int = 4  # at most
    draws_per_site: int = 20  # at most, beside `extra_draws`
    extra_draws: int = 200  # whatever the number of sites
    partners: int = 8  # of a cluster
    small_partners: int = 12  # of a small cluster with a capacity, which sends points farther
    tight_below: float = 0.2  # with a smaller share of spare capacity, overload costs more


class SettlingTuning(NamedTuple):
    """The descent from a new layout. Prices are in typical prices of overload."""

    price: float = 0.3  # at first
    bids: int = 300  # price rises, at most
    bid_growth: float = 1.03  # each multiplies a price by this
    bid_step: float = 0.5  # and adds this
    work: int = 12_000  # for each unit of the problem's size
    max_work: int = 1_500_000_000  # in all
    unload_price: float = 1e4  # of the overload that is left after the descent
    # For each try to remove it, the factor on overload caused elsewhere
    spills: tuple[float, float, float] = (1e3, 1.0, 1.0)


class LocalSearchTuning(NamedTuple):
    """Limits on the moves."""

    few_members: int = 8  # up to this size, a cluster tries its members' places as its site
    max_passes: int = 12  # in one trade between two clusters
    max_comparisons: int = 2_000_000  # in one pass of swaps, which is quadratic between huge clusters
    max_for_triples: int = 14  # the most points for which one is swapped against two
    max_swap_arcs: int = 12_000_000  # in the swap search
    max_swap_pairs: int = 100_000_000  # of points and sites: each swap looks at every point


class StartsTuning(NamedTuple):
    """The first layouts, and the problem with merged points."""

    max_pairs: int = 60_000_000  # of sampled points and sites; further sites are drawn at once
    balanced_below: float = 0.35  # with a smaller share of spare capacity, start from equal cells
    max_cells: int = 5000  # cutting takes a fifth of a millisecond a cell
    max_ranked: int = 15_000  # candidates in a rounding; each is compared with all before it
    groups_per_site: int = 18  # of merged points
    min_groups: int = 400  # in all
    largest_group: float = 0.1  # of an average site's load


class DivesTuning(NamedTuple):
    """Plans from the tree of the bound. Shares are of the whole run."""

    max_pairs: int = 5_000_000  # of points and sites
    rounds: int = 3  # in one pass
    share: float = 0.25  # for one dive, at most
    all_rounds: float = 0.45  # once they have taken so much, no further round begins
    until: float = 0.95  # no round should end later
    kicks: int = 30  # a site, in the cycle after a dive
    cycle_share: float = 0.05  # for that cycle, at most
    headroom: float = 0.8  # the share by which a multiplier may rise while the points are fixed
    first_pace: tuple[int, float, float, float] = (40, 0.03, 0.005, 0.01)  # before the first; see `Pace`
    pace: tuple[int, float, float, float] = (10, 0.03, 0.03, 0.01)  # before each batch of points
    size_ratio: float = 0.86  # of the least demand in a batch to that in the one before
    decided: float = 0.8  # the share of the steps in which one site must have served a point
    overdue: float = 5.0  # times the least demand in a batch: such a point is fixed even if undecided
    small: float = 0.001  # of a site's mean load: smaller points are fixed all at once


class RecombinationTuning(NamedTuple):
    """Crossover, the pool of clusters, and set partitioning."""

    max_imbalance: int = 12  # sites that a crossover's groups so far may have too many or too few
    max_members: int = 40  # on average; larger clusters hardly ever fit together anew
    pooled_per_site: int = 80  # clusters in one thread's pool
    max_pooled: int = 200_000  # in all
    kept_per_site: int = 40  # clusters kept from pass to pass
    max_kept: int = 200_000  # in all
    used_per_site: int = 20  # clusters in one model
    region: int = 80  # sites in one model; fewer where clusters are large


class ClosingTuning(NamedTuple):
    """The exact model that closes the gap."""

    max_arcs: int = 3000  # with capacities
    max_uncapacitated_arcs: int = 20_000  # without them, the model is far easier
    max_listed: int = 1_000_000  # arcs, before the bound rules most of them out
    max_seconds: float = 1.0  # for the model


PASSES = PassesTuning()
SHARES = SharesTuning()
STALLING = StallingTuning()
COOLING = CoolingTuning()
ROUNDS = RoundsTuning()
SIZES = SizesTuning()
KICKS = KicksTuning()
TARGETS = TargetsTuning()
SETTLING = SettlingTuning()
LOCAL_SEARCH = LocalSearchTuning()
STARTS = StartsTuning()
DIVES = DivesTuning()
RECOMBINATION = RecombinationTuning()
CLOSING = ClosingTuning()
