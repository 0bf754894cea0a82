"""The self-organising map that gives SomAla its first sites."""

from dataclasses import replace

import numpy as np

from cpmp_core import Problem
from cpmp_core.algorithms.papers.somala.som import STAGE
from cpmp_core.model import Step
from cpmp_ui.learn import drawing
from cpmp_ui.learn.lesson import SEED, Lesson, Setting, Slide, Slideshow, cost_of, record, still, towns

_TOWNS = 60
_SLOW_DRAWS = 3  # shown in three slides each
_LATER_SHARES = (0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0)  # of the training


def build(*, sites: int, rate: float, width: float, epochs: int, seed: int) -> Slideshow:
    problem = Problem(towns(_TOWNS, seed), sites)
    params = {"rate": rate, "width": width / sites, "epochs": epochs, "rounds": 1, "patience": 0}
    steps, _ = record(problem, "somala-mm", params, iterations=1, seed=seed)
    start, *draws = (step for step in steps if step.stage == STAGE)
    slides = [_task(problem), _chain(start)]
    for draw in draws[:_SLOW_DRAWS]:
        slides += [_drawn(problem, draw), _winner(problem, draw), _pull(problem, draw)]
    later = draws[_SLOW_DRAWS:]
    shares = np.array([draw.facts["draw"] / draw.facts["draws"] for draw in later])
    shown = sorted({int(np.abs(shares - share).argmin()) for share in _LATER_SHARES})
    slides += [_decay(problem, later[index], draws) for index in shown]
    return Slideshow(problem, [*slides, _result(next(step for step in steps if step.assignment is not None))])


def _task(problem: Problem) -> Slide:
    text = (
        f"Each of these {problem.n} towns is to be served from one of {problem.p} sites. The **cost** of a "
        "plan is the sum of the distances from the towns to their sites.\n\n"
        "A self-organising map finds good places without ever adding up that cost. It only lets the towns "
        "tug at the sites, one town at a time."
    )
    return Slide(
        "Where should the sites go?",
        text,
        still(),
        [r"\text{cost} = \sum_i d(\text{town}_i, \text{its site})"],
    )


def _chain(start: Step) -> Slide:
    text = (
        f"The map is a chain of {len(start.site_xy)} **units**, the future sites. Each starts on a random "
        "town, in no order.\n\n"
        "Two units are **neighbours** if their numbers are close, however far apart they lie."
    )
    return Slide("A chain of units", text, start, marks=[_numbers(start)])


def _drawn(problem: Problem, draw: Step) -> Slide:
    point, frame = int(draw.facts["point"]), _before(draw)
    x, y = town = problem.positions.points[point]
    text = (
        "The map learns from one town at a time, drawn at random. This time it is "
        f"**{problem.points.names[point]}**, at the place $\\theta$.\n\n"
        "A crowded region is drawn from more often, so in the end it attracts more units."
    )
    drawn = [
        _numbers(frame),
        drawing.circled("town", town[None]),
        drawing.labels("name", town, ["drawn"], drawing.PINK, below=True),
    ]
    return Slide(f"{_name(draw)}: a random town", text, frame, [rf"\theta = ({x:.0f},\ {y:.0f})"], drawn)


def _winner(problem: Problem, draw: Step) -> Slide:
    winner, frame = int(draw.facts["winner"]), _before(draw)
    town, units = problem.positions.points[int(draw.facts["point"])], frame.site_xy
    lengths = np.hypot(*(units - town).T)
    text = (
        f"The unit nearest to the drawn town is the **winner**, $\\eta$. Here that is **unit {winner + 1}**."
    )
    text += "\n\nIn the rule, $w_n$ is the place of unit $n$."
    rule = [
        r"\eta = \mathrm{argmin}_n \lVert \theta - w_n \rVert",
        rf"\eta = {winner + 1}, \text{{ at a distance of }} {lengths[winner]:.1f}",
    ]
    drawn = [
        drawing.lines("rays", town, units, (*drawing.GREY, 130), width=1),
        drawing.lines("ray", town, units[winner], width=3),
        drawing.circled("town", town[None]),
        drawing.dots("winner", units[[winner]], drawing.PINK, radius=6),
        _numbers(frame),
        drawing.labels("name", units[winner], ["winner"], drawing.PINK, below=True),
    ]
    chart = _unit_bars(lengths.tolist(), winner, "Distance from the town to each unit", 0)
    return Slide(f"{_name(draw)}: the winner", text, frame, rule, drawn, chart)


def _pull(problem: Problem, draw: Step) -> Slide:
    winner, pull = int(draw.facts["winner"]), draw.marks["pull"]
    neighbour = winner + 1 if winner + 1 < problem.site_count else winner - 1
    text = (
        f"The winner moves {pull[winner]:.0%} of the way to the town: that share is the **rate** α. "
        f"Its neighbours follow, less with every link between them; unit {neighbour + 1} moves "
        f"{pull[neighbour]:.0%} of its way. The **width** σ says how far along the chain the pull is felt."
    )
    rule = [
        r"\text{pull}_n = \alpha \cdot e^{-(n-\eta)^2 / 2\sigma^2}",
        rf"\text{{pull}}_{{{neighbour + 1}}} = {draw.facts['rate']:.2f} \cdot "
        rf"e^{{-({neighbour + 1}-{winner + 1})^2 / (2 \cdot {draw.facts['width']:.2f}^2)}} "
        rf"= {pull[neighbour]:.2f}",
        r"w_n \leftarrow w_n + \text{pull}_n \cdot (\theta - w_n)",
    ]
    chart = _unit_bars(pull.tolist(), winner, "Pull on each unit", 2)
    return Slide(
        f"{_name(draw)}: the pull", text, replace(draw, focus=None), rule, _moves(problem, draw), chart
    )


def _decay(problem: Problem, draw: Step, draws: list[Step]) -> Slide:
    facts, first, last = draw.facts, draws[0].facts, draws[-1].facts
    felt = np.exp(-1 / (2 * facts["width"] ** 2))
    if felt > 0.6:
        phase, effect = (
            "moving as one",
            "The units drag each other along, which pulls the knots out of the chain.",
        )
    elif felt > 0.05:
        phase, effect = "unfolding", "The units are coming free of each other, and spread out over the towns."
    else:
        phase, effect = (
            "settling",
            "Each unit is on its own now, and creeps to the middle of the towns it wins.",
        )
    trend = "Rate and width shrink" if last["rate"] < first["rate"] else "The width shrinks"
    text = (
        f"{trend} with every draw. Unit {facts['winner'] + 1:.0f} wins and moves "
        f"{facts['rate']:.1%} of its way; a direct neighbour feels {felt:.0%} of that pull.\n\n"
        f"{effect}"
    )
    done = f"{facts['draw'] - 1:.0f}/{facts['draws'] - 1:.0f}"
    rule = [
        rf"\{symbol} = {first[name]:.2f} \cdot ({last[name]:.2f} / {first[name]:.2f})^{{{done}}} "
        rf"= {facts[name]:.3f}"
        for symbol, name in (("alpha", "rate"), ("sigma", "width"))
    ]
    numbers, rates, widths = ([each.facts[name] for each in draws] for name in ("draw", "rate", "width"))
    series = {"Rate α": rates, "Width σ": widths}
    chart = drawing.Curves(numbers, series, now=facts["draw"], x_title="Draw", title="Rate and width")
    return Slide(
        f"{_name(draw)}: {phase}", text, replace(draw, focus=None), rule, _moves(problem, draw), chart
    )


def _result(assigned: Step) -> Slide:
    text = (
        "The units have become sites, and every town goes to the nearest. This is only a start: the sites "
        "do not stand on towns yet, and the map knows nothing of capacities. The next lesson sees to "
        "both.\n\n"
        "**Try this:** compare the lowest width with a high one. At the lowest, the units learn alone, "
        "and nothing pulls the knots out of the chain."
    )
    rule = [rf"\text{{cost}} = {cost_of(assigned):.0f}"]
    return Slide("From units to sites", text, replace(assigned, chain=True), rule, [_numbers(assigned)])


def _name(draw: Step) -> str:
    return f"Draw {draw.facts['draw']:,.0f} of {draw.facts['draws']:,.0f}"


def _before(draw: Step) -> Step:
    return replace(draw, site_xy=draw.marks["before"].astype(float), focus=None)


def _numbers(frame: Step) -> drawing.Mark:
    return drawing.labels("numbers", frame.site_xy, range(1, len(frame.site_xy) + 1))


def _moves(problem: Problem, draw: Step) -> list[drawing.Mark]:
    town = problem.positions.points[int(draw.facts["point"])]
    return [
        drawing.arrows("moves", _before(draw).site_xy, draw.site_xy),
        drawing.circled("town", town[None]),
        drawing.dots("winner", draw.site_xy[[int(draw.facts["winner"])]], drawing.PINK, radius=6),
        _numbers(draw),
        drawing.labels("name", town, ["drawn"], drawing.PINK, below=True),
    ]


def _unit_bars(values: list[float], winner: int, title: str, digits: int) -> drawing.Bars:
    colours = [drawing.PINK if unit == winner else drawing.BLUE for unit in range(len(values))]
    return drawing.Bars(
        [str(unit + 1) for unit in range(len(values))], values, colours, title=title, digits=digits
    )


LESSON = Lesson(
    "som",
    "Self-organising map",
    [
        Setting("sites", "Units", 8, 3, 12),
        Setting("rate", "Rate α", 0.5, 0.05, 0.95, 0.05, "The share of its way that the first winner goes."),
        Setting("width", "Width σ", 1.6, 0.2, 3.0, 0.2, "How far along the chain the first pull is felt."),
        Setting("epochs", "Epochs", 20, 1, 40, help="How often each town is drawn, on average."),
        SEED,
    ],
    build,
)
