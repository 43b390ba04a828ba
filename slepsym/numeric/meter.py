"""Counting work, for the budget and for the progress bar."""

from typing import Any

from slepsym.progress import progress_bar

_WORTH_A_BAR = 3e8


class OverBudget(Exception):
    """A method needs much more work than was estimated for it."""


class Meter:
    """The work and the evaluations of one call. A unit of work takes about a nanosecond."""

    def __init__(self, limit: float = float("inf")) -> None:
        self.work = 0.0
        self.evaluations = 0
        self.limit = limit
        self._expected = 0.0
        self._bar: Any = None

    def expect(self, work: float) -> None:
        """Announce work, and refuse it if it would pass the limit."""
        if self.work + work > self.limit:
            raise OverBudget
        self._expected = max(self._expected, self.work + work)

    def count(self, work: float, evaluations: int = 0) -> None:
        self.work += work
        self.evaluations += evaluations
        if self._bar is None and self.work > _WORTH_A_BAR:
            self._bar = progress_bar(self._expected, "slepsym")
        if self._bar is not None:
            self._bar.total = max(self._expected, 1.05 * self.work)
            self._bar.update(self.work - self._bar.n)

    def __enter__(self) -> "Meter":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
