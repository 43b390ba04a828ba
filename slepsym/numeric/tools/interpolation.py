"""The polynomial through some values, in any arithmetic."""

from functools import lru_cache

import numpy as np

from slepsym.numeric.arithmetic.backends import Arithmetic, Array, Doubles
from slepsym.numeric.tools.gauss import gauss


def lagrange(places: Array, count: int, arithmetic: Arithmetic) -> Array:
    """The weights, along a new last axis, that take values at the Gauss nodes of [0, 1] to places.

    This is the barycentric formula, which is stable however near a node a place lies.
    """
    offsets = places[..., None] - gauss(count, arithmetic)[0]
    return _barycentric(offsets, _barycentric_weights(count, arithmetic), arithmetic)


def through(nodes: np.ndarray, place: float) -> np.ndarray:
    """The same for a few nodes anywhere, in floats."""
    differences = nodes[:, None] - nodes + np.eye(len(nodes))
    return _barycentric(place - nodes.astype(float), 1 / differences.prod(axis=1), Doubles())


def _barycentric(offsets: Array, weights: Array, arithmetic: Arithmetic) -> Array:
    is_at_a_node = abs(offsets.astype(float)) <= float(arithmetic.epsilon) ** 2
    offsets[is_at_a_node] = arithmetic.number(arithmetic.epsilon**2)
    terms = weights / offsets
    return terms / terms.sum(axis=-1, keepdims=True)


@lru_cache(maxsize=256)
def _barycentric_weights(count: int, arithmetic: Arithmetic) -> Array:
    nodes, weights = gauss(count, arithmetic)
    return (nodes * (1 - nodes) * weights) ** 0.5 * (-1) ** np.arange(count).astype(nodes.dtype)
