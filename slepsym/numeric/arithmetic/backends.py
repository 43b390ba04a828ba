"""Three arithmetics behind one interface, so that each method is written once.

Numbers live in NumPy arrays: of doubles, of mpmath's ``mpf`` or of python-flint's ``arb``. The
operators and broadcasting are NumPy's, and everything else is a method here.
"""

import importlib.util
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache, partial, reduce
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from slepsym.errors import InputError
from slepsym.precision import Real, bits_for, mp, to_mpf, working_digits
from slepsym.symbolic.bivariate import bivariate_normal

Array = NDArray[Any]  # of an arithmetic's numbers; one such number acts as an array of no axes

BACKENDS = ("auto", "numpy", "mpmath", "flint")

_LARGE_GRID = 300
_GUARD_BITS = 16  # Arb rounds towards 0, so the roundings in a long sum all add up
_MOST_SHIFT = 4000  # bits; the tail of a narrow kernel lies millions below its peak
_MANY, _LEAST_EXPONENT = 4000, -746  # below which the exponential is 0 in doubles
_TAYLOR_DIGITS = 80  # beyond which the series is no quicker
_TAYLOR_REACH, _TAYLOR_POINTS = 24, 64  # the table's range, and its points per unit


@dataclass(frozen=True)
class Arithmetic(ABC):
    """Real arithmetic with ``digits`` decimal digits, valid inside ``in_use``."""

    digits: int
    underflow: ClassVar[float] = 0.0  # covers what is lost in terms that are too small to hold

    @property
    def epsilon(self) -> Real:
        """The relative error of one operation."""
        return mp.ldexp(1, 1 - bits_for(self.digits))

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Set the precision. Doubles that overflow raise ``FloatingPointError``."""
        with working_digits(self.digits), np.errstate(all="ignore"):
            yield

    @abstractmethod
    def number(self, value: Fraction | float | Real) -> Array:
        """A fraction, float or ``mpf`` in this arithmetic."""

    @abstractmethod
    def mpf(self, number: Array) -> Real: ...

    @abstractmethod
    def exp(self, z: Array) -> Array: ...

    @abstractmethod
    def expm1(self, z: Array) -> Array: ...

    @abstractmethod
    def Phi(self, z: Array) -> Array: ...

    @abstractmethod
    def operator(self, left: Array) -> Callable[[Array], Array]:
        """The product with a matrix, which is converted once for all its uses."""

    def matmul(self, left: Array, right: Array) -> Array:
        return self.operator(left)(right)

    def array(self, values: Any) -> Array:
        return np.frompyfunc(self.number, 1, 1)(values)

    def zeros(self, *shape: int) -> Array:
        return np.full(shape, self.number(0))

    def midpoints(self, z: Array) -> Array:
        """The same numbers. In a long elimination, the radii of balls would grow past them."""
        return z

    def phi(self, z: Array, variance: Fraction | Real | int = 1) -> Array:
        """The normal density. The variance is a fraction or an ``mpf``."""
        factor, height = _bell(self, variance)
        return self.exp(z * z * factor) * height

    def Phi2(self, u: Array, v: Array, rho: Array) -> Array:
        return self.number(bivariate_normal(self.mpf(u), self.mpf(v), self.mpf(rho), self.digits))


# Typed, as whether a fraction equals an mpf depends on the precision, which corrupts a cache.
@lru_cache(maxsize=256, typed=True)
def _bell(arithmetic: Arithmetic, variance: Fraction | Real | int) -> tuple[Array, Array]:
    with working_digits(arithmetic.digits + 10):
        twice = 2 * to_mpf(variance)
        return arithmetic.number(-1 / twice), arithmetic.number(1 / mp.sqrt(mp.pi * twice))


@dataclass(frozen=True)
class Doubles(Arithmetic):
    digits: int = 16
    underflow = 1e-280

    @property
    def epsilon(self) -> Real:
        return mp.ldexp(1, -53)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with working_digits(30), np.errstate(all="raise", under="ignore"):
            yield

    def number(self, value: Fraction | float | Real) -> Array:
        number: Any = np.float64(float(value))
        if math.isinf(number):
            raise FloatingPointError("too large for a double")
        return number

    def array(self, values: Any) -> Array:
        return np.asarray(values, dtype=float)

    def zeros(self, *shape: int) -> Array:
        return np.zeros(shape)

    def mpf(self, number: Array) -> Real:
        return mp.mpf(float(number))

    def exp(self, z: Array) -> Array:
        if np.size(z) < _MANY:
            return np.exp(z)
        # An underflow takes twice as long as a value, and most of a narrow kernel underflows.
        return np.exp(z, out=np.zeros_like(z), where=~(z < _LEAST_EXPONENT))

    def expm1(self, z: Array) -> Array:
        return np.expm1(z)

    def Phi(self, z: Array) -> Array:
        from scipy.special import ndtr

        return ndtr(z)

    def operator(self, left: Array) -> Callable[[Array], Array]:
        return partial(np.matmul, left)


def _each(function: Callable[[Any], Any], z: Array) -> Array:
    return np.frompyfunc(function, 1, 1)(z)


_applied = np.frompyfunc(lambda function, z: function(z), 2, 1)


class _Objects(Arithmetic):
    """What the two arithmetics of Python objects share."""

    @abstractmethod
    def _erfc(self, z: Array) -> Array: ...

    @abstractmethod
    def polynomial(self, coefficients: list[Any]) -> Callable[[Any], Any]:
        """From the constant term upwards."""

    def Phi(self, z: Array) -> Array:
        """On a large grid, Taylor series about nearby points are quicker than erfc."""
        if np.size(z) < _LARGE_GRID or self.digits > _TAYLOR_DIGITS:
            return self._erfc(z * self.number(-mp.sqrt(0.5))) * self.number(0.5)
        steps = np.rint(z.astype(float).clip(-99, 99) * _TAYLOR_POINTS).astype(int)
        near = abs(steps) <= _TAYLOR_REACH * _TAYLOR_POINTS
        centres, polynomials = _taylor_table(self)
        values, steps = np.empty_like(z), steps[near]
        values[near] = _applied(polynomials[steps], z[near] - centres[steps])
        values[~near] = self._erfc(z[~near] * self.number(-mp.sqrt(0.5))) * self.number(0.5)
        return values


@lru_cache(maxsize=8)
def _taylor_table(arithmetic: _Objects) -> tuple[Array, Array]:
    """Points z, indexed from both ends, and the polynomials Σ c_k u^k of Φ about them.

    As Φ″ = −zΦ′, they obey k(k − 1)c_k = −(k − 1)z c_{k−1} − (k − 2)c_{k−2}.
    """
    last = _TAYLOR_REACH * _TAYLOR_POINTS
    z = arithmetic.array(np.r_[0 : last + 1, -last:0] / _TAYLOR_POINTS)
    rows = [np.concatenate([arithmetic.Phi(part) for part in np.array_split(z, 50)])]
    rows += [arithmetic.phi(z), arithmetic.phi(z) * z / -2]
    size = (_TAYLOR_REACH / (2 * _TAYLOR_POINTS)) ** 2 / 2  # of the last term, relative to Φ
    while size > 10.0**-arithmetic.digits:
        k = len(rows)
        rows.append((rows[-1] * z * (k - 1) + rows[-2] * (k - 2)) / (-k * (k - 1)))
        size *= (_TAYLOR_REACH + math.sqrt(k)) / (2 * _TAYLOR_POINTS * k)
    return z, np.fromiter(map(arithmetic.polynomial, np.transpose(rows).tolist()), object)


class Mpmath(_Objects):
    def number(self, value: Fraction | float | Real) -> Array:
        return mp.mpf(to_mpf(value))

    def mpf(self, number: Array) -> Real:
        return mp.mpf(number)

    def exp(self, z: Array) -> Array:
        return _each(mp.exp, z)

    def expm1(self, z: Array) -> Array:
        return _each(lambda v: mp.expm1(v) if abs(v) < 0.25 else mp.exp(v) - 1, z)

    def _erfc(self, z: Array) -> Array:
        return _each(mp.erfc, z)

    def polynomial(self, coefficients: list[Any]) -> Callable[[Any], Any]:
        return lambda z: reduce(lambda total, each: total * z + each, reversed(coefficients))

    def operator(self, left: Array) -> Callable[[Array], Array]:
        """In integers, which is several times quicker than ``fdot`` unless they grow long."""
        a = _as_integers(left)

        def times(right: Array) -> Array:
            if a and (b := _as_integers(right)):
                return _each(lambda n: mp.mpf((n, a.exponent + b.exponent)), a.values @ b.values)
            columns = right.T.tolist()
            return np.array([[mp.fdot(row, each) for each in columns] for row in left.tolist()])

        return times


class _Integers(NamedTuple):
    values: np.ndarray
    exponent: int


def _as_integers(matrix: Array) -> _Integers | None:
    """Times one power of two. None if the entries differ so much in size that it would not pay."""
    parts = [entry._mpf_ for entry in matrix.flat]
    exponents = [exponent for _, mantissa, exponent, _ in parts if mantissa] or [0]
    if max(exponents) - (least := min(exponents)) > _MOST_SHIFT:
        return None
    integers = ((-m if sign else m) << (e - least) if m else m for sign, m, e, _ in parts)
    return _Integers(np.fromiter(integers, object, len(parts)).reshape(matrix.shape), least)


class Arb(_Objects):
    """Arb's balls, of which only the midpoints count: errors are estimated as for the others."""

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with super().in_use():
            before = _flint().ctx.prec
            try:
                _flint().ctx.prec = bits_for(self.digits) + _GUARD_BITS
                yield
            finally:
                _flint().ctx.prec = before

    def number(self, value: Fraction | float | Real) -> Array:
        if isinstance(value, float | int):
            return _flint().arb(value)
        sign, mantissa, exponent, _ = to_mpf(value)._mpf_
        return _flint().arb((int(-mantissa if sign else mantissa), int(exponent)))

    def mpf(self, number: Array) -> Real:
        middle = _flint().arb(number).mid()
        if not middle.is_finite():
            raise FloatingPointError("Arb lost every digit")
        return mp.mpf(tuple(map(int, middle.man_exp())))

    def midpoints(self, z: Array) -> Array:
        return _each(_flint().arb.mid, z)

    def exp(self, z: Array) -> Array:
        return _each(_flint().arb.exp, z)

    def expm1(self, z: Array) -> Array:
        return _each(_flint().arb.expm1, z)

    def _erfc(self, z: Array) -> Array:
        return _each(lambda ball: ball.mid().erfc(), z)

    def polynomial(self, coefficients: list[Any]) -> Callable[[Any], Any]:
        return _flint().arb_poly(coefficients)

    def operator(self, left: Array) -> Callable[[Array], Array]:
        matrix = _flint().arb_mat
        a, rows = matrix(left.tolist()).mid(), len(left)

        def times(right: Array) -> Array:
            product = a * matrix(right.tolist()).mid()
            return np.fromiter(product.entries(), object).reshape(rows, -1)

        return times


@cache
def _flint() -> Any:
    import flint

    return flint


@cache
def has_flint() -> bool:
    return importlib.util.find_spec("flint") is not None


def check_backend(backend: str) -> None:
    if backend == "flint" and not has_flint():
        raise InputError(
            "backend='flint' needs python-flint: install slepsym with its extra, "
            "as in pip install '.[fast]', or use backend='mpmath'"
        )


def multiprecision(backend: str, digits: float) -> Arithmetic:
    """Arb if it is asked for or simply there, and else mpmath."""
    use_flint = backend == "flint" or (backend == "auto" and has_flint())
    kind, guard = (Arb, _GUARD_BITS) if use_flint else (Mpmath, 0)
    words = max(2, math.ceil((bits_for(digits) + guard + 3) / 64))  # a part costs a whole one
    return kind(int((64 * words - guard) * math.log10(2)))
