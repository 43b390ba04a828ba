"""Counting work, for the budget and for the progress bar."""

from collections.abc import Iterator
from contextlib import contextmanager

from slepsym.progress import progress_bar

OVERRUN = 3  # of its allowance, at which work that was underestimated is stopped


class OverBudget(Exception):
    """A method needs much more work than was estimated for it."""


class Meter:
    """The work and the evaluations of one call. A unit of work takes about a nanosecond."""

    def __init__(self, limit: float = float("inf")) -> None:
        self.work = 0.0
        self.evaluations = 0
        self.limit = limit
        self._expected = 0.0
        self._bar = progress_bar("slepsym", self._state)

    def expect(self, work: float) -> None:
        """Announce work, and refuse it if it would pass the limit."""
        if self.work + work > self.limit:
            raise OverBudget
        self._expected = max(self._expected, self.work + work)

    def count(self, work: float, evaluations: int = 0) -> None:
        self.work += work
        self.evaluations += evaluations

    @contextmanager
    def limited_to(self, allowance: float) -> Iterator[None]:
        limit = self.limit
        self.limit = min(limit, self.work + OVERRUN * allowance)
        try:
            yield
        finally:
            self.limit = limit

    def _state(self) -> tuple[float, float]:
        """The work done, and the total. Work that overruns gets a quarter more."""
        return self.work, max(self._expected, 1.25 * self.work, 1)

    def __enter__(self) -> "Meter":
        self._bar.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.__exit__(None, None, None)
