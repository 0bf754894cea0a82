"""A stretch of a run, measured by the clock or, under an iteration limit, by the work done."""

from cpmp_core.running.run import Run

WORK_PER_SECOND = 2.5e8


class Budget:
    def __init__(self, run: Run, seconds: float) -> None:
        self.run, self.seconds = run, max(seconds, 1e-9)
        self._began, self._work = run.elapsed, 0.0

    def spend(self, work: float) -> None:
        self._work += work

    @property
    def spent(self) -> float:
        """The share that is used up. It is at least 1 once the run is interrupted."""
        run = self.run
        if run.interrupted() or (run.max_iterations is None and run.should_stop()):
            return 1.0
        used = run.elapsed - self._began if run.max_iterations is None else self._work / WORK_PER_SECOND
        return used / self.seconds
