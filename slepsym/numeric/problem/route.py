"""A route from a problem to an estimate, and what the solver hands it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

from slepsym.numeric.problem.question import Goal, Problem
from slepsym.numeric.tools.estimate import Estimate

HOPELESS = 1e4  # of an allowance, beyond which work need not be estimated


class Tally(Protocol):
    """The meter. ``expect`` announces work and may stop the route, and ``count`` records it."""

    work: float

    def expect(self, work: float) -> None: ...
    def count(self, work: float, evaluations: int = 0) -> None: ...


class Subsolver(Protocol):
    """The solver, as a route sees it. It never hands a route's parts back to that route."""

    @property
    def meter(self) -> Tally: ...
    def work(self, problem: Problem, digits: float, allowance: float) -> float: ...
    def best_effort(self, problem: Problem, digits: float, allowance: float) -> Estimate: ...
    def remember(self, problem: Problem, found: Estimate) -> None: ...
    def remembered(self, problem: Problem) -> Estimate | None: ...


class Resort(NamedTuple):
    """A route runs unplanned if the others leave fewer than ``digits``, and aims ``higher``.

    It may then take its ``work`` even where the allowance is smaller.
    """

    digits: float
    higher: float = 1
    work: Callable[[], float] = float


class Route(ABC):
    name: ClassVar[str]  # in ``method=`` and in the result
    scope: ClassVar[str] = ""  # for the refusal of other problems; empty if it cannot be named

    @abstractmethod
    def applies(self, problem: Problem) -> bool: ...

    def least_work(self, problem: Problem, goal: Goal) -> float:
        """It is not even planned beside a route that is cheaper than this, or if this is ∞."""
        return 0

    def digits_needed(self, problem: Problem, goal: Goal) -> float | None:
        """The working precision, if it computes in ``goal.arithmetic``, with what will cancel."""
        return None

    @abstractmethod
    def work(self, problem: Problem, goal: Goal, solver: Subsolver) -> float: ...

    @abstractmethod
    def run(self, problem: Problem, goal: Goal, solver: Subsolver) -> Estimate:
        """The estimate, with an error that is proved or measured in this call."""

    def last_resort(self, problem: Problem, goal: Goal) -> Resort | None:
        return None
