"""What the two laws share: the methods of ``scipy.stats``, on top of an interpolated curve."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from slepsym.barrier import Barrier
from slepsym.distributions.curve import NEVER, SURELY, Patch, crossing_of, density_of, survival_of
from slepsym.errors import InputError, PrecisionError
from slepsym.inputs import numeric, random_generator
from slepsym.numeric.planning.meter import Meter
from slepsym.numeric.planning.solver import Solver
from slepsym.precision import Real, mp, working_digits
from slepsym.probability import probability_task

_DIGITS = 9
_WORK_PER_POINT = 3e8
_ROUGHEST = 0.5  # relative width of the error of a point that is still used
_NEGLIGIBLE = 1e-9  # a chance below this that cannot be computed counts as zero


class Law(ABC):
    """A law whose distribution function is F (``_falling``) or 1 − F of some barrier."""

    _falling: bool  # whether y falls as the variable grows

    def __init__(self) -> None:
        self._patches: dict[Hashable, tuple[float, Patch]] = {}
        self._solver: Solver | None = None

    @abstractmethod
    def _curve(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """y and its slope, at any points but NaN."""

    @abstractmethod
    def _quantiles(self, y: np.ndarray) -> np.ndarray:
        """The least points at which the curve has reached ``y``."""

    @abstractmethod
    def _moments(self) -> tuple[float, float]:
        """The mean and the variance."""

    def cdf(self, points: Any) -> Any:
        """P(variable ≤ point)."""
        chance = survival_of if self._falling else crossing_of
        return self._each(points, lambda points: chance(self._curve(points)[0]))

    def sf(self, points: Any) -> Any:
        """P(variable > point), with its relative accuracy in the tail."""
        chance = crossing_of if self._falling else survival_of
        return self._each(points, lambda points: chance(self._curve(points)[0]))

    def pdf(self, points: Any) -> Any:
        """The density. It leaves out any atom."""

        def density(points: np.ndarray) -> np.ndarray:
            y, slope = self._curve(points)
            return density_of(y, -slope if self._falling else slope)

        return self._each(points, density)

    def ppf(self, levels: Any) -> Any:
        """The inverse of ``cdf``; NaN outside [0, 1]."""
        return self._inverse(levels, of_survival=self._falling)

    def isf(self, levels: Any) -> Any:
        """The inverse of ``sf``."""
        return self._inverse(levels, of_survival=not self._falling)

    def mean(self) -> float:
        with self._working():
            return self._moments()[0]

    def var(self) -> float:
        with self._working():
            return self._moments()[1]

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Random values. ``random_state`` is a seed or a NumPy generator."""
        generator = random_generator(random_state, "random_state")
        try:
            levels = generator.random(size)
        except (TypeError, ValueError):
            raise InputError(f"size must be a count or a shape, not {size!r}") from None
        return self.ppf(levels)

    def _inverse(self, levels: Any, of_survival: bool) -> Any:
        def quantiles(levels: np.ndarray) -> np.ndarray:
            y = np.log(-np.log(levels) if of_survival else -np.log1p(-levels))
            found = np.full(levels.shape, np.nan)
            valid = (levels >= 0) & (levels <= 1)
            found[valid] = self._quantiles(y[valid])
            return found

        return self._each(levels, quantiles)

    def _each(self, points: Any, function: Callable[[np.ndarray], np.ndarray]) -> Any:
        floats = _floats(points)
        found, valid = np.full(floats.shape, np.nan), ~np.isnan(floats)
        with self._working():
            found[valid] = function(floats[valid])
        return found[()]

    @contextmanager
    def _working(self) -> Iterator[None]:
        with working_digits(30), np.errstate(all="ignore"), Meter() as meter:
            self._solver = Solver(meter)
            try:
                yield
            finally:
                self._solver = None

    def _from_patches(
        self, points: np.ndarray, keys: np.ndarray, make: Callable[[int], tuple[float, Patch]]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The curve at points, each of which lies in the patch with its key."""
        y, slope = np.empty(len(points)), np.empty(len(points))
        for key in np.unique(keys):
            origin, patch = self._patch(int(key), make)
            chosen = keys == key
            y[chosen], slope[chosen] = patch.values(points[chosen] - origin)
        return y, slope

    def _patch(self, key: int, make: Callable[[int], tuple[float, Patch]]) -> tuple[float, Patch]:
        if (make.__name__, key) not in self._patches:
            self._patches[make.__name__, key] = make(key)
        return self._patches[make.__name__, key]

    def _bisect(self, y: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Quantiles between points at which the curve has not, and has, reached ``y``."""
        for _ in range(1100):
            (open_,) = np.nonzero(high - low > 1e-14 * np.maximum(abs(low), abs(high)) + 1e-300)
            if not len(open_):
                break
            middle = (low[open_] + high[open_]) / 2
            reached = self._has_reached(middle, y[open_])
            high[open_[reached]], low[open_[~reached]] = middle[reached], middle[~reached]
        return high

    def _has_reached(self, points: np.ndarray, y: np.ndarray) -> np.ndarray:
        curve = self._curve(points)[0]
        return curve <= y if self._falling else curve >= y

    def _sample(self, barrier: Barrier, x: Any) -> tuple[float, float]:
        """y for one barrier, and its error, from the smaller of F and 1 − F."""
        assert self._solver is not None
        solver = self._solver

        def chance(crossing: bool, digits: float) -> Any:
            task = probability_task(barrier, x, crossing, _DIGITS, solver)
            return task.best_effort(digits, _WORK_PER_POINT)

        found = chance(False, _DIGITS + 1).widened(mp.eps)
        hazards = [-mp.log(_clipped(found.value + side * found.error)) for side in (1, 0, -1)]
        if found.value > 0.5 and found.error > hazards[1] * 10.0**-_DIGITS:
            other = chance(True, _DIGITS)
            if other.error < found.error:
                found = other
                hazards = [
                    -mp.log1p(-_clipped(found.value + side * found.error)) for side in (-1, 0, 1)
                ]
        low, y, high = (float(mp.log(hazard)) for hazard in hazards)
        if NEVER < y < SURELY and hazards[2] - hazards[0] < _ROUGHEST * min(hazards[1], 1):
            return y, max(high - y, y - low)
        if hazards[2] < _NEGLIGIBLE or mp.exp(-hazards[0]) < _NEGLIGIBLE:
            return math.copysign(math.inf, low if low > 0 else high), 0.0
        raise PrecisionError(
            f"no digit of this law is in reach quickly at {barrier!r:.200}; "
            "survival can spend more work on single points"
        )


def _floats(points: Any) -> np.ndarray:
    try:
        if np.iscomplexobj(points) or points is None:
            raise TypeError
        if np.asarray(points).dtype.kind == "U":
            points = np.frompyfunc(lambda text: numeric(text, "a point", infinite=True), 1, 1)(
                points
            )
        return np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"a law takes real numbers or arrays of them, not {points!r}") from None


def _clipped(chance: Real) -> Real:
    return min(max(chance, mp.zero), mp.one)
