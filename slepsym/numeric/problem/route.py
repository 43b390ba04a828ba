"""The two kinds of route from a problem to an estimate, and what the solver hands them."""

from abc import ABC, abstractmethod
from typing import ClassVar, Protocol

from slepsym.numeric.arithmetic.backends import Arithmetic
from slepsym.numeric.problem.question import Costs, Goal, Problem
from slepsym.numeric.tools.estimate import Estimate

HOPELESS = 1e4  # of an allowance, beyond which work need not be estimated


class Tally(Protocol):
    """The meter. ``expect`` announces work and may stop the route, and ``count`` records it."""

    work: float

    def expect(self, work: float) -> None: ...
    def count(self, work: float, evaluations: int = 0) -> None: ...


class Subsolver(Protocol):
    """The solver, as a strategy sees it."""

    @property
    def meter(self) -> Tally: ...
    def work(self, problem: Problem, digits: float, allowance: float) -> float: ...
    def best_effort(self, problem: Problem, digits: float, allowance: float) -> Estimate: ...


class Route:
    """What the solver knows of every method and strategy."""

    name: ClassVar[str]  # in ``method=`` and in the result
    scope: ClassVar[str] = ""  # for the refusal of other problems; empty if it cannot be named
    takes_curves: ClassVar[bool] = False
    takes_quiet: ClassVar[bool] = False
    sides: ClassVar[tuple[int, ...]] = (1,)
    is_random: ClassVar[bool] = False  # if so it is chosen last
    # As a last resort it is tried on an estimate with fewer digits than these, and aims at more.
    rough_digits: float = 0
    rough_aim: ClassVar[float] = 1

    def applies(self, problem: Problem) -> bool:
        """Whether it competes for a problem."""
        return False

    def planning_work(self, problem: Problem) -> float:
        """The route is not considered beside a plan that is cheaper than this."""
        return 0

    def is_hopeless(self, problem: Problem, goal: Goal) -> bool:
        """Whether it is plain, without any planning, that the allowance is too small."""
        return False

    def least_work(self, problem: Problem, goal: Goal) -> float:
        """The least that a last resort takes."""
        return 0


class Method(Route, ABC):
    """A way to compute a probability directly. The solver repeats it until its error suffices."""

    is_in_doubles: ClassVar[bool] = False  # on any backend
    refines_itself: ClassVar[bool] = False  # if so it runs once

    @abstractmethod
    def digits_needed(self, problem: Problem, goal: Goal) -> float:
        """The working precision, with what cancellation is likely to take."""

    @abstractmethod
    def work(self, problem: Problem, goal: Goal, costs: Costs) -> float: ...

    @abstractmethod
    def run(self, problem: Problem, goal: Goal, arithmetic: Arithmetic, meter: Tally) -> Estimate:
        """The estimate, with an error that is proved or measured in this call."""


class Strategy(Route, ABC):
    """A way to turn a problem into smaller ones, which the solver never hands back to it."""

    def takes_over(self, problem: Problem, goal: Goal) -> bool:
        """Whether no other route is to be tried before this one has made the problem smaller."""
        return False

    @abstractmethod
    def work(self, problem: Problem, goal: Goal, solver: Subsolver) -> float: ...

    @abstractmethod
    def run(self, problem: Problem, goal: Goal, solver: Subsolver) -> Estimate: ...
