"""How a caller watches and stops a run."""

from cpmp_core.model.plan import Plan
from cpmp_core.model.trace import Step


class Observer:
    """Override what you need. Methods are called from the solver's threads and must return quickly."""

    def on_status(self, message: str) -> None:
        """The run has entered a phase, such as preparing.

        Parameters
        ----------
        message
            The phase, in words for the user. Where it is a `Status`, it also has its share or count as data.
        """

    def on_start(self) -> None:
        """Preparation is over, and the time limit counts from now."""

    def on_step(self, step: Step) -> None:
        """The algorithm has taken a step.

        Parameters
        ----------
        step
            What it did, and the sites at that moment.
        """

    def on_plan(self, plan: Plan) -> None:
        """There is a better, checked plan.

        Parameters
        ----------
        plan
            The best so far.
        """

    def on_bound(self, bound: float) -> None:
        """There is a higher lower bound.

        Parameters
        ----------
        bound
            A cost below which there is no plan.
        """

    def should_stop(self) -> bool:
        """Asked often while the work goes on.

        Returns
        -------
        bool
            True to end the run with the best plan so far.
        """
        return False


class SideObserver(Observer):
    """Passes on Stop and the status, but not the plans of a problem that the caller does not know."""

    def __init__(self, observer: Observer | None) -> None:
        self._observer = observer or Observer()

    def on_status(self, message: str) -> None:
        self._observer.on_status(message)

    def should_stop(self) -> bool:
        return self._observer.should_stop()
