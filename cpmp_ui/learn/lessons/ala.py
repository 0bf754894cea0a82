"""Alternating location and allocation under capacities, SomAla's second step."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from cpmp_core import Problem
from cpmp_core.algorithms.papers.somala.ala import STAGE
from cpmp_core.model import Step
from cpmp_core.util import Floats, Ints
from cpmp_ui.learn import drawing
from cpmp_ui.learn.lesson import (
    LOAD,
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
    travelled,
)
from cpmp_ui.player.colours import PALETTE, step_colours

_TOWNS = 50


def build(*, sites: int, load: int, seed: int) -> Slideshow:
    problem = loaded_problem(_TOWNS, sites, load, seed)
    params = {"start": "random", "fixing": 0, "neighbours": 2}
    steps, _ = record(problem, "somala-mm", params, iterations=sites, seed=seed)
    first = next(step for step in steps if step.assignment is not None)
    halves = [first, *(step for step in steps if step.stage == STAGE)]
    slides = [_start(problem, first), _nearest(problem, first), _first_allocation(problem, first)]
    for before, after in pairwise(halves):
        slides.append((_allocate if after.facts["allocate"] else _locate)(problem, before, after))
    slides += [_local_optimum(halves), _beyond(halves[-1], steps[-1])]
    return Slideshow(problem, _with_load_bars(problem, slides))


def _start(problem: Problem, first: Step) -> Slide:
    capacity = problem.free_capacity
    text = (
        "Each town has a **demand**, shown beside it, and each site can serve at most "
        f"{problem.free_capacity:.0f}. Choosing the sites and sharing out the towns together is hard. Either "
        "half alone is much easier.\n\n"
        f"So start with {problem.p} sites on random towns, and solve the two halves in turn."
    )
    rule = [
        rf"\text{{demand}} = {problem.points.demand.sum():.0f}",
        rf"\text{{capacity}} = {problem.p} \times {capacity:.0f} = {problem.site_count * capacity:.0f}",
    ]
    demands = drawing.labels(
        "demands", problem.positions.points, problem.points.demand.astype(int), drawing.GREY
    )
    drawn = [
        demands,
        drawing.labels("letters", first.site_xy, map(drawing.letter, range(problem.site_count)), below=True),
    ]
    return Slide("Two easy halves of a hard problem", text, still(first.site_xy), rule, drawn)


def _nearest(problem: Problem, first: Step) -> Slide:
    frame = replace(first, assignment=_distances(problem, first).argmin(axis=1), objective=None)
    loads, capacity = _loads(problem, frame), problem.free_capacity
    fullest = int(loads.argmax())
    text = "Every town would like to go to its nearest site. "
    if loads[fullest] > capacity:
        text += (
            f"But then **site {drawing.letter(fullest)}** would carry {loads[fullest] - capacity:.0f} more "
            "than it can. The overloaded sites are ringed."
        )
    else:
        text += "Here that happens to fit. A higher load or another map makes capacities bite."
    relation = ">" if loads[fullest] > capacity else r"\le"
    rule = [rf"\text{{load of {drawing.letter(fullest)}}} = {loads[fullest]:.0f} {relation} {capacity:.0f}"]
    drawn = [
        drawing.circled("overloaded", first.site_xy[loads > capacity], radius=13),
        drawing.lettered(first.site_xy),
    ]
    return Slide("If every town took its nearest site", text, frame, rule, drawn)


def _first_allocation(problem: Problem, first: Step) -> Slide:
    text = (
        "With the sites fixed, a small integer programme shares out the towns: "
        f"as little distance as it can find, with no site overloaded.\n\n{_pushed_words(problem, first)}"
    )
    rule = [
        rf"\min \sum \text{{distance}}, \quad \text{{every load}} \le {problem.free_capacity:.0f}",
        rf"\text{{cost}} = {cost_of(first):.0f}",
    ]
    return Slide("Allocate: keep the capacities", text, first, rule, _pushed_marks(problem, first))


def _locate(problem: Problem, before: Step, after: Step) -> Slide:
    old, new = (
        np.bincount(served_by(step), travelled(problem, step), problem.site_count) for step in (before, after)
    )
    site, moved = int((old - new).argmax()), int(after.facts["moved"])
    text = (
        "With the clusters fixed, each site moves to its cluster's **median**: the town with the least total "
        "distance to the others. No town changes site, so the loads stay as they are.\n\n"
    )
    rule = [r"\text{median} = \mathrm{argmin}_s \sum_{t \,\in\, \text{cluster}} d(t, s)"]
    if moved:
        text += (
            f"{counted(moved, 'site moves', 'sites move')}. Cluster **{drawing.letter(site)}** gains most."
        )
        rule.append(rf"\text{{cluster {drawing.letter(site)}}}: {old[site]:.0f} \to {new[site]:.0f}")
    else:
        text += "Every site stands on its median already."
    drawn = [drawing.arrows("moves", before.site_xy, after.site_xy), drawing.lettered(after.site_xy)]
    return Slide(
        f"Round {after.facts['round']:.0f}: locate", text, after, [*rule, _change(before, after)], drawn
    )


def _allocate(problem: Problem, before: Step, after: Step) -> Slide:
    changed = np.flatnonzero(served_by(before) != served_by(after))
    outcome = f"{counted(len(changed), 'ringed town changes', 'ringed towns change')} site."
    text = (
        "With the sites fixed, the towns are shared out again. "
        f"{outcome if len(changed) else 'No cheaper way is found.'}\n\n{_pushed_words(problem, after)}"
    )
    drawn = [
        drawing.circled("changed", problem.positions.points[changed], drawing.GREY, radius=9),
        *_pushed_marks(problem, after),
    ]
    return Slide(f"Round {after.facts['round']:.0f}: allocate", text, after, [_change(before, after)], drawn)


def _local_optimum(halves: list[Step]) -> Slide:
    text = (
        "The sites are the best for these clusters, and no better clusters are found for these sites. "
        "Neither half can gain alone, so the method stops at a **local optimum**.\n\n"
        "It had to stop: the cost never rises, and there are only so many plans."
    )
    turns, costs = list(range(len(halves))), {"Cost": [cost_of(step) for step in halves]}
    chart = drawing.Curves(turns, costs, now=turns[-1], x_title="Half-step", title="Cost")
    last = halves[-1]
    return Slide(
        "A local optimum", text, last, [_change(halves[0], last)], [drawing.lettered(last.site_xy)], chart
    )


def _beyond(local: Step, best: Step) -> Slide:
    best = _lettered_like(best, local)
    saving = 1 - cost_of(best) / cost_of(local)
    if saving > 0.0005:
        text = (
            f"This plan is **{saving:.1%} cheaper**. To reach it, sites and clusters must change *together*, "
            "which neither half-step can do. The next lesson shows the search that found it."
        )
    else:
        text = (
            "This time the start was lucky: the search of the next lesson finds nothing to speak of. "
            "Try another map, and it often does."
        )
    drawn = [drawing.arrows("moves", local.site_xy, best.site_xy), drawing.lettered(best.site_xy)]
    return Slide("Local is not always best", text, best, [_change(local, best)], drawn)


def _lettered_like(step: Step, earlier: Step) -> Step:
    """The same plan, with its sites in the order that moves those of `earlier` least."""
    order = linear_sum_assignment(cdist(earlier.site_xy, step.site_xy, "sqeuclidean"))[1]
    return replace(step, site_xy=step.site_xy[order], sites=None, assignment=order.argsort()[served_by(step)])


def _change(before: Step, after: Step) -> str:
    return rf"\text{{cost}}: {cost_of(before):.0f} \to {cost_of(after):.0f}"


def _distances(problem: Problem, step: Step) -> Floats:
    return problem.distances_to(np.arange(problem.n)[:, None], step.site_xy)


def _loads(problem: Problem, step: Step) -> Floats:
    return np.bincount(served_by(step), problem.points.demand, problem.site_count).astype(float)


def _pushed(problem: Problem, step: Step) -> Ints:
    """The towns that are not served by their nearest site, the longest detour first."""
    detours = travelled(problem, step) - _distances(problem, step).min(axis=1)
    return np.argsort(-detours, kind="stable")[: np.count_nonzero(detours > 1e-9)]


def _pushed_words(problem: Problem, step: Step) -> str:
    pushed = _pushed(problem, step)
    if not len(pushed):
        return "Every town has its nearest site."
    lengths, site = _distances(problem, step)[pushed[0]], served_by(step)[pushed[0]]
    return (
        f"The pink lines show {counted(len(pushed), 'town', 'towns')} **pushed past** the nearest site. "
        f"{problem.points.names[pushed[0]]} travels {lengths[site]:.1f} to {drawing.letter(site)}, although "
        f"{drawing.letter(int(lengths.argmin()))} is only {lengths.min():.1f} away."
    )


def _pushed_marks(problem: Problem, step: Step) -> list[drawing.Mark]:
    pushed, xy = _pushed(problem, step), problem.positions.points
    return [
        drawing.lines("pushed", xy[pushed], step.site_xy[served_by(step)[pushed]]),
        drawing.lettered(step.site_xy),
        drawing.labels("worst", xy[pushed[:1]], problem.points.names[pushed[:1]], drawing.PINK, below=True),
    ]


def _with_load_bars(problem: Problem, slides: list[Slide]) -> list[Slide]:
    """Give load bars, in the map's colours, to the slides that show clusters and have no chart."""
    letters, capacity = [drawing.letter(site) for site in range(problem.site_count)], problem.free_capacity
    bars = partial(
        drawing.Bars, letters, title=f"Load of each site (capacity {capacity:.0f})", limit=capacity
    )
    return [
        slide
        if slide.chart or slide.frame.assignment is None
        else replace(slide, chart=bars(_loads(problem, slide.frame).tolist(), [PALETTE[c] for c in colours]))
        for slide, colours in zip(slides, step_colours([slide.frame for slide in slides]), strict=True)
    ]


LESSON = Lesson(
    "ala", "Locate and allocate", [Setting("sites", "Sites", 5, 3, 6), LOAD, SEED._replace(default=10)], build
)
