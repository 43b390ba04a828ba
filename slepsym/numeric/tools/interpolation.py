"""The polynomial through values at Gauss nodes, in any arithmetic."""

from functools import lru_cache

import numpy as np

from slepsym.numeric.arithmetic.backends import Arithmetic, Array
from slepsym.numeric.tools.gauss import gauss


def lagrange(places: Array, count: int, arithmetic: Arithmetic) -> Array:
    """The weights, along a new last axis, that take values at ``count`` nodes of [0, 1] to places.

    This is the barycentric formula, which is stable however near a node a place lies.
    """
    offsets = places[..., None] - gauss(count, arithmetic)[0]
    tiny = float(arithmetic.epsilon) or 1e-300
    offsets[abs(offsets.astype(float)) < tiny] = arithmetic.number(arithmetic.epsilon)
    terms = _barycentric_weights(count, arithmetic) / offsets
    return terms / terms.sum(axis=-1, keepdims=True)


@lru_cache(maxsize=256)
def _barycentric_weights(count: int, arithmetic: Arithmetic) -> Array:
    nodes, weights = gauss(count, arithmetic)
    return (nodes * (1 - nodes) * weights) ** 0.5 * (-1) ** np.arange(count).astype(nodes.dtype)
