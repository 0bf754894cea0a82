"""What a lower bound means, and how the Volume algorithm raises one."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from cpmp_core import Plan, Problem
from cpmp_core.algorithms.papers.volume import STAGE
from cpmp_core.model import Step
from cpmp_core.util import Floats
from cpmp_ui.learn import drawing
from cpmp_ui.learn.lesson import SEED, Lesson, Setting, Slide, Slideshow, counted, record, still, towns

_TOWNS = 30
_PARAMS = {"rounding_interval": 1, "alpha": 0.1, "gap": 0}  # a short memory suits a small map
_SHARES = (0.6, 0.75, 0.9, 0.97, 0.995, 1.0)  # of the last bound: the first steps to reach them are shown


def build(*, sites: int, rounds: int, seed: int) -> Slideshow:
    problem = Problem(towns(_TOWNS, seed), sites)
    recorded, plan = record(problem, "volume", _PARAMS, iterations=rounds, seed=seed)
    ascent = [step for step in recorded if step.stage == STAGE]
    numbers, bounds, costs = (
        [step.facts[name] for step in ascent] for name in ("iteration", "bound", "best_cost")
    )
    example, *later = (
        ascent[index] for index in np.unique(np.searchsorted(bounds, np.multiply(_SHARES, bounds[-1])))
    )
    series = {"Bound": bounds, "Best plan": costs}
    curve = partial(drawing.Curves, numbers, series, x_title="Round", title="The best possible lies between")
    slides = [_question(problem, recorded[-1], plan)]
    slides += [explain(problem, example) for explain in (_prices, _earnings, _bound, _shortfall)]
    slides += [replace(_rising(problem, step), chart=curve(now=step.facts["iteration"])) for step in later]
    slides.append(replace(_verdict(recorded[-1], plan, bounds[-1]), chart=curve(now=numbers[-1])))
    return Slideshow(problem, slides)


def _question(problem: Problem, best: Step, plan: Plan) -> Slide:
    choices = math.comb(problem.n, problem.site_count)
    text = (
        f"A search has found this plan. Is there a better one? There are {choices:,} "
        f"ways to choose {problem.p} of these {problem.n} towns, and for a real map there are far too many "
        "to try.\n\n"
        "A **lower bound** answers without trying them. It is a number that *no* plan's cost can fall below."
    )
    rule = [rf"\text{{bound}} \le \text{{best possible}} \le {plan.objective:.2f}"]
    return Slide("How good is this plan?", text, best, rule)


def _prices(problem: Problem, step: Step) -> Slide:
    prices = _prices_of(step)
    text = (
        "Let every town name a **price** that it will pay for being served. Any prices will do; these are "
        f"the solver's after {step.facts['iteration']:.0f} rounds. They are also called Lagrange "
        "multipliers.\n\n"
        "Serving a town costs the distance to it. So a site makes a profit on a town if it stands inside "
        "the town's circle, whose radius is the price."
    )
    tags = drawing.labels(
        "prices", problem.positions.points, (f"{price:.0f}" for price in prices), drawing.BLUE
    )
    rule = [rf"\text{{all prices}} = \sum_i u_i = {prices.sum():.2f}"]
    return Slide("Every town names a price", text, still(), rule, [_circles(problem, step), tags])


def _earnings(problem: Problem, step: Step) -> Slide:
    xy, prices = problem.positions.points, _prices_of(step)
    richest = int(step.marks["earnings"].argmax())
    profits = _profits(problem, step)[:, richest]
    paying, site = np.flatnonzero(profits > 0), _open_xy(problem, step)[[richest]]
    text = (
        "Now drop the rule that each town is served exactly once. A site then simply takes every town on "
        "which it makes a profit, whatever the other sites do.\n\n"
        f"This site stands in {counted(len(paying), 'circle', 'circles')}. The labels give its profit on "
        "each: price less distance."
    )
    rule = [
        r"\text{profit}_j = \sum_i \max(0,\ u_i - d_{ij})",
        rf"\text{{profit}} = {step.marks['earnings'][richest]:.1f}",
    ]
    drawn = [
        drawing.discs("circles", xy[paying], prices[paying], drawing.BLUE),
        drawing.lines("serves", xy[paying], site),
        drawing.labels("profits", xy[paying], (f"{profit:.1f}" for profit in profits[paying])),
    ]
    return Slide("What one site could earn", text, still(site, focus=paying), rule, drawn)


def _bound(problem: Problem, step: Step) -> Slide:
    text = (
        f"These {problem.p} places earn most. In any real plan each town pays once, so its cost is all the "
        f"prices less its sites' profits. And no {problem.p} sites can make more profit than these.\n\n"
        f"So **no plan costs less than {math.floor(100 * step.facts['bound']) / 100:.2f}**, and we have not "
        "looked at a single one."
    )
    sites, earnings = _open_xy(problem, step), step.marks["earnings"]
    drawn = [
        _circles(problem, step),
        _served(problem, step),
        drawing.labels("profits", sites, (f"{each:.1f}" for each in earnings)),
    ]
    return Slide("Prices less profits: a bound", text, still(sites), _rule(problem, step), drawn)


def _shortfall(problem: Problem, step: Step) -> Slide:
    verdict = f"The bound is weak because this is no real plan: {_faults(step)}."
    if not step.marks["shortfall"].any():
        verdict = "Here every town is served exactly once, so no price is wrong. That is rare so early."
    text = (
        f"{verdict}\n\n"
        "Wrong prices are easy to mend. An unserved town should **raise** its price, and a town served more "
        "than once should **lower** it. The Volume algorithm averages this advice over past rounds, so that "
        "prices do not zigzag."
    )
    rule = [
        r"g_i = 1 - \text{sites that serve } i",
        rf"u_i \leftarrow u_i + s \cdot \bar g_i, \quad s = {step.facts['step_size']:.2f}",
    ]
    return Slide(
        "Which prices are wrong?", text, still(_open_xy(problem, step)), rule, _advice(problem, step)
    )


def _rising(problem: Problem, step: Step) -> Slide:
    facts = step.facts
    text = (
        f"With these prices {_faults(step)}. The bound has risen to **{facts['bound']:.2f}**.\n\n"
        "Opening the places that were chosen most often also gives real plans. The best so far costs "
        f"{facts['best_cost']:.2f}."
    )
    frame = still(_open_xy(problem, step))
    return Slide(
        f"Round {facts['iteration']:.0f}: better prices",
        text,
        frame,
        _rule(problem, step),
        _advice(problem, step),
    )


def _verdict(best: Step, plan: Plan, bound: float) -> Slide:
    percent = math.ceil((plan.gap or 0) * 1e4) / 100  # rounded up, so that the promise holds
    if plan.status == "optimal":
        text = "The bound has met the plan's cost. That **proves** that no better plan exists.\n\n"
        text += "**Try this:** allow fewer rounds, and see what a weaker bound can still promise."
    else:
        text = (
            f"This plan is **at most {percent:g}% above the best possible**. The Plan "
            "page makes the same kind of promise.\n\n"
            "The gap does not say that a better plan exists. The plan may be the best, and the bound too low."
        )
    rule = [
        rf"{bound:.2f} \le \text{{best possible}} \le {plan.objective:.2f}",
        rf"\text{{gap}} = \text{{cost}} / \text{{bound}} - 1 = {percent:g}\,\%",
    ]
    return Slide("What the gap promises", text, best, rule)


def _rule(problem: Problem, step: Step) -> list[str]:
    profits = step.marks["earnings"].sum()
    return [
        rf"\text{{bound}} = \text{{prices}} - \text{{the {problem.p} best profits}}",
        rf"{_prices_of(step).sum():.2f} - {profits:.2f} \approx {step.facts['bound']:.2f}",
    ]


def _faults(step: Step) -> str:
    shortfall = step.marks["shortfall"]
    if not shortfall.any():
        return "every town is served exactly once"
    unserved = counted(np.count_nonzero(shortfall > 0), "town is", "towns are")
    return (
        f"{unserved} not served (+), and {counted(np.count_nonzero(shortfall < 0), 'is', 'are')} served more "
        "than once (−)"
    )


def _prices_of(step: Step) -> Floats:
    return step.marks["multipliers"].astype(float)


def _open_xy(problem: Problem, step: Step) -> Floats:
    return problem.positions.candidates[step.marks["relaxed_sites"].astype(int)]


def _profits(problem: Problem, step: Step) -> Floats:
    """Price less distance, for each town and each open site."""
    return _prices_of(step)[:, None] - problem.distances_to(
        np.arange(problem.n)[:, None], _open_xy(problem, step)
    )


def _circles(problem: Problem, step: Step) -> drawing.Mark:
    return drawing.discs("circles", problem.positions.points, _prices_of(step), drawing.BLUE)


def _served(problem: Problem, step: Step) -> drawing.Mark:
    served, sites = np.nonzero(_profits(problem, step) > 0)
    return drawing.lines("serves", problem.positions.points[served], _open_xy(problem, step)[sites])


def _advice(problem: Problem, step: Step) -> list[drawing.Mark]:
    xy, shortfall = problem.positions.points, step.marks["shortfall"]
    unserved, overserved = xy[shortfall > 0], xy[shortfall < 0]
    return [
        drawing.discs("circles", unserved, _prices_of(step)[shortfall > 0], drawing.BLUE),
        _served(problem, step),
        drawing.labels("raise", unserved, "+" * len(unserved), drawing.BLUE),
        drawing.labels("lower", overserved, "−" * len(overserved), drawing.PINK),
    ]


LESSON = Lesson(
    "bound",
    "Lower bounds",
    [
        Setting("sites", "Sites", 4, 2, 8),
        Setting("rounds", "Rounds", 200, 30, 400, 10, "How often the solver may adjust the prices."),
        SEED,
    ],
    build,
)
