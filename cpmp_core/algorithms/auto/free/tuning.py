"""The tuning values of free placement. They decide its speed and quality, never a plan's validity."""

from typing import NamedTuple


class FreeKicksTuning(NamedTuple):
    """Annealing with freely placed sites."""

    tolerance: float = 1e-6  # of a cluster's cost: a smaller saving waits for the last descent
    cooling: float = 0.03  # the last temperature over the first
    border_share: float = 0.25  # of the kicks move a point across a border
    near_share: float = 0.35  # of the kicks move a site nearby; the others go far


class FreeSearchTuning(NamedTuple):
    """Free placement without capacities."""

    seeding_growth: float = 0.3  # first sites are added in batches of this share of those that stand
    discrete_share: float = 0.15  # of the run, for a search on candidates
    max_points_per_site: int = 50  # in larger clusters, that search has next to nothing to add
    max_points_proven: int = 300  # its bound holds for the candidates only, but ends a small search early
    thorough_rounds: int = 30  # after so many rounds, it counts as thorough
    coarse_points: int = 3000  # the fewest merged points
    coarse_points_per_site: int = 40  # merged points
    coarse_share: float = 0.7  # of the search's time, on merged points
    region_sizes: tuple[int, int] = (60, 24)  # in sites, between two rounds on the whole plan
    many_sites: int = 150  # with more, a round on the whole plan only moves sites to where they are lacking
    max_effort: int = 200  # kicks a site in one round


class FreeCapacitiesTuning(NamedTuple):
    """Free placement with capacities. Shares are of the whole run."""

    relaxed_shares: tuple[float, float] = (0.05, 0.7)  # for the plan without capacities, and more if it fits
    # For the first search on candidates, since short passes do little on many points
    first_shares: tuple[float, float] = (0.25, 0.9)
    first_share_points: tuple[int, int] = (1000, 20_000)  # the numbers of points at which these apply
    pass_share: float = 0.06  # for each later search
    kept_passes: int = 3  # the sites of so many earlier passes stay candidates
    trial_places: int = 12  # around each site
    patience: int = 3  # fruitless passes before the end


FREE_KICKS = FreeKicksTuning()
FREE_SEARCH = FreeSearchTuning()
FREE_CAPACITIES = FreeCapacitiesTuning()
