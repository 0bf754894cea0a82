"""A plan's headline figures, as the Plan page and the report word them."""

from typing import NamedTuple

from cpmp_core.metrics import PlanMetrics, distance_noun, format_distance


class Figure(NamedTuple):
    label: str
    value: str
    meaning: str


def headline_figures(metrics: PlanMetrics) -> list[Figure]:
    """Four distances, then the inequality."""
    noun, unit = distance_noun(metrics.problem), metrics.problem.unit
    distances = [
        ("Average", metrics.average, f"The average {noun} to the site, counting every person (weight) once."),
        ("Median", metrics.median, "Half of the people are this near to their site, or nearer."),
        ("90 % within", metrics.p90, "The 90th percentile: nine in ten people are this near, or nearer."),
        ("Longest", metrics.longest, f"The {noun} of the worst-served place."),
    ]
    gini = "The Gini coefficient: 0 if all travel equally far, near 1 if a few do all the travelling."
    return [
        *(Figure(label, format_distance(value, unit), meaning) for label, value, meaning in distances),
        Figure("Inequality", f"{metrics.gini:.2f}", gini),
    ]
