"""The tuning values of the covering search. They decide its speed and quality, never a plan's validity.

Work is counted in pairs of point and candidate visited, of about a nanosecond each.
"""

from typing import NamedTuple


class ScheduleTuning(NamedTuple):
    """How the run is divided."""

    round_work: int = 40_000_000  # for each thread, on a large problem
    round_work_per_pair: int = 3000  # on a small one, for each pair of point and candidate
    round_seconds: float = 0.05  # what an iteration counts as, when the bound's effort is set
    bound_share: float = 0.3  # of the threads' time
    min_bound_seconds: float = 2.4  # a step of the bound gets half of this, or of the time so far
    search_share: float = 0.96  # of the run; the rest shortens the average
    serving_share: float = 0.6  # of the run, for serving the most where not all can be
    radius_bound_share: float = 0.15  # of the run, for the bound on the longest trip in that case
    rough_share: float = 0.3  # of the run, at most, for a beginning on merged points
    rough_rounds: int = 12  # and so many rounds
    stalled_rounds: int = 800  # so many fruitless rounds end the search, unless it has taken more before
    repair_rounds: int = 3  # of work, to bring a new layout of the goal average within the maximum distance
    explaining_seconds: float = 2.0  # spent on the shortest limit that works, when the given one does not


class LimitsTuning(NamedTuple):
    """The most pairs of point and candidate in a cover."""

    full_cover: int = 3_000_000  # with more, a full cover is searched on a part of the points and candidates
    added: int = 150_000  # to that part at a time
    exact: int = 30_000_000  # with more, neighbouring points and candidates are merged
    merged: int = 10_000_000  # after that
    dense_per_point: int = 800  # with more for each point, the search begins on merged points
    rough: int = 250_000  # for that beginning
    relaxation: int = 4_000_000  # for the bound of a full cover
    loads: int = 12_000_000  # under loads; with more, the search merges points and the bound is left out
    programme_per_second: int = 150_000  # in an integer programme, for each second that it is given
    dominance_work: int = 200_000_000  # in one search for dominated rows or columns


class WeightingTuning(NamedTuple):
    """The search for a full cover."""

    first_step: float = 0.08  # the first target is this share below the best plan
    last_step: float = 0.001  # below this, any better plan will do
    patience: int = 20_000_000  # work after which a target is given up for a nearer one
    missed_per_row: int = 30  # one of so many uncovered rows joins the search at a time
    max_tries: int = 64  # columns tried in one swap
    max_draws: int = 1000  # in finding that many for a sum row
    blind_draws: int = 8  # of those are tried whatever their amounts


class CentresTuning(NamedTuple):
    """The first sites for a full cover of a very large problem."""

    cells_per_site: int = 200  # of the grid
    cells: tuple[int, int] = (5000, 20_000)  # at least, and at most
    steps: int = 25
    max_sites: int = 2000


class AnnealingTuning(NamedTuple):
    """The search for the largest partial cover. Temperatures are shares of what a site alone covers."""

    first_heat: tuple[float, float] = (0.01, 0.05)  # drawn from this range
    cooling: float = 0.2  # the last temperature over the first
    quench_share: float = 0.1  # at the end of a cycle, in which the temperature falls to 0
    region: tuple[int, int] = (15, 100)  # sites that move in one cycle, drawn from this range
    longest_round: int = 20  # rounds grow to so many times their first length
    far_share: float = 0.1  # of the proposals go anywhere
    kick_share: float = 0.3  # of the cycles begin by moving a site to another region
    max_table: int = 8_000_000  # moving sites × columns


class LoadsTuning(NamedTuple):
    """The stages under capacities or least loads. Shares are of what is left of the run."""

    relaxed_share: float = 0.15  # for the problem without loads
    planless_seconds: float = 0.7  # but no longer than this, unless its sites have made a plan
    second_relaxed_share: float = 0.8  # for it again, if that has found no plan
    serving_share: float = 0.3  # under longest, for serving the most where points may stay unserved
    first_share: float = 0.3  # for the goal average, if no quicker way has led to a plan
    first_plan_share: float = 0.1  # the same for the network search, under coverage
    bound_share: float = 0.2
    reach_shares: tuple[float, float] = (0.9, 0.5)  # on the pairs within reach; less if its plans may not do
    repair_share: float = 0.5  # for going on from sites of that stage that make no plan yet
    exact_share: float = 0.5
    max_exact_pairs: tuple[int, int] = (20_000, 2000)  # for the exact method: timed, and by iterations
    widening: float = 1.2  # a level is at most so many times the last that was missed; more after each miss
    lengthening: float = 1.6  # of the tries, once every level has had one
    count_share: float = 0.2  # for one number of sites, at first
    small_loss: float = 0.04  # of the weight; while loads lose less, each number starts without them
    max_lack: float = 0.15  # of the weight, as far as it counts for the next number
    sites_per_lack: float = 3.0  # that number rises by so many times the share that was lacking
    reopened_count: float = 0.97  # the longer tries begin at this share of the best plan's sites
    stalled_tries: int = 8
    max_points: int = 20_000  # with more, neighbours are merged
    coarse_points: int = 2000  # into about so many
    coarse_points_per_site: int = 4  # or so many, if that is more
    share_margin: float = 0.005  # by which their target share is higher
    lifting_pause: float = 8.0  # after handing one of their plans up, in times as long as that took
    bound_seconds_per_point: float = 1.2e-5  # with less for it, there is no bound beside merged points


class SurchargesTuning(NamedTuple):
    """The annealing of the goal average, with a surcharge on each trip beyond the radius."""

    average_share: float = 0.15  # of what is left of the run, for the goal average as a second start
    average_gap: float = 0.05  # which is good enough
    longest_step: float = 0.8  # a bisection over numbers of sites begins at this share of the best plan
    reopened_share: float = 0.96  # the next one, with longer cycles, begins at this share
    lengthening: float = 1.5  # of those cycles
    first_surplus: float = 1.05  # at first, the sites tried over the fewest that are not refuted
    surplus: float = 1.15  # and over the last number that was too few
    surcharge: tuple[float, float] = (3.0, 100.0)  # in radii
    gentle_surcharge: tuple[float, float] = (1e3, 1e4)  # while the average is shortened
    fine_factor: float = 1000.0  # on the fine beyond the maximum distance
    heat: tuple[float, float] = (0.15, 0.01)  # at the start and the end of a cycle
    low_heat: tuple[float, float] = (0.02, 0.003)  # the same for a gentle one
    first_rounds: int = 6  # in a cycle; later ones are longer
    max_rounds: int = 60
    work_per_point: int = 2000  # in a round
    max_work: int = 10_000_000
    stalled_cycles: int = 60


class LevelsTuning(NamedTuple):
    """Bringing everyone within a radius under loads. A level is a radius or a number of sites."""

    search_until: float = 0.95  # of the whole run; the rest shortens the average
    level_share: float = 0.25  # of what is left, for one radius where points stay unserved
    max_spare: float = 0.01  # of one site's capacity; with less unused in all, the sites count as full
    exact_after: int = 20  # rounds, on a small problem
    lowest: float = 0.9  # of the radius without loads: where the bisection begins
    longest_step: float = 0.9  # a level tried is at least this share of the best plan's
    patience: float = 5.0  # in rounds of one thread, after which a level counts as missed
    forgetting: float = 0.99  # a better plan lowers the last missed level by this factor
    narrow_share: float = 0.997  # a miss at this share of the best radius ends a bisection
    reopened_share: float = 0.985  # the next one begins at this share
    radii_per_step: int = 4  # of the bound
    max_rows: int = 256  # of Hall's conditions
    # After a failed packing, demands are changed by these shares in turn
    margins: tuple[float, ...] = (0.005, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 3.0, 8.0, 30.0)
    large_share: float = 0.3  # of a site's mean load; larger points get their sites before the packing
    max_large: int = 20
    flow_work: int = 1_500_000
    packing_work_per_point: int = 5000
    flow_share: float = 0.2  # of those two counts against the patience, as new rows are progress


class AscentTuning(NamedTuple):
    """The bounds under loads. Pairs of values hold at the first and the last step."""

    steps: int = 240
    rate: tuple[float, float] = (0.2, 0.004)  # the share by which a multiplier moves in a step
    smoothing: tuple[float, float] = (0.05, 0.002)  # of the choice of sites, as a share of a site's value
    momentum_blend: float = 0.3  # the weight of a new subgradient
    variance_blend: float = 0.05
    first_variance: float = 0.3
    min_variance: float = 0.01
    mean_blend: float = 0.1  # the weight of a step in the sites' mean openness

    max_coverage_pairs: int = 2_500_000  # with more, neighbours share their multipliers
    coverage_groups: int = 1500
    min_share: float = 0.05  # of a point's weight, so that a multiplier can leave 0
    price_gain: float = 20.0  # the price of least loads takes a whole step if one part in so many is lacking

    max_single_pairs: int = 150_000  # the same for the longest trip, where each radius needs an ascent
    groups: int = 400
    min_scale: float = 0.01  # of a typical multiplier, so that one can leave 0
    min_covered: float = 0.95  # a group's point with less of an open site within reach leaves it
    retry_share: float = 0.2  # a radius is tried again if so many of the groups have lost a point
    count_every: int = 10  # steps between two counts of the sites that each island needs
    review_at: int = 80  # after so many, a radius is given up
    max_rise: float = 0.12  # if the sites collect this share too much
    precision: float = 0.004  # of the bisection over radii
    first_share: float = 0.7  # until one is refuted, each is this share of the last
    typical_trips: float = 0.75  # the share of a plan's trips within the first radius, where some stay out
    max_radii: int = 10  # where the bound does not run beside a search


class PolishTuning(NamedTuple):
    """Shortening the average."""

    near_tries: int = 24  # candidates next to a site, in each pass
    far_tries: int = 16  # and anywhere
    today_tries: int = 2  # and of today's sites that are closed
    seconds: float = 0.5  # at most, or a tenth of the time so far if that is more
    max_passes: int = 30
    warm_work: int = 30_000_000  # for passes that accept longer averages, where a pass is quick
    max_warm_passes: int = 40
    heat: float = 0.1  # their first temperature, as a share of a site's distances


SCHEDULE = ScheduleTuning()
LIMITS = LimitsTuning()
WEIGHTING = WeightingTuning()
CENTRES = CentresTuning()
ANNEALING = AnnealingTuning()
LOADS = LoadsTuning()
SURCHARGES = SurchargesTuning()
LEVELS = LevelsTuning()
ASCENT = AscentTuning()
POLISH = PolishTuning()
