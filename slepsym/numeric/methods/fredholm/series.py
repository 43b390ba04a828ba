"""The Fredholm determinant det(I − zKw) and the resolvent R = Σ z^m K(wK)^m on (ℓ, ∞), as series.

The determinant needs the traces t_j of (Kw)^j. Shifting all variables at once shows that b·t_j is
the weight of the loops through ℓ less that of the loops through the top edge. Without weights the
two are equal, so t_j is a divided difference of two loops, also at b = 0. That takes four vectors
for each ℓ, where the traces themselves would take matrices.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from slepsym.numeric.arithmetic.backends import Arithmetic, Array
from slepsym.numeric.methods.fredholm.grid import Grid, Layout, Line
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import Real, mp, to_mpf

_BLOCK = 64  # rows of the kernel that share a band


class Kernel:
    """K(y, y′) = φ(y − y′ + a) Φ(−((1 − θ)y + θy′)/√(θ(1 − θ))), and its band on the grid."""

    def __init__(self, line: Line, layout: Layout, y: Array, arithmetic: Arithmetic) -> None:
        self._arithmetic, self._a = arithmetic, line.a
        self._theta, self._soft = float(line.theta), -layout.layer * layout.radius
        self._odds = None if line.theta == 1 else _odds(line.theta, arithmetic)
        at = y.astype(float)
        self.blocks = []
        for start in range(0, len(y), _BLOCK):
            rows = slice(start, min(start + _BLOCK, len(y)))
            ends = at[rows.start] - layout.behind, at[rows.stop - 1] + layout.ahead
            band = slice(*map(int, np.searchsorted(at, ends)))
            self.blocks.append((rows, band, arithmetic.operator(self(y[rows, None], y[band]))))

    def __call__(self, y: Array, z: Array, gap: Fraction = Fraction(0)) -> Array:
        """K(y − gap, z). Added to large nodes, a constant would be rounded alike at them all."""
        values = self._arithmetic.phi((y - z) + self._arithmetic.number(self._a - gap))
        if self._odds is not None:
            y = y - self._arithmetic.number(gap)
            soft = y.astype(float) * (1 - self._theta) + z.astype(float) * self._theta > self._soft
            values[soft] *= self._arithmetic.Phi((y * self._odds[0] - z * self._odds[1])[soft])
        return values

    def times(self, vectors: Array, first: np.ndarray, stop: np.ndarray) -> Array:
        """K · vectors, where vector l is needed only in the rows from first[l] to stop[l]."""
        result = self._arithmetic.zeros(*vectors.shape)
        for rows, band, block in self.blocks:
            (needed,) = np.nonzero((first < rows.stop) & (stop > rows.start))
            if len(needed):
                result[rows, needed] = block(vectors[band, needed])
        return result


@lru_cache(maxsize=16)
def _odds(theta: Fraction, arithmetic: Arithmetic) -> tuple[Array, Array]:
    odds = mp.sqrt(to_mpf((1 - theta) / theta))
    return arithmetic.number(-odds), arithmetic.number(1 / odds)


class Vectors(NamedTuple):
    """One order of R(p, ·), at the top edge and at ℓ, with p along the first axis."""

    top: Array
    ell: Array
    top_divided: Array  # (unweighted − weighted)/b
    ell_divided: Array


class Series:
    """The power series in z, for all nodes ℓ at once, one order at a time.

    With U_m = R_m(·, q) and its divided difference V_m, for q at the top edge and at ℓ:

        U_{m+1} = K(w U_m)                  V_{m+1} = K(V_m + U_m (1 − w)/b)
        t_{m+1} = L_m(top) − L_m(ℓ)         where L_m(q) = V_m(q) + U_m(q) (1 − w(q))/b
        k d_k = −Σ_{j=1..k} t_j d_{k−j}     the coefficients of the determinant.
    """

    def __init__(self, line: Line, grid: Grid, arithmetic: Arithmetic) -> None:
        self._line, self._grid, self._arithmetic = line, grid, arithmetic
        self._kernel = kernel = Kernel(line, grid.layout, grid.y, arithmetic)
        number, y, ell = arithmetic.number, grid.y[:, None], grid.ell
        zero, blank = arithmetic.zeros(len(ell)), arithmetic.zeros(len(y), len(ell))

        # Weights are measured from where they are largest, so that nothing grows.
        self._origin = origin = ell if line.b > 0 else zero
        inside = np.arange(len(y))[:, None] >= grid.above
        self.dy = np.where(inside, grid.y_weights[:, None], number(0))
        self._w, self._dw = self._weights(np.where(inside, y - origin, number(0)))
        self._w_at_ell, self._dw_at_ell = self._weights(ell - origin)
        _, self._dw_at_top = self._weights(-origin)

        def from_top(z: Array) -> Array:
            return arithmetic.phi(z + number(line.theta * line.a), line.theta)

        # The kernel's rows at ℓ, at the start and at the top edge, and the vectors' values there.
        gap = Fraction(0) if line.x is None else line.a - line.x
        self._ell_row = kernel(ell, y)
        self._start_row = None if line.x is None else kernel(ell, y, gap)
        if line.theta == 1:
            self._top_row = kernel(arithmetic.zeros(1), y)
        else:
            self._top_row = arithmetic.phi(y - number((1 - line.theta) * line.a), 1 - line.theta)
        self._at_ell = [Vectors(from_top(ell), kernel(ell, ell), zero, zero)]
        self._at_start = [Vectors(from_top(ell - number(gap)), kernel(ell, ell, gap), zero, zero)]
        self._top_loop = from_top(zero) * self._dw_at_top

        self._vectors = Vectors(np.tile(from_top(y), len(ell)), kernel(y, ell), blank, blank)
        self._traces: list[Array] = []
        self.determinant, self.magnitude = [zero + 1], [zero + 1]

    def _weights(self, distance: Array) -> tuple[Array, Array]:
        """w and (1 − w)/b."""
        b = self._line.b
        if b == 0:
            return self._arithmetic.number(1), distance
        arithmetic = self._arithmetic
        exponent = distance * arithmetic.number(-b)
        return arithmetic.exp(exponent), arithmetic.expm1(exponent) * arithmetic.number(-1 / b)

    def extend(self) -> None:
        """Add one order to every series."""
        k = len(self._traces) + 1
        U = Vectors(*(each * self.dy for each in (self._advance(k) if k > 1 else self._vectors)))
        plain = (U.top * self._w, U.ell * self._w) if self._line.b else (U.top, U.ell)
        divided = U.top_divided + U.top * self._dw, U.ell_divided + U.ell * self._dw
        self._vectors = weighted = Vectors(*plain, *divided)

        # A soft edge closes its loops within the order, and a sharp one in the next.
        top_loop = dot(self._top_row, weighted.top_divided)
        if self._line.theta == 1:
            following = top_loop + dot(self._top_row, weighted.top) * self._dw_at_top
            top_loop, self._top_loop = self._top_loop, following
        at_ell = self._at_ell[-1]
        self._traces.append(top_loop - at_ell.ell_divided - at_ell.ell * self._dw_at_ell)
        self.determinant.append(convolution(self._traces, self.determinant) / -k)
        self.magnitude.append(convolution(list(map(abs, self._traces)), self.magnitude) / k)

        top, ell, ell_divided = (dot(self._ell_row, each) for each in (*plain, divided[1]))
        self._at_ell.append(at_ell._replace(top=top, ell=ell, ell_divided=ell_divided))
        if self._start_row is not None:
            top, ell = (dot(self._start_row, each) for each in plain)
        self._at_start.append(self._at_start[0]._replace(top=top, ell=ell))

    def _advance(self, steps: int) -> Vectors:
        """The vectors after ``steps`` steps, at the nodes from which they can still matter."""
        layout, above = self._grid.layout, self._grid.above
        at, loop = self._grid.y.astype(float), layout.loop_reach(steps)
        near_ell = np.searchsorted(at, self._grid.ell.astype(float) + loop)
        near_top, from_top = (
            np.maximum(above, np.searchsorted(at, -reach - layout.zone))
            for reach in (loop, layout.path_reach(steps))
        )
        everywhere = np.full(len(above), len(at))
        first = np.concatenate([from_top, above, near_top, above])
        stop = np.concatenate([everywhere, near_ell, everywhere, near_ell])
        return Vectors(*np.hsplit(self._kernel.times(np.hstack(self._vectors), first, stop), 4))

    def survival(self, n: int) -> Estimate:
        """This grid's part of F(n − 1 + θ), with its rounding error. Given x, R is a minor."""
        line, arithmetic = self._line, self._arithmetic
        start_top, start_ell, *_ = zip(*self._at_start[: n + 1], strict=True)
        if line.x is None:
            minors = sizes = list(start_top)
        else:
            ell_top, ell_ell, *_ = zip(*self._at_ell[:n], strict=True)
            direct = [convolution(start_ell[:m], ell_top[:m]) for m in range(1, n + 1)]
            crossed = [convolution(ell_ell[:m], start_top[:m]) for m in range(1, n + 1)]
            minors = [(p - q) * self._w_at_ell for p, q in zip(direct, crossed, strict=True)]
            sizes = [(p + q) * self._w_at_ell for p, q in zip(direct, crossed, strict=True)]
        values = convolution(minors, self.determinant[: len(minors)])
        magnitudes = convolution(sizes, self.magnitude[: len(minors)])

        # Weights are measured from the largest, whose size may be beyond the arithmetic.
        first, weights = self._origin[0], self._grid.ell_weights
        if line.b > 0:
            weights = weights * arithmetic.exp(
                (self._origin - first) * arithmetic.number(-n * line.b)
            )
        value, magnitude, total = (
            arithmetic.mpf(np.sum(each * weights)) for each in (values, magnitudes, 1)
        )
        constant, steps = _constant(line, n, mp.prec)
        with mp.extraprec(40):
            constant *= mp.exp(to_mpf(-n * line.b) * arithmetic.mpf(first)) if line.b > 0 else 1
        steps += n * max(float(line.b), 0) * float(self._origin[-1] - first)
        error = magnitude * steps * arithmetic.epsilon + total * arithmetic.underflow
        return Estimate(value, error, "fredholm") * constant


@lru_cache(maxsize=64)
def _constant(line: Line, n: int, _bits: int) -> tuple[Real, float]:
    """The factor of F(n − 1 + θ), and by how many roundings each of its terms errs.

    It is exp(−Σ_i Δ_i·ib(ib/2 + a)), with Δ_i = 1 for i < n and Δ_n = θ, over φ(x) if x is given.
    """
    a, b, theta = line.a, line.b, line.theta
    exponent = -sum(i * b * (i * b / 2 + a) for i in range(n)) - theta * n * b * (n * b / 2 + a)
    exponent += 0 if line.x is None else line.x**2 / 2
    with mp.extraprec(40):
        constant = mp.exp(to_mpf(exponent)) * (1 if line.x is None else mp.sqrt(2 * mp.pi))
    # An exponent's rounding grows with its size, and in a minor that of every unit shows.
    exponents = a**2 if line.x is None else (a**2 + line.x**2) * math.sqrt(n)
    return constant, 20 + 4 * n + float(exponents + (n * b) ** 2 * n)


def dot(left: Array, right: Array) -> Array:
    return (left * right).sum(axis=0)


def convolution(left: Sequence[Array], right: Sequence[Array]) -> Array:
    """The last coefficient of the product of two series of equal length."""
    return dot(np.array(left), np.array(right[::-1]))
