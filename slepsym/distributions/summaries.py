"""The methods of a frozen SciPy distribution that sum a law up in a number or two."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from slepsym.distributions.law import ROUGHEST, Law, as_floats
from slepsym.distributions.moments import moved
from slepsym.distributions.patches import crossing_of, density_of, relative_error, survival_of
from slepsym.errors import InputError, PrecisionError
from slepsym.inputs import numeric, whole_number
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import Real, mp

_HIGHEST_ORDER = 20
_NEGLIGIBLE = 1e-10  # a share of the mass, and of an expectation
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
    ) -> float:
        """The mean of a function of the variable, with the atoms included.

        Args:
            func: It takes one float. By default it is the variable itself.
            lb: The least value that counts.
            ub: The greatest value that counts.
            conditional: Whether to divide by the chance of lying between the two.
        """
        function = float if func is None else func
        low, high = (
            default if end is None else float(end if end == default else numeric(end, name))
            for end, name, default in ((lb, "lb", -math.inf), (ub, "ub", math.inf))
        )
        if not callable(function) or low > high:
            raise InputError("expect takes a function of one number, and limits with lb <= ub")
        with self._working():
            total = self._integral(function, low, high)
            if not conditional:
                return total
            if not (mass := self._integral(lambda _: 1, low, high)):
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

    def _integral(self, function: Callable[[float], float], low: float, high: float) -> float:
        from scipy.integrate import quad_vec

        def terms(near: float, far: float, u: float) -> np.ndarray:
            """The mass, the integrand, its size and its error. The square smooths a root."""
            density, error = self._rough_density(point := near + (far - near) * u * u)
            mass = density * 2 * u * abs(far - near)
            value = function(point) * mass if mass else 0
            return np.array([mass, value, abs(value), abs(value) * error])

        atoms = ((at, mass) for at, mass in self._atoms().items() if mass and low <= at <= high)
        total = sum((np.array([m, function(at) * m, 0, 0]) for at, m in atoms), np.zeros(4))
        for walk in self._walks():
            for start, end in pairwise(walk):
                near, far = (min(max(edge, low), high) for edge in (start, end))
                if near != far:
                    part, error = quad_vec(partial(terms, near, far), 0, 1, epsrel=1e-8, limit=60)
                    total += part + np.array([0, 0, 0, error * (part[2] > 0)])
                    if part[2] <= _NEGLIGIBLE * total[2] and self._beyond(start, end) <= (
                        _NEGLIGIBLE * total[0]
                    ):
                        break
                if end >= high if end > start else end <= low:
                    break
        if total[3] > ROUGHEST * max(total[2], abs(total[1])):
            raise PrecisionError("this expectation is not known to three digits")
        return float(total[1])

    def _beyond(self, start: float, end: float) -> float:
        """The mass that a walk has not yet passed, without an atom at ∞."""
        y = self._curve(np.array([end, math.copysign(math.inf, end - start)])).y
        here, there = (survival_of if (end > start) != self._falling else crossing_of)(y)
        return float(here - there)
