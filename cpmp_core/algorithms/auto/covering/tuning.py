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
    stalled_rounds: int = 800  # so many fruitless rounds end the search, unless it has taken more before
    repair_rounds: int = 3  # of work, to bring a new layout of the goal average within the maximum distance
    explaining_seconds: float = 2.0  # spent on the shortest limit that works, when the given one does not


class LimitsTuning(NamedTuple):
    """The most pairs of point and candidate in a cover."""

    full_cover: int = 3_000_000  # with more, a full cover is searched on a part of the points and candidates
    added: int = 150_000  # to that part at a time
    exact: int = 30_000_000  # with more, neighbouring points and candidates are merged
    merged: int = 10_000_000  # after that
    relaxation: int = 4_000_000  # for the bound of a full cover
    programme_per_second: int = 150_000  # in an integer programme, for each second that it is given
    dominance_work: int = 200_000_000  # in one search for dominated rows or columns


class WeightingTuning(NamedTuple):
    """The search for a full cover."""

    first_step: float = 0.08  # the first target is this share below the best plan
    last_step: float = 0.001  # below this, any better plan will do
    patience: int = 20_000_000  # work after which a target is given up for a nearer one
    missed_per_row: int = 30  # one of so many uncovered rows joins the search at a time
    max_tries: int = 64  # columns tried in one swap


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
    """The search under capacities. Shares are of what is left of the run."""

    relaxed_share: float = 0.2  # for the problem without capacities
    second_relaxed_share: float = 0.8  # for it again, if that has found no plan
    serving_share: float = 0.5  # for serving the most, where points may stay unserved
    average_share: float = 0.15  # for the goal average, whose plan is a second start
    average_gap: float = 0.05  # which is good enough
    longest_step: float = 0.8  # a bisection over numbers of sites begins at this share of the best plan
    widest_radius: float = 1.3  # a radius tried is at most so many times one that is known to be too small
    shortest_radius: float = 0.9  # a bisection over radii begins at this share of the one without capacities
    narrow_share: float = 0.997  # a miss at this share of the best radius ends a bisection
    reopened_share: float = 0.96  # the next one, with longer cycles, begins at this share
    lengthening: float = 1.5  # of those cycles
    first_surplus: float = 1.1  # before the first plan, sites tried over the fewest that hold the demand
    surplus: float = 1.15  # and over the last number that was too few
    bound_count: float = 0.9  # the bound on the sites is made tightest at this share of the best plan's
    bound_share: float = 0.2
    bound_by: float = 0.5  # of the whole run; then the bound is computed even if few cycles have ended
    bound_steps: int = 400  # at most, for one radius and number of sites
    exact_share: float = 0.5
    max_exact_pairs: tuple[int, int] = (20_000, 2000)  # for the exact method: timed, and by iterations
    surcharge: tuple[float, float] = (3.0, 100.0)  # on a trip beyond the radius, in radii
    gentle_surcharge: tuple[float, float] = (1e3, 1e4)  # while the average is shortened
    growth: float = 2.5  # of a point's weight, in each round that leaves it beyond the radius
    room_to_grow: float = 1000.0  # to so many times the first
    heat: tuple[float, float] = (0.15, 0.01)  # at the start and the end of a cycle
    low_heat: tuple[float, float] = (0.02, 0.003)  # the same, where nobody is to be beyond the radius
    first_rounds: int = 6  # in a cycle; later ones are longer
    max_rounds: int = 60
    work_per_point: int = 2000  # in a round
    max_work: int = 10_000_000
    stalled_cycles: int = 60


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
ANNEALING = AnnealingTuning()
LOADS = LoadsTuning()
POLISH = PolishTuning()
