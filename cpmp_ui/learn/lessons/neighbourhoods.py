"""Re-optimising a few neighbouring clusters at a time, SomAla's third step."""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from cpmp_core import Problem, StopReason
from cpmp_core.algorithms.papers.somala.neighbourhoods import STAGE
from cpmp_core.model import Step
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
)

_TOWNS = 80
_TRIES = 10


def build(*, sites: int, neighbours: int, load: int, seed: int) -> Slideshow:
    problem = loaded_problem(_TOWNS, sites, load, seed)
    params = {"start": "random", "neighbours": neighbours}
    steps, plan = record(problem, "somala-mm", params, iterations=_TRIES, seed=seed)
    start = [step for step in steps[:-1] if step.stage != STAGE][-1]
    plans = [start, *(step for step in steps if step.stage == STAGE)]
    costs = {"Cost": [cost_of(step) for step in plans]}
    curve = partial(drawing.Curves, range(len(plans)), costs, x_title="Try", title="Cost of the whole plan")
    slides = [_start(problem, start)]
    for number, (before, after) in enumerate(pairwise(plans), 1):
        slides.append(replace(_cut(problem, number, before, after), chart=curve(now=number - 1)))
        slides.append(replace(_solved(number, before, after), chart=curve(now=number)))
    ending = _ending(plans, finished=plan.stop_reason is StopReason.FINISHED)
    return Slideshow(problem, [*slides, replace(ending, chart=curve(now=len(plans) - 1))])


def _start(problem: Problem, start: Step) -> Slide:
    text = (
        "Locating and allocating in turn has got stuck at this plan. An exact model could do better, but it "
        "has a variable for every pair of town and site, and a real problem has far too many pairs.\n\n"
        "Yet a plan's faults are mostly local. So solve **one small piece at a time**, and leave the rest "
        "alone."
    )
    rule = [
        rf"\text{{cost}} = {cost_of(start):.0f}",
        rf"\text{{whole model}}: {problem.n} \times {problem.n} = {problem.n**2} \text{{ pairs}}",
    ]
    return Slide("Too large to solve at once", text, start, rule, [drawing.lettered(start.site_xy)])


def _cut(problem: Problem, number: int, before: Step, after: Step) -> Slide:
    centre, *others = (int(site) for site in after.marks["freed"])
    size = np.count_nonzero(np.isin(served_by(before), after.marks["freed"]))
    share = 100 * (size / problem.n) ** 2
    text = (
        f"Pick a site at random: **{drawing.letter(centre)}**. "
        f"Add the {counted(len(others), 'site', 'sites')} nearest to it "
        f"({', '.join(map(drawing.letter, others))}) and all their towns.\n\n"
        f"That is a problem of its own, with {size} towns and {len(others) + 1} sites. The faded towns keep "
        "what they have."
    )
    rule = [
        rf"\text{{cost of the piece}} = {after.facts['before']:.1f}",
        rf"{size} \times {size} = {size**2} \text{{ pairs}}: {share:.0f}\,\% \text{{ of all}}",
    ]
    drawn = [drawing.circled("centre", before.site_xy[[centre]], radius=13), _letters(before, after)]
    return Slide(f"Try {number}: cut out a piece", text, replace(before, focus=after.focus), rule, drawn)


def _solved(number: int, before: Step, after: Step) -> Slide:
    old, new = after.facts["before"], after.facts["after"]
    digits = max(1, math.ceil(-math.log10(old - new))) if new < old else 1  # enough to show the gain
    text = "The model chooses the piece's sites and shares out its towns **at the same time**.\n\n"
    if new < old:
        moved = np.count_nonzero((before.site_xy != after.site_xy).any(axis=1))
        changed = np.count_nonzero(served_by(before) != served_by(after))
        outcome, relation = "a better piece", "<"
        text += (
            f"{counted(moved, 'site moves', 'sites move')} and "
            f"{counted(changed, 'town changes', 'towns change')} site. Nothing outside is touched, so the "
            f"whole plan gains the same {old - new:.{digits}f}."
        )
    else:
        outcome, relation = "nothing better", r"\nless"
        text += (
            f"It finds nothing cheaper. The piece stays as it is, and site "
            f"**{drawing.letter(int(after.facts['centre']))}** is ticked off: it will not be picked again."
        )
    rule = [r"\text{keep it if new cost} < \text{old cost}", rf"{new:.{digits}f} {relation} {old:.{digits}f}"]
    drawn = [drawing.arrows("moves", before.site_xy, after.site_xy), _letters(after, after)]
    return Slide(f"Try {number}: {outcome}", text, after, rule, drawn)


def _ending(plans: list[Step], *, finished: bool) -> Slide:
    first, last = cost_of(plans[0]), cost_of(plans[-1])
    gains = sum(step.facts["after"] < step.facts["before"] for step in plans[1:])
    text = (
        f"{gains} of {len(plans) - 1} tries paid off, and the cost fell by **{1 - last / first:.1%}**. "
        + (
            "Every site is ticked off, or its piece was tried already. So the search ends."
            if finished
            else "The solver goes on until every site is ticked off."
        )
        + "\n\n**Try this:** change the number of neighbours. "
        "Larger pieces mend more, but each takes longer to solve."
    )
    rule = [rf"\text{{cost}}: {first:.0f} \to {last:.0f}"]
    frame = replace(plans[-1], focus=None)
    return Slide("Small pieces add up", text, frame, rule, [drawing.lettered(frame.site_xy)])


def _letters(frame: Step, attempt: Step) -> drawing.Mark:
    freed = attempt.marks["freed"].astype(int)
    return drawing.labels("letters", frame.site_xy[freed], map(drawing.letter, freed))


LESSON = Lesson(
    "neighbourhoods",
    "Neighbourhoods",
    [
        Setting("sites", "Sites", 10, 8, 14),
        Setting("neighbours", "Neighbours", 2, 1, 4, help="Sites that are freed along with the picked one."),
        LOAD,
        SEED._replace(default=5),
    ],
    build,
)
