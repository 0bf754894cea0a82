"""How IRMA shrinks the exact model, and what that can cost."""

from functools import lru_cache

import numpy as np

from cpmp_core import Problem
from cpmp_core.algorithms.papers.irma import reduction_r1
from cpmp_core.model import Step
from cpmp_core.util import Ints
from cpmp_ui.learn import drawing
from cpmp_ui.learn.lesson import (
    SEED,
    Lesson,
    Setting,
    Slide,
    Slideshow,
    cost_of,
    counted,
    loaded_problem,
    record,
    served_by,
    still,
)
from cpmp_ui.player import Overlay

_TOWNS, _LOAD = 50, 85
_START_ROUNDS = 5  # few, so that the model has something to improve


def build(*, sites: int, alpha: float, beta: int, seed: int) -> Slideshow:
    problem = loaded_problem(_TOWNS, sites, _LOAD, seed)
    params = {
        "alpha": alpha,
        "beta": beta,
        "r2_above": 0,
        "r2_cluster_size": 0,
        "start_rounds": _START_ROUNDS,
    }
    stages = {step.stage: step for step in record(problem, "irma", params, iterations=1, seed=seed)[0]}
    r2, both, solved = stages["Reduction R2"], stages["Reduction R1"], stages["Reduced model"]
    best, proven = _full_optimum(sites, seed)
    near, kept = np.column_stack(reduction_r1(problem, alpha)[:2]), both.marks["kept"].astype(int)
    sizes = _sizes([problem.n**2, len(near), int(r2.facts["pairs_after"]), len(kept)])
    reach = np.zeros(problem.n)
    np.maximum.at(reach, near[:, 0], problem.distances(*near.T))
    slides = [
        _full_model(problem),
        _one_town(problem, near, int(reach.argmin()), alpha, crowded=True),
        _one_town(problem, near, int(reach.argmax()), alpha, crowded=False),
        _all_towns(problem, near),
        _start(r2),
        _near_sites(problem, r2),
        Slide(
            "Both reductions", _BOTH, still(), [_share(problem, len(kept))], _kept(problem, r2, kept), sizes
        ),
        _solved(r2, solved),
        _price(problem, solved, best, np.vstack([kept, _pairs_of(r2)]), proven=proven),
    ]
    return Slideshow(problem, slides)


@lru_cache(maxsize=32)
def _full_optimum(sites: int, seed: int) -> tuple[Step, bool]:
    """Kept, as it is the slow part and does not change with α and β."""
    steps, plan = record(loaded_problem(_TOWNS, sites, _LOAD, seed), "exact", {}, iterations=1000, seed=seed)
    return steps[-1], plan.status == "optimal"


_BOTH = (
    "A pair stays only if R1 keeps it and it leads to a town that R2 keeps. The first plan's own pairs are "
    "added, so the model always has a solution.\n\n"
    "The larger the problem, the smaller the share that is left."
)


def _full_model(problem: Problem) -> Slide:
    text = (
        "The exact model asks one yes-or-no question for every **pair**: does a site at town $j$ serve town "
        "$i$? Each line on the map is such a pair.\n\n"
        "Most are absurd: nobody is served from the far side of the map. IRMA deletes them before the "
        "solver starts."
    )
    rule = [r"x_{ij} \in \{0, 1\}", rf"{problem.n} \times {problem.n} = {problem.n**2} \text{{ pairs}}"]
    everything = np.column_stack(np.triu_indices(problem.n, 1))
    return Slide("A variable for every pair", text, still(), rule, [_web(problem, everything, 40)])


def _one_town(problem: Problem, near: Ints, town: int, alpha: float, *, crowded: bool) -> Slide:
    xy, demand, capacity = problem.positions.points, problem.points.demand, problem.free_capacity
    kept = near[near[:, 0] == town, 1]
    radius = problem.distances(np.array(town), kept).max()
    name, tally = problem.points.names[town], f"{counted(len(kept), 'place', 'places')} within {radius:.0f}"
    if crowded:
        title = "R1: only near sites may serve a town"
        text = (
            f"Walk outwards from **{name}** and add up the demand that you pass. A site far beyond one "
            "capacity's worth would be full before it came to this town.\n\n"
            f"So R1 stops at α times the capacity $Q$, and keeps the {tally}."
        )
    else:
        title = "R1: the circle follows the demand"
        text = (
            f"**{name}** has few neighbours, so the same rule reaches farther: it keeps the {tally}.\n\n"
            "One fixed radius would be too wide for crowded regions, or too narrow for empty ones."
        )
    rule = [
        r"\text{demand inside the circle} \le \alpha \cdot Q",
        rf"{demand[kept].sum():.0f} \le {alpha:g} \cdot {capacity:.0f} = {alpha * capacity:g}",
    ]
    drawn = [
        drawing.discs("reach", xy[[town]], np.array([radius]), drawing.PINK),
        drawing.lines("pairs", xy[town], xy[kept], (*drawing.PINK, 150), width=1.5),
        drawing.labels("demands", xy[kept], demand[kept].astype(int)),
        drawing.labels("name", xy[town], [name], drawing.PINK, below=True),
    ]
    return Slide(title, text, still(focus=kept), rule, drawn)


def _all_towns(problem: Problem, near: Ints) -> Slide:
    text = (
        "These pairs are left when every town has drawn its circle.\n\n"
        "A town's circle holds about the same number of places however large the map is. So the model now "
        "grows in step with the towns, and no longer with their square."
    )
    return Slide("R1 for every town", text, still(), [_share(problem, len(near))], [_web(problem, near, 70)])


def _start(r2: Step) -> Slide:
    text = (
        "The second reduction needs a plan to start from. IRMA makes a rough one: sites are drawn at "
        "random, towns pick the nearest site with room, and sites move to the middle of their towns."
    )
    return Slide("A rough first plan", text, r2, [rf"\text{{cost}} = {cost_of(r2):.0f}"])


def _near_sites(problem: Problem, r2: Step) -> Slide:
    kept = r2.marks["kept"].astype(int)
    text = (
        "The best sites probably lie close to the present ones. In each cluster, R2 lets only the "
        f"β = {r2.facts['beta']:.0f} towns nearest to the site become a site. They are ringed.\n\n"
        "The other towns must still be served, but can no longer serve."
    )
    rule = [
        rf"\text{{possible sites}}: {problem.n} \to {len(kept)}",
        _share(problem, int(r2.facts["pairs_after"])),
    ]
    return Slide(
        "R2: sites stay near home", text, r2, rule, [drawing.circled("kept", problem.positions.points[kept])]
    )


def _solved(start: Step, solved: Step) -> Slide:
    text = "The solver now chooses sites and clusters together, among the pairs that are left. "
    if cost_of(solved) < cost_of(start):
        text += f"The plan becomes **{1 - cost_of(solved) / cost_of(start):.1%} cheaper**."
    else:
        text += "It finds nothing better than the first plan."
    rule = [rf"\text{{cost}}: {cost_of(start):.1f} \to {cost_of(solved):.1f}"]
    return Slide(
        "Solve the small model", text, solved, rule, [drawing.arrows("moves", start.site_xy, solved.site_xy)]
    )


def _price(problem: Problem, solved: Step, best: Step, kept: Ints, *, proven: bool) -> Slide:
    allowed = np.zeros((problem.n, problem.n), bool)
    allowed[tuple(kept.T)] = True
    servers, xy = _pairs_of(best)[:, 1], problem.positions.points
    loss = cost_of(solved) / cost_of(best) - 1
    cut = np.flatnonzero(~allowed[np.arange(problem.n), servers] & (loss > 1e-9))
    text = (
        "This map is small enough for the full model. Here is "
        f"{'the optimum' if proven else 'its best plan'}. "
    )
    if loss > 1e-9:
        text += (
            f"The small model's plan costs **{loss:.2%} more**: the reductions had deleted "
            f"{counted(len(cut), 'pair', 'pairs')} of this one, shown in pink.\n\n"
            "**Try this:** raise β or α until nothing is lost. IRMA itself goes on to re-optimise "
            "neighbourhoods."
        )
    else:
        text += (
            "The small model did just as well, so the reductions lost **nothing**. That is not "
            "guaranteed.\n\n"
            "**Try this:** lower β or α until the optimum is cut off."
        )
    rule = [rf"\text{{small model}} = {cost_of(solved):.1f}", rf"\text{{full model}} = {cost_of(best):.1f}"]
    return Slide("Was anything lost?", text, best, rule, [drawing.lines("cut", xy[cut], xy[servers[cut]])])


def _pairs_of(step: Step) -> Ints:
    assert step.sites is not None
    return np.column_stack([np.arange(len(served_by(step))), step.sites[served_by(step)]])


def _share(problem: Problem, pairs: int) -> str:
    return rf"\text{{pairs}}: {problem.n**2} \to {pairs} \quad ({100 * pairs / problem.n**2:.0f}\,\%)"


def _web(problem: Problem, pairs: Ints, opacity: int) -> Overlay:
    starts, ends = problem.positions.points[pairs.T]
    return Overlay(drawing.lines("pairs", starts, ends, (*drawing.BLUE, opacity), width=1), below=True)


def _kept(problem: Problem, r2: Step, pairs: Ints) -> list[drawing.Mark]:
    return [
        _web(problem, pairs, 110),
        drawing.circled("kept", problem.positions.points[r2.marks["kept"].astype(int)]),
    ]


def _sizes(pairs: list[int]) -> drawing.Bars:
    colours = [drawing.GREY, drawing.BLUE, drawing.BLUE, drawing.PINK]
    return drawing.Bars(
        ["Full model", "R1 alone", "R2 alone", "Both"], pairs, colours, title="Pairs in the model"
    )


LESSON = Lesson(
    "reductions",
    "IRMA's reductions",
    [
        Setting("sites", "Sites", 6, 4, 8),
        Setting(
            "alpha", "R1: α", 1.4, 0.6, 3.0, 0.2, "How many capacities' worth of demand a town looks past."
        ),
        Setting("beta", "R2: β", 4, 1, 10, help="Possible sites in each cluster."),
        SEED._replace(default=7),
    ],
    build,
)
