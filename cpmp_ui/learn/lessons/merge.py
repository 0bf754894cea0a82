"""The line merge of the genetic algorithm for free placement."""

import numpy as np

from cpmp_core import Problem
from cpmp_core.model import Step
from cpmp_core.util import Floats
from cpmp_ui.learn import drawing
from cpmp_ui.learn.lesson import SEED, Lesson, Setting, Slide, Slideshow, cost_of, record, still, towns
from cpmp_ui.player import Overlay

_TOWNS = 120
_GENERATIONS = 40
_SHOWN = 3
_PARENTS = (("first", drawing.BLUE, 10), ("second", drawing.ORANGE, 6.5))  # with the radius of their sites


def build(*, sites: int, population: int, seed: int) -> Slideshow:
    problem = Problem(towns(_TOWNS, seed, clustered=0.2), sites, free_placement=True)
    params = {"population": population, "generations": _GENERATIONS}
    steps, _ = record(problem, "planar-ga", params, iterations=population + _GENERATIONS, seed=seed)
    members, merges = ([step for step in steps if step.stage == stage] for stage in ("Starts", "Merge"))
    slides = [_population(members)]
    for merge in _most_telling(merges):
        slides += [_parents(merge), _cut(merge), _joined(merge), _polished(merge)]
    return Slideshow(problem, [*slides, _ending(merges, steps[-1])])


def _most_telling(merges: list[Step]) -> list[Step]:
    """The children that entered the population and beat their parents by most, in the order of birth."""

    def promise(merge: Step) -> tuple[float, float]:
        facts = merge.facts
        return facts["accepted"], min(facts["first_parent"], facts["second_parent"]) - facts["child"]

    return sorted(sorted(merges, key=promise)[-_SHOWN:], key=lambda merge: merge.facts["generation"])


def _population(members: list[Step]) -> Slide:
    costs = [member.facts["cost"] for member in members]
    best = int(np.argmin(costs))
    text = (
        f"Here sites may stand anywhere. A local search has been run from {len(members)} different starts, "
        "and its plans form the **population**. The map shows the best in colour, and the sites of the "
        "others in grey.\n\n"
        "One plan may be good in the west and another in the east. Could a child have the best of both?"
    )
    colours = [drawing.PINK if index == best else drawing.GREY for index in range(len(costs))]
    names = [str(index + 1) for index in range(len(costs))]
    others = drawing.dots(
        "others", np.concatenate([member.site_xy for member in members]), (*drawing.GREY, 110), radius=9
    )
    chart = drawing.Bars(
        names, [cost - costs[best] for cost in costs], colours, title="Cost above the best", digits=1
    )
    rule = [rf"\text{{best}} = {costs[best]:.1f}, \quad \text{{worst}} = {max(costs):.1f}"]
    return Slide(
        "A population of good plans", text, members[best], rule, [Overlay(others, below=True)], chart
    )


def _parents(merge: Step) -> Slide:
    text = (
        "Two members are drawn at random: one blue, one orange. Where the colours coincide, the parents "
        "agree.\n\n"
        "Mixing their sites at random would leave two sites in one place and none in another. A good plan "
        "is good *region by region*, so regions are what a child should inherit."
    )
    rule = [
        rf"\text{{blue}} = {merge.facts['first_parent']:.1f}",
        rf"\text{{orange}} = {merge.facts['second_parent']:.1f}",
    ]
    drawn = [
        drawing.dots(name, _sites(merge, name), colour, radius=radius) for name, colour, radius in _PARENTS
    ]
    return Slide(f"{_name(merge)}: two parents", text, still(), rule, drawn)


def _cut(merge: Step) -> Slide:
    kept = [len(merge.marks[f"from_{name}"]) for name, _, _ in _PARENTS]
    angle = np.radians(merge.facts["angle"])
    along = np.array([np.cos(angle), np.sin(angle)])
    text = (
        f"Draw a direction at random, here {merge.facts['angle']:.0f}°, and rank each parent's sites along "
        f"it. Blue passes on its first {kept[0]} sites, and orange its last {kept[1]}.\n\n"
        "Each parent is cut at its own middle, along the line of its colour, so the child has exactly "
        f"{sum(kept)} sites. The hollow ones are left behind."
    )
    rule = [r"v = x \cos\theta + y \sin\theta", rf"v = {along[0]:.2f}\,x {along[1]:+.2f}\,y"]
    middle = merge.marks["line"].mean(axis=0, keepdims=True)
    drawn: list[drawing.Mark] = [
        drawing.arrows("direction", middle - 14 * along, middle + 14 * along),
        drawing.labels(
            "angle",
            middle + 14 * along,
            [f"{merge.facts['angle']:.0f}°"],
            drawing.PINK,
            below=bool(along[1] < 0),
        ),
    ]
    for name, colour, radius in _PARENTS:
        sites, taken = _sites(merge, name), merge.marks[f"from_{name}"].astype(int)
        cut = along * np.sort(sites @ along)[kept[0] - 1 : kept[0] + 1].mean()
        across = 500 * np.array([-along[1], along[0]])
        drawn += [
            drawing.lines(f"{name} cut", cut - across, cut + across, colour, width=radius / 3),
            drawing.circled(f"{name} left", np.delete(sites, taken, axis=0), (*colour, 130), radius=radius),
            drawing.dots(name, sites[taken], colour, radius=radius),
        ]
    return Slide(f"{_name(merge)}: cut along a line", text, still(), rule, drawn)


def _joined(merge: Step) -> Slide:
    text = (
        "The two halves together are the **child**. Away from the line it is as good as its parents. "
        "Along the seam, sites may crowd each other or leave a hole."
    )
    drawn = [
        drawing.dots(name, _sites(merge, name)[merge.marks[f"from_{name}"].astype(int)], colour, radius=9)
        for name, colour, _ in _PARENTS
    ]
    rule = [rf"\text{{child}} = {merge.facts['merged']:.1f}"]
    return Slide(f"{_name(merge)}: join the halves", text, still(), rule, [_seam(merge), *drawn])


def _polished(merge: Step) -> Slide:
    facts = merge.facts
    if not facts["accepted"]:
        fate = "is dropped: it is no better than the worst member, or costs the same as one that is there"
    elif facts["child"] < facts["best"]:
        fate = "is the **best plan so far**, and takes the place of the worst member"
    else:
        fate = "takes the place of the worst member"
    text = f"A quick local search, locating and allocating in turn, smooths the seam.\n\nThe child {fate}."
    rule = [
        rf"\text{{child}}: {facts['merged']:.1f} \to {facts['child']:.1f}",
        rf"\text{{parents}}: {facts['first_parent']:.1f} \text{{ and }} {facts['second_parent']:.1f}",
        rf"\text{{population}}: {facts['best']:.1f} \text{{ to }} {facts['worst']:.1f}",
    ]
    drawn = [_seam(merge), drawing.arrows("moves", merge.marks["merged"].astype(float), merge.site_xy)]
    return Slide(f"{_name(merge)}: smooth the seam", text, merge, rule, drawn)


def _ending(merges: list[Step], best: Step) -> Slide:
    accepted = sum(merge.facts["accepted"] for merge in merges)
    text = (
        f"Of {len(merges)} children, {accepted:.0f} entered the population; this lesson showed the {_SHOWN} "
        "most successful. A child may well fail, but it costs far less work than a fresh start.\n\n"
        "**Try this:** make the population small. Its members soon agree, and then merging has nothing new "
        "to offer."
    )
    generations, worst, least = (
        [merge.facts[name] for merge in merges] for name in ("generation", "worst", "best")
    )
    series = {"Best": least, "Worst": worst}
    chart = drawing.Curves(
        generations, series, now=generations[-1], x_title="Generation", title="Cost in the population"
    )
    rule = [rf"\text{{best}}: {least[0]:.1f} \to {cost_of(best):.1f}"]
    return Slide("The population closes in", text, best, rule, chart=chart)


def _name(merge: Step) -> str:
    return f"Generation {merge.facts['generation']:.0f}"


def _sites(merge: Step, parent: str) -> Floats:
    return merge.marks[f"{parent}_parent"].astype(float)


def _seam(merge: Step) -> drawing.Mark:
    start, end = merge.marks["line"]
    return drawing.lines("seam", start, end, drawing.GREY)


LESSON = Lesson(
    "merge",
    "Line merge",
    [
        Setting("sites", "Sites", 16, 8, 24),
        Setting("population", "Population", 8, 3, 12),
        SEED._replace(default=4),
    ],
    build,
)
