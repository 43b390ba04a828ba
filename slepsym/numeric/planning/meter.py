"""Counting work, for the budget and for the progress bar."""

from collections.abc import Iterator
from contextlib import contextmanager

from slepsym.progress import progress_bar

OVERRUN = 3  # of its allowance, at which work that was underestimated is stopped
_TRUSTED_SHARE = 0.9


class OverBudget(Exception):
    """A method needs much more work than was estimated for it."""


class Meter:
    """The work and the evaluations of one call. A unit of work takes about a nanosecond."""

    def __init__(self, limit: float = float("inf")) -> None:
        self.work = 0.0
        self.evaluations = 0
        self.limit = limit
        self.planned = 0.0  # for the whole call, if that is known
        self._bar = progress_bar("slepsym", self._state)

    def expect(self, work: float) -> None:
        """Refuse work that would pass the limit."""
        if self.work + work > self.limit:
            raise OverBudget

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

    def _state(self) -> tuple[float, float | None]:
        """The work done, and the total. Near its end a plan no longer tells the time left."""
        return self.work, self.planned if self.work < _TRUSTED_SHARE * self.planned else None

    def __enter__(self) -> "Meter":
        self._bar.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.__exit__(None, None, None)
