"""The density with which n values of S, a unit apart, pass through a slice.

They move as a Brownian motion whose covariance matrix has 2 on the diagonal and −1 beside it.
Given the gaps p and q to the barrier at the two ends of a slice of length Δ, the chance that none
has crossed is Karlin and McGregor's determinant over its diagonal's term:

    Σ_π sign(π) Π_i exp(−q_i ℓ_i/Δ),    ℓ_i = Σ_{k≤i} (y_π(k) − y_k),    y_k = p_0 + … + p_{k−1}.

ℓ_i depends only on the set π{0, …, i}, so the sum is a product of matrices, one for each axis.

Arrays have one row for each *probe* at one end. The other end is a product of axes.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import combinations

import numpy as np

from slepsym.numeric.arithmetic.backends import Arithmetic, Array
from slepsym.precision import mp, to_mpf


def free(moves: Sequence[Array], length: Fraction, arithmetic: Arithmetic) -> Array:
    """The density of the moves d, whose exponent is −Σ_i (Σ_{j≤i} j d_j)²/(2Δ i (i + 1)), i ≥ 1."""
    n, probes = len(moves), len(moves[0])
    log_height, scales = _bell(n, length, arithmetic)
    exponent, total = arithmetic.zeros(probes, 1) + log_height, arithmetic.zeros(probes, 1)
    for i, (move, scale) in enumerate(zip(moves, scales, strict=True)):
        score = (total * scale)[:, :, None] + (move * (scale * (i + 1)))[:, None, :]
        total = score.reshape(probes, -1) / scale if i < n - 1 else total
        score *= score  # in place, as the last of these is large
        exponent = np.subtract(exponent[:, :, None], score, out=score).reshape(probes, -1)
    return arithmetic.exp(exponent)


@lru_cache(maxsize=16)
def _bell(n: int, length: Fraction, arithmetic: Arithmetic) -> tuple[Array, list[Array]]:
    """log((2πΔ)^{−n/2}/√(n + 1)), that density's peak, and the scales 1/√(2Δ i (i + 1))."""
    height = (2 * mp.pi * to_mpf(length)) ** (-mp.mpf(n) / 2) / mp.sqrt(n + 1)
    scales = (1 / mp.sqrt(to_mpf(2 * length * i * (i + 1))) for i in range(1, n + 1))
    return arithmetic.number(mp.log(height)), [arithmetic.number(each) for each in scales]


def staying(p: Array, q: Sequence[Array], length: Fraction, arithmetic: Arithmetic) -> Array:
    """The chance of no crossing. It is 0 for any q_i = 0, so exp − 1 may stand for exp."""
    return _over_permutations(p, q, length, arithmetic, of_crossing=False)


def crossing(p: Array, q: Sequence[Array], length: Fraction, arithmetic: Arithmetic) -> Array:
    """One less that, as the sum without the identity."""
    return -_over_permutations(p, q, length, arithmetic, of_crossing=True)


def _over_permutations(
    p: Array, q: Sequence[Array], length: Fraction, arithmetic: Arithmetic, of_crossing: bool
) -> Array:
    # Each axis's first set is the identity's, whose ℓ = 0: its factor is 1, or 0 with exp − 1.
    function, skipped = (arithmetic.exp, 0) if of_crossing else (arithmetic.expm1, 1)
    rates, probes, (*steps, (last, _)) = (
        p * arithmetic.number(-1 / length),
        len(p),
        _steps(len(q), p.dtype),
    )
    terms = arithmetic.zeros(probes, 1, 1)  # by probe, by node of the axes so far, and by set
    for i, (signs, counts) in enumerate(steps):
        matrix = signs[skipped * (i > 0) :, skipped:]
        terms = (terms.reshape(-1, len(matrix)) @ matrix).reshape(probes, -1, len(matrix.T))
        if i == 0 or of_crossing:  # the permutations that leave the identity here
            terms[:, :, 1 - skipped :] += signs[0, 1:]
        factors = function((rates @ counts[skipped:].T)[:, :, None] * q[i])
        if i < len(steps) - 1:
            terms = terms[:, :, None, :] * factors.transpose(0, 2, 1)[:, None]
            terms = terms.reshape(probes, -1, len(matrix.T))
    terms = terms * last[skipped:, 0]
    return (terms * factors if len(matrix.T) == 1 else terms @ factors).reshape(probes, -1)


@lru_cache(maxsize=8)
def _steps(n: int, dtype: np.dtype) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each axis: the signs from the sets before to its own, and how often each ℓ has each p."""
    sets = [list(combinations(range(n + 1), size)) for size in range(n + 2)]

    def sign(smaller: tuple[int, ...], larger: tuple[int, ...]) -> int:
        added = set(larger) - set(smaller)
        return (-1) ** sum(k > min(added) for k in smaller) if len(added) == 1 else 0

    return [
        (
            np.array(
                [[sign(smaller, larger) for larger in sets[i + 1]] for smaller in sets[i]], dtype
            ),
            np.array(
                [
                    [sum(k > j for k in each) - max(i - j, 0) for j in range(n)]
                    for each in sets[i + 1]
                ],
                dtype,
            ),
        )
        for i in range(n + 1)
    ]
