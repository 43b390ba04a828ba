"""The methods of a frozen SciPy distribution that sum a law up in a number or two."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from slepsym.distributions.expectation import Expectation
from slepsym.distributions.law import ROUGHEST, Law, as_floats
from slepsym.distributions.moments import moved
from slepsym.distributions.patches import crossing_of, density_of, relative_error, survival_of
from slepsym.errors import InputError, PrecisionError
from slepsym.inputs import numeric, one_of, whole_number
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import Real, mp

_HIGHEST_ORDER = 20
_LETTERS = "mvsk"


class Moments(NamedTuple):
    """Those of the orders 1, 2, … about a point."""

    point: Real
    values: list[Estimate]


class Summarised(Law):
    def __init__(self) -> None:
        super().__init__()
        self._moments: dict[int, Moments] = {}

    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The least and the greatest value."""

    @abstractmethod
    def _moments_up_to(self, order: int) -> Moments: ...

    @abstractmethod
    def _walks(self) -> list[Iterator[float]]:
        """Edges that lead away from the mass, between which the density is smooth."""

    def _atoms(self) -> dict[float, float]:
        return {}

    def median(self) -> float:
        """The quantile of one half."""
        return float(self.ppf(0.5))

    def interval(self, confidence: Any) -> tuple[Any, Any]:
        """The quantiles that leave equal chances on both sides.

        Args:
            confidence: The chance between them, or an array of such.
        """
        if np.any(abs((inside := as_floats(confidence)) - 0.5) > 0.5):
            raise InputError(f"confidence must lie between 0 and 1, not at {confidence}")
        return self.ppf((1 - inside) / 2), self.isf((1 - inside) / 2)

    def mean(self) -> float:
        """It is infinite for a first passage that may not happen."""
        return self.moment(1)

    def var(self) -> float:
        """The variance."""
        return self._moment(2, is_central=True)

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def moment(self, order: int) -> float:
        """The mean of a power of the variable.

        Args:
            order: The power, a whole number up to 20.
        """
        order = whole_number(order, "order", 0, _HIGHEST_ORDER)
        return self._moment(order, is_central=False) if order else 1.0

    def stats(self, moments: str = "mv") -> Any:
        """Some of the mean, the variance, the skewness and the excess kurtosis, in this order.

        Args:
            moments: Their letters, from "mvsk".
        """
        if not isinstance(moments, str) or not moments or set(moments) - set(_LETTERS):
            raise InputError(f"moments must have letters from {_LETTERS!r}, not {moments!r}")

        def standardised(order: int) -> float:
            is_defined = 0 < (sd := self.std()) < math.inf
            return self._moment(order, is_central=True) / sd**order if is_defined else math.nan

        each = self.mean, self.var, lambda: standardised(3), lambda: standardised(4) - 3
        found = tuple(f() for letter, f in zip(_LETTERS, each, strict=True) if letter in moments)
        return found[0] if len(found) == 1 else found

    def _moment(self, order: int, is_central: bool) -> float:
        """One that is near zero is judged by the spread of the law."""
        with self._working():
            if (most := order + order % 2) not in self._moments:
                self._moments[most] = self._moments_up_to(most)
            point, values = self._moments[most]
            if mp.isinf(values[0].value):
                return math.inf
            central = moved(values, -values[0].value)
            found = (central if is_central else moved(values, point))[order - 1]
            size = max(abs(found.value), abs(central[1].value) ** (order / 2))
            if not found.error <= ROUGHEST * size:
                raise PrecisionError(f"moment {order} of this law is not known to three digits")
            return float(found.value)

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        lb: Any = None,
        ub: Any = None,
        conditional: bool = False,
        **options: Any,
    ) -> float:
        """The mean of a function of the variable, with the atoms included.

        Args:
            func: It takes one float. By default it is the variable itself.
            lb: The least value that counts.
            ub: The greatest value that counts.
            conditional: Whether to divide by the chance of lying between the two.
            options: ``epsabs``, ``epsrel``, ``limit`` and ``points``, as for SciPy's ``quad``.
                Name the ends of a narrow feature of the function as ``points``.
        """
        function = float if func is None else func
        low, high = (
            default if end is None else _limit(end, name)
            for end, name, default in ((lb, "lb", -math.inf), (ub, "ub", math.inf))
        )
        for name in options:
            one_of(name, "option of expect", ("epsabs", "epsrel", "limit", "points"))
        if not callable(function) or low > high:
            raise InputError("expect takes a function of one number, and limits with lb <= ub")
        with self._working():
            total = self._integral(function, low, high, options)
            if not conditional:
                return total
            if not (mass := self._integral(lambda _: 1, low, high, options)):
                raise InputError(f"the law has no mass between lb = {low} and ub = {high}")
            return total / mass

    def entropy(self) -> float:
        """The differential entropy, in nats. It is −∞ for a law with an atom."""
        with self._working():
            if any(self._atoms().values()):
                return -math.inf
        return self.expect(lambda point: -math.log(max(self._rough_density(point)[0], 1e-300)))

    def _rough_density(self, point: float) -> tuple[float, float]:
        """From the interpolant, with the relative error of the chances there."""
        y, error, slope, _ = self._curve(np.array([point]))
        density = density_of(y, -slope if self._falling else slope)
        return float(density[0]), float(min(relative_error(y, error)[0], 1))

    def _integral(
        self, function: Callable[[float], float], low: float, high: float, options: dict[str, Any]
    ) -> float:
        rule = {"epsabs": 1e-300, "epsrel": 1e-8, "limit": 60} | options
        breaks = as_floats(given if (given := rule.pop("points", None)) is not None else [])
        atoms = ((at, mass) for at, mass in self._atoms().items() if mass and low <= at <= high)
        terms = [function(at) * mass for at, mass in atoms]
        start = np.array([sum(terms), sum(map(abs, terms)), 0], float)
        found = Expectation(
            function, self._rough_density, self._beyond, low, high, list(breaks), rule, start
        )
        for walk in self._walks():
            found.add_walk(walk)
        value, size, error = found.total
        if error > max(ROUGHEST * size, rule["epsabs"]):
            raise PrecisionError("this expectation is not known to three digits")
        return float(value)

    def _beyond(self, start: float, end: float) -> float:
        """The mass that a walk has not yet passed, without an atom at ∞."""
        y = self._curve(np.array([end, math.copysign(math.inf, end - start)])).y
        here, there = (survival_of if (end > start) != self._falling else crossing_of)(y)
        return float(here - there)


def _limit(end: Any, name: str) -> float:
    return float(end if end in (math.inf, -math.inf) else numeric(end, name, infinite=True))
