"""What a run's objective measures. Only runs that measure the same may share an axis or a column."""

from cpmp_core import Goal, Plan, Problem
from cpmp_core.model import Progress
from cpmp_core.study import format_limit, format_share
from cpmp_ui.charts import goal_axis, goal_curve


def run_quantity(problem: Problem) -> str:
    """The title of the goal's axis, with the numbers that give it its meaning."""
    title = goal_axis(problem)[0]
    if not problem.goal.needs_within or problem.within is None:
        return title
    reach = format_limit(problem.within, problem.unit)
    if problem.goal is Goal.COVERAGE:
        return f"Beyond {reach} (%)"
    return f"{title} for {format_share(problem.target_share)} within {reach}"


def run_curve(problem: Problem, plan: Plan) -> list[Progress]:
    """The run's best value and bound in that quantity, carried on to the run's end."""
    end = Progress(plan.seconds, plan.objective, plan.lower_bound)
    return goal_curve(problem, [*plan.trace.curve, end])[1]
