"""The choice of a route, and the search for the accuracy that was asked for.

1. If a bracket that needs no integral already has the digits, it is the answer.
2. A strategy that takes the problem over makes it smaller first.
3. Otherwise every route that applies estimates its work: a method once in doubles, if they can
   hold the digits, and once in multiple precision. The cheapest goes first, and the next if that
   falls short.
4. ``best_effort`` then settles for fewer digits, and in the end for a last resort.
"""

import math
from collections.abc import Callable, Container, Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from slepsym.errors import InputError
from slepsym.numeric import fits
from slepsym.numeric.arithmetic.backends import Arithmetic, Doubles
from slepsym.numeric.planning import attempts
from slepsym.numeric.planning.meter import Meter, OverBudget
from slepsym.numeric.planning.routes import NAMED, ROUTES
from slepsym.numeric.problem import bounds
from slepsym.numeric.problem.bounds import bracket
from slepsym.numeric.problem.question import GUARD_DIGITS, Goal, Problem
from slepsym.numeric.problem.route import Method, Route, Strategy
from slepsym.numeric.tools.estimate import Estimate, better
from slepsym.precision import mp
from slepsym.result import supported_digits

_FEWER_DIGITS = (12, 11, 10, 8, 7, 6, 5, 4)
_PLENTY, _CHEAP = 10, 0.2  # digits beyond which a best effort adds only this share of its allowance
_MOSTLY_UNSPENT = 0.9  # with so much of the allowance left, a last resort that aims high is tried
_FAR_MORE = 10  # times the allowance, at which an answer that fell short is sought again
_WORTH_OF_CERTAINTY = 2e9  # the extra work that a plan may take to beat a random one


class _Plan(NamedTuple):
    work: float
    route: Route
    run: Callable[[], Estimate]
    is_in_doubles: bool = True

    @property
    def key(self) -> Hashable:
        return self.route, self.is_in_doubles

    @property
    def price(self) -> float:
        return self.work + self.route.is_random * _WORTH_OF_CERTAINTY


class _Solved(NamedTuple):
    found: Estimate
    digits: float
    allowance: float
    routes: tuple[Route, ...]

    def is_the_most(self, allowance: float, routes: tuple[Route, ...]) -> bool:
        """Whether it fell short with means that these do not much exceed."""
        has_more = allowance > _FAR_MORE * self.allowance or not set(routes) <= set(self.routes)
        return not (has_more or self.found.has(self.digits))


@dataclass(frozen=True)
class Solver:
    """Solves the problems of one call, on one meter. ``method`` is "auto" or a route's name."""

    meter: Meter
    backend: str = "auto"
    method: str = "auto"
    _routes: tuple[Route, ...] = ROUTES
    _solved: dict[Hashable, _Solved] = field(default_factory=dict)
    _works: dict[Hashable, float] = field(default_factory=dict)

    def work(self, problem: Problem, digits: float, allowance: float) -> float:
        """The work that ``solve`` is expected to take. Far beyond the allowance it may be ∞."""
        key = problem, digits, allowance, self.method, self.backend, self._routes
        if key not in self._works:
            is_known = self.method == "auto" and bracket(problem).has(digits + 1)
            plans = () if is_known else self._plans(problem, _goal(problem, digits, allowance))
            self._works[key] = 0 if is_known else min((p.work for p in plans), default=math.inf)
        return self._works[key]

    def solve(
        self, problem: Problem, digits: float, allowance: float, tried: set[Route] | None = None
    ) -> Estimate:
        """The best estimate from the plans for ``digits`` that fit the allowance.

        Routes that are among the ``tried`` are left out, and those that fall short join them.
        """
        best, end = bracket(problem), self.meter.work + allowance
        if self.method == "auto" and best.has(digits + 1):
            return best
        goal, skipped = _goal(problem, digits, allowance), set[Hashable](tried or ())
        # A plan that falls short may have kept costlier ones from being made, so plan again.
        while plans := [
            plan
            for plan in self._plans(problem, goal, skipped)
            if self.meter.work + plan.work <= end
        ]:
            plan = min(plans, key=lambda plan: plan.price)
            is_optional = tried is not None and digits <= _FEWER_DIGITS[0] and best.has(_PLENTY)
            if is_optional and plan.work > _CHEAP * allowance:
                break
            skipped.add(plan.key)
            with suppress(OverBudget), self.meter.limited_to(allowance):
                estimate = plan.run()
                if estimate.has(digits) or _shows(estimate, digits):
                    return estimate
                best = better(best, estimate)
                if tried is not None and estimate.method != bounds.NAME:
                    tried.add(plan.route)
        return best

    def best_effort(self, problem: Problem, digits: float, allowance: float) -> Estimate:
        """``digits`` if the allowance buys them, and else what it does buy."""
        known = self._solved.get(key := (problem, self.method, self.backend))
        if known and (known.found.has(digits) or known.is_the_most(allowance, self._routes)):
            return known.found
        found = self._settle(problem, digits, allowance)
        found = better(found, known.found) if known else found
        self._solved[key] = _Solved(found, digits, allowance, self._routes)
        return found

    def _settle(self, problem: Problem, digits: float, allowance: float) -> Estimate:
        end, tried = self.meter.work + allowance, set[Route]()
        if (best := self.solve(problem, digits, allowance, tried)).has(digits):
            return best
        for fewer in _FEWER_DIGITS:
            if fewer < digits and not best.has(fewer):
                tried |= {route for route in ROUTES if route.is_random}
                left = max(end - self.meter.work, allowance / 4)
                best = better(best, self.solve(problem, fewer, left, tried))

        def rough(route: Route) -> float:
            """Rough digits are those of the smaller of F and 1 − F."""
            nines = -mp.log10(min(1, max(1 - best.value, best.error)))
            return min(route.rough_digits + float(nines), digits)

        def may_help(route: Route) -> bool:
            is_new = route.is_random or route not in tried
            is_early = end - self.meter.work > _MOSTLY_UNSPENT * allowance
            wanted = min(rough(route) + (route.rough_aim - 1) * is_early, digits)
            return is_new and route.rough_digits > 0 and not best.has(wanted)

        for route in self._candidates(
            problem, _goal(problem, digits, allowance), may_help, ROUTES.index
        ):
            goal = _goal(problem, min(rough(route) + route.rough_aim, digits), allowance)
            least = route.least_work(problem, goal)
            with suppress(OverBudget), self.meter.limited_to(max(allowance, least)):
                self.meter.expect(least)
                best = better(best, self._runner(route, problem, goal, Doubles())())
        return best

    def _candidates(
        self,
        problem: Problem,
        goal: Goal,
        is_wanted: Callable[[Route], bool],
        order: Callable[[Route], float],
    ) -> Iterator[Route]:
        """The routes to try. One that cannot be named passes a named method on to its parts."""
        routes = [r for r in self._routes if problem.sides in r.sides]
        routes = [r for r in routes if r.takes_curves or not problem.barrier.is_curved]
        routes = [r for r in routes if r.takes_quiet or not problem.is_quiet]
        for route in routes:
            if isinstance(route, Strategy) and route.takes_over(problem, goal):
                return filter(is_wanted, [route])
        if self.method != "auto":
            named = [r for r in routes if r.name == self.method and r.applies(problem)]
            routes = named or [r for r in routes if not r.scope and r.applies(problem)]
            if not routes:
                raise InputError(
                    f"method={self.method!r} takes only {NAMED[self.method].scope}; "
                    "leave the method at 'auto'"
                )
        routes.sort(key=order)
        return (route for route in routes if is_wanted(route) and route.applies(problem))

    def _plans(
        self, problem: Problem, goal: Goal, skipped: Container[Hashable] = ()
    ) -> Iterator[_Plan]:
        works = [math.inf]

        def planning(route: Route) -> float:
            return route.planning_work(problem)

        def is_wanted(route: Route) -> bool:
            if route in skipped or min(works) <= planning(route):
                return False
            return route.name == self.method or not route.is_hopeless(problem, goal)

        for route in self._candidates(problem, goal, is_wanted, planning):
            for plan in self._plans_of(route, problem, goal):
                if plan.key not in skipped:
                    works.append(plan.price)
                    yield plan

    def _plans_of(self, route: Route, problem: Problem, goal: Goal) -> Iterator[_Plan]:
        if isinstance(route, Strategy):
            work = route.work(problem, goal, self._within(route))
            yield _Plan(work, route, self._runner(route, problem, goal, Doubles()))
        elif isinstance(route, Method):
            for arithmetic in attempts.arithmetics(route, problem, goal, self.backend):
                work = route.work(problem, goal, fits.costs(arithmetic))
                run = self._runner(route, problem, goal, arithmetic)
                yield _Plan(work, route, run, isinstance(arithmetic, Doubles))

    def _runner(
        self, route: Route, problem: Problem, goal: Goal, arithmetic: Arithmetic
    ) -> Callable[[], Estimate]:
        if isinstance(route, Strategy):
            return partial(route.run, problem, goal, self._within(route))
        assert isinstance(route, Method)
        return partial(attempts.until_enough, route, problem, goal, arithmetic, self.meter)

    def _within(self, strategy: Strategy) -> "Solver":
        """The solver for a strategy's parts."""
        routes = tuple(route for route in self._routes if route is not strategy)
        return replace(self, method="auto" if strategy.scope else self.method, _routes=routes)


def _shows(estimate: Estimate, digits: float) -> bool:
    """The contract can be met without the margin of ``has``, which is worth no further plan."""
    return supported_digits(estimate.value, estimate.error, math.ceil(digits)) >= digits


def _goal(problem: Problem, digits: float, allowance: float) -> Goal:
    return Goal(digits + GUARD_DIGITS, fits.log_size(problem), allowance)
