"""The tuning values of the network search. They decide its speed and quality, never a plan's validity.

A unit of work takes a few nanoseconds. Import the instances at the end by name, as in `median/tuning.py`.
"""

from typing import NamedTuple


class RoundsTuning(NamedTuple):
    """The rounds, in seconds. Under an iteration limit, they stand for an amount of work."""

    first: float = 0.02  # the first round, at least
    first_per_point: float = 4e-5  # and so much for each point
    growth: float = 1.5  # from one round to the next
    longest_share: float = 0.2  # of the time limit
    longest_counted: float = 1.0  # under an iteration limit, unless the first round is longer
    coarse_share: float = 0.25  # of the run, for the search on merged points
    fine_per_point: float = 1.5e-5  # unless less than this would be left for each point; then it takes all
    bound_per_point: float = 3e-5  # the bound does not begin with less left for each point
    nearest_first_above: int = 50_000  # points; if some may stay unserved, a crude plan then comes first
    coarse_gap: float = 2e-3  # that search ends at this proven gap, since merging costs more
    slices: int = 50  # temperatures in one cycle
    progress: float = 1e-6  # a round that saves a smaller share of the cost is fruitless
    last_round: float = 1.5  # with fewer rounds' time left, the next one is the last
    last_share: float = 0.9  # and takes this share of what is left
    serve_more_share: float = 0.7  # of the chains try to serve more, while that may be possible
    close_gap: float = 2e-4  # a plan that is proven within this share needs few fruitless rounds to end
    fruitless_if_close: int = 4
    fruitless: int = 8  # otherwise, so many in a row end the search
    min_stall: float = 5.0  # and no sooner than this


class CoolingTuning(NamedTuple):
    """Annealing on the sites. Temperatures are shares of the avoidable cost of an average site."""

    first_temperature: tuple[float, float] = (0.008, 0.05)  # each cycle draws its own from this range
    last_temperature: float = 0.001
    whole_factor: float = 0.4  # the factor on the first, once points are packed whole
    relaxed_share: float = 0.25  # of a round from new sites, with demand still divided
    serving_share: float = 0.6  # of a round, for serving more where no point is packed
    sweeps_share: float = 0.1  # of a round, for packing all points


class CoreTuning(NamedTuple):
    """The candidates and arcs that a round works on."""

    all_below: int = 400  # with so few candidates, all take part
    promising: int = 4  # for each open site: candidates that the bound favours
    drawn: int = 3  # candidates drawn where points pay most
    neighbours: int = 5  # its nearest candidates
    depth: int = 7  # a point's arcs reach about so many open sites
    free_depth: int = 4  # the same, where no load binds
    min_width: int = 32  # arcs a point
    least_load_choice: float = 2.0  # a site has arcs from at least so many times its least load
    max_remote_pairs: int = 3_000_000  # that are measured to find those
    merge_above: int = 300  # points a site, above which they are merged even if no load binds
    near_horizon: float = 0.85  # a point that travels this share of its longest arc gets more arcs
    focus: tuple[float, float] = (0.02, 0.3)  # the range of the regret at which promise falls to 1/e
    max_draws: int = 20  # the most promising site is tried so many times as often as the least
    thin_above: int = 5_000_000  # a core that would have more arcs gets fewer candidates
    thinned_arcs: int = 1_600_000  # and so many arcs, which bounds its memory and the time to a stop
    thinned_width: int = 8  # but at least so many for each point
    max_arcs: int = 8_000_000  # beyond this, no point gets further arcs


class PackingTuning(NamedTuple):
    """Annealing on whole points. Temperatures are shares of a typical point's loss at its second site."""

    options: int = 8  # sites that a point may move between
    ejections: int = 12  # members of a site that are tried in making room
    first_temperature: float = 0.5
    last_temperature: float = 0.1
    first_penalty: float = 2.5  # on a unit of overload, as a multiple of that loss for each unit of demand
    small_breach: float = 0.05  # of a typical demand; the penalty grows more slowly beyond it
    slower: float = 0.1  # by this factor
    growth: float = 30.0  # over all sweeps, the logarithm of the penalty's rise at an overloaded site
    fastest_growth: float = 0.15  # in one sweep; the last sweeps all have it
    last_sweeps: float = 0.15  # their share
    extra_sweeps: int = 100  # at most, until no limit is broken
    decay: float = 0.2  # of the penalty at any other site, as a share of the growth
    sweeps: int = 200  # in a region, after sites have moved
    relocations: int = 3  # of all sites to their members' best candidates, in a round
    relocations_until: float = 0.7  # the share of the round after which none begins
    large_share: float = 0.08  # a point is large above this share of a site's load
    large_factor: float = 6.0  # and so many typical demands
    shift_share: float = 0.15  # of the moves give a large point to another site
    price_share: float = 0.3  # of a site's price is added to its first penalty
    max_margin: float = 0.08  # spare capacity that new sites keep, in typical demands for each site
    region: int = 8  # sites in it, at least
    idle_share: float = 0.3  # of the packings are made with no site moved
    packing_slack: float = 3.0  # new sites may win back the loss from packing at so many sites


class FillingTuning(NamedTuple):
    """Filling each site exactly, where there is too little capacity."""

    cheap_share: float = 0.02  # of all moves count as cheap
    subset: int = 28  # a site's cheapest so many are combined in every way
    many_sites: int = 150  # with more, fewer are
    small_subset: int = 18
    attempts: int = 6  # for one site
    neighbours: int = 4  # to which a site that is not full tries to hand its room
    handovers: int = 40  # that are tried in all


class PromiseTuning(NamedTuple):
    """The price of a unit of weight out of reach, by which the search keeps a target share."""

    first: float = 1.0  # times the first sites' cost for each unit of weight
    highest: float = 1e7  # times the first price
    rise: float = 1.6  # after a round that broke the promise, or had to mend it
    first_rise: float = 4.0  # the same while there is no plan, where points are packed and nothing is mended
    fall: float = 1.5  # after a round that kept it
    above_dual: float = 2.0  # and to at most so many times the price in the bound
    bracket: float = 4.0  # for given sites: the step by which the lowest price that keeps it is bracketed
    bisections: int = 9
    mending_share: float = 0.25  # of a round, for cold cycles that raise the price by that step if need be
    mendings: int = 4
    mending_heat: float = 0.2  # their temperature, as a share of the usual


class SubproblemsTuning(NamedTuple):
    """The p-median and the goal coverage as sub-problems."""

    min_points: int = 500  # with fewer, the network's own search does as well
    max_spread: float = 0.03  # the opening costs' standard deviation, in costs of an average site
    max_unserved: float = 0.02  # a plan that leaves out more of the weight is no p-median
    coverage_shares: tuple[float, float] = (0.6, 0.3)  # of the run; less where loads may spoil its sites
    median_share: float = 0.5  # of what is left of it, for the first number of sites
    later_share: float = 0.3  # for each other number that the bound suggests
    rounded_down: float = 0.3  # a larger fraction of a site in the relaxation suggests a whole one
    pause: float = 20.0  # after handing a plan up, so many times as long as that took
    gap: float = 5e-4  # ends that search


class ProofTuning(NamedTuple):
    """The ascent, the tree and its integer programmes."""

    usual_arcs: int = 800_000  # with more, the ascent works on a part of the candidates
    max_arcs: int = 12_000_000  # in that part; the ascent is given up at twice as many
    steps: int = 60  # in one stage
    patience: int = 8  # failed steps before the step size shrinks
    first_step_size: float = 0.1
    resumed_after: int = 2  # stages; a similar problem then goes on from these multipliers
    resumed_step_size: float = 0.02
    node_step_size: float = 0.3  # at a node of the tree, which starts from good multipliers
    held_share: float = 0.02  # if more of the multipliers end a stage at their ceilings
    held_step_size: float = 0.02  # the next one begins with at least this
    first_blend: float = 0.3  # the most weight that a new subgradient gets
    blend_decay: float = 0.85  # from one stage to the next
    min_blend: float = 0.03
    subsidy_growth: float = 2.0  # after a stage in which a site lacked arcs to reach its least load
    subsidised_regret: float = 0.3  # unless opening it loses more, in costs of an average site
    subsidy_stages: int = 40  # the first so many may raise it
    node_headroom: float = 0.5  # the share by which a multiplier may rise at a node
    node_steps: int = 50
    max_probed: int = 600  # free sites for which each one's flip is evaluated
    max_stored: int = 20_000_000  # multipliers in the tree
    model_arcs: int = 2500  # the root goes to an integer programme with so few arcs left
    easy_model_arcs: int = 30_000  # the same, where no point must be packed and the gap is small
    easy_gap: float = 2e-3
    max_model_arcs: int = 250_000
    model_nodes: int = 300  # at first; each further try gets four times as many
    model_seconds: float = 1.0  # the same
    counted_arc_nodes: int = 300_000  # arcs × nodes in one solve, under an iteration limit


ROUNDS = RoundsTuning()
COOLING = CoolingTuning()
CORE = CoreTuning()
PACKING = PackingTuning()
FILLING = FillingTuning()
PROMISE = PromiseTuning()
SUBPROBLEMS = SubproblemsTuning()
PROOF = ProofTuning()
