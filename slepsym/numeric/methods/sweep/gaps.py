"""What the gap g between two points does to a vector: e^{Gg}, or its integral over all g."""

import math
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np

from slepsym.numeric.arithmetic import limbs
from slepsym.numeric.methods.sweep.operators import Operator
from slepsym.precision import Real

_DENSE = 250  # states, up to which a dense solve is the quicker
_ONE_SOLVE = 3e-15  # the relative residual that a solve in doubles reaches
_MOST_ITERATIONS, _RESTARTS = 100, 3


def integrated(G: Operator, vector: np.ndarray, tolerance: float) -> tuple[np.ndarray, float]:
    """−G⁻¹ · vector, and its relative residual. Each solve in doubles mends the last."""
    width, first = vector.shape[1], limbs.size(vector)
    found, residual, size = np.zeros_like(vector), vector, first
    rounding = limbs.epsilon(width)
    for _ in range(width + _RESTARTS):
        if size <= first * max(tolerance, 4 * rounding):
            break
        step = _solved(
            G.in_doubles, -residual.sum(axis=1), max(tolerance * first, _ONE_SOLVE * size)
        )
        found = limbs.split(np.column_stack([found, step]), width)
        size = limbs.size(residual := limbs.added(vector, G(found)))
    return found, size / (first or 1) + rounding


def _solved(matrix: Any, right: np.ndarray, tolerance: float) -> np.ndarray:
    """By GMRES. Scaling by the diagonal evens out the fast modes, and those of a thin slice.

    SciPy's Krylov solvers take twice as long on matrices of this size, in their own overhead.
    """
    if len(right) <= _DENSE:
        return np.linalg.solve(matrix.toarray(), right)
    scales, size = 1 / np.maximum(np.abs(matrix.diagonal()), 1), np.linalg.norm(right)
    basis, H = np.empty((_MOST_ITERATIONS + 1, len(right))), np.zeros((_MOST_ITERATIONS + 1,) * 2)
    basis[0], normal = (
        right / size,
        np.ones(len(H)),
    )  # the residual is size/|normal|, as normal·H = 0
    for k in range(1, len(H)):
        image, column = matrix @ (scales * basis[k - 1]), H[:k, k - 1]
        for _ in range(2):  # Gram and Schmidt
            column += (parts := basis[:k] @ image)
            image -= parts @ basis[:k]
        H[k, k - 1] = length = max(math.sqrt(image @ image), _ONE_SOLVE**2)
        basis[k], normal[k] = image / length, -(normal[:k] @ column) / length
        if size <= tolerance * math.sqrt(normal[: k + 1] @ normal[: k + 1]):
            break
    Q, R = np.linalg.qr(H[: k + 1, :k])
    return scales * (np.linalg.solve(R, size * Q[0]) @ basis[:k])


def exponential(
    G: Callable[[np.ndarray], np.ndarray],
    vector: np.ndarray,
    gap: Real,
    rate: float,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray, float]:
    """e^{Gg} · vector and (e^{Gg} − 1)/g · vector, and their relative error, by Taylor's series."""
    # In a step, rounding in the fastest state grows by e^{rate · step} before it cancels.
    epsilon, noise, mean = limbs.epsilon(vector.shape[1]), 0.0, np.zeros_like(vector)
    steps = math.ceil(gap * rate / -math.log(epsilon**0.5))
    for _ in range(steps):
        slope = term = G(vector)
        sizes = [limbs.size(term)]
        for k in count(2):
            term = limbs.scaled(G(term), gap / steps / k)
            slope = limbs.added(slope, term)
            sizes.append(limbs.size(term))
            if not sizes[-1] > tolerance * limbs.size(slope):
                break
        vector = limbs.added(vector, limbs.scaled(slope, gap / steps))
        mean = limbs.added(mean, slope)
        noise += (sizes[-1] + epsilon * sum(sizes)) / limbs.size(slope)
    return vector, limbs.scaled(mean, gap / steps / gap), noise
