"""Long vectors to many digits, at the speed of doubles.

A number is the sum of a row of doubles, its *limbs*. In each column but the last, the limbs are
small whole multiples of one power of two. So products of such columns, and sums of those, are exact
in doubles (Ozaki's splitting), and a sparse product needs only SciPy's. The error is relative to
the largest number in a vector. With one limb these are plain doubles.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from slepsym.numeric.arithmetic.backends import Arithmetic, Array
from slepsym.precision import Real, mp

_BITS = 19  # of a limb; two of them leave room in a double for sums of thousands of products
_LAST_BITS = 48  # that the last limb keeps through such a sum


def count_for(digits: float) -> int:
    """The limbs that hold so many digits."""
    return 1 + max(math.ceil((digits * math.log2(10) - _LAST_BITS) / _BITS), 0)


def epsilon(count: int) -> float:
    """The error of one product, against the largest number in it."""
    return 2.0 ** -(_LAST_BITS + _BITS * (count - 1))


def size(vector: np.ndarray) -> float:
    """The Euclidean norm."""
    return float(np.linalg.norm(vector.sum(axis=-1)))


def split(terms: np.ndarray, count: int, largest: float = 0) -> np.ndarray:
    """The limbs of the sums along the last axis. Vectors with one ``largest`` share their grids."""
    if count == 1:
        return terms if terms.shape[-1] == 1 else terms.sum(axis=-1, keepdims=True)
    exponent = math.frexp(largest or np.abs(terms).max(initial=0))[1]
    limbs, ones = np.empty((*terms.shape[:-1], count)), np.ones(terms.shape[-1])
    for limb in range(count - 1):
        # Adding this rounds to a multiple of the limb's unit.
        shifter = math.ldexp(1.5, exponent - _BITS * (limb + 1) + 52)
        parts = terms + shifter - shifter
        limbs[..., limb], terms = parts @ ones, terms - parts
    limbs[..., -1] = terms @ ones
    return limbs


def of_array(values: Array, arithmetic: Arithmetic, count: int) -> np.ndarray:
    terms = [values.astype(float)]
    for _ in range(count // 2):
        values = values - arithmetic.array(terms[-1])
        terms.append(values.astype(float))
    return split(np.stack(terms, axis=-1), count)


def of_number(number: Real, count: int) -> np.ndarray:
    terms = [float(number)]
    for _ in range(count // 2):
        number -= terms[-1]
        terms.append(float(number))
    return split(np.array(terms), count)


def number(limbs: np.ndarray) -> Real:
    return mp.fsum(map(float, limbs))


def added(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    count = first.shape[-1]
    return first + second if count == 1 else split(np.concatenate([first, second], -1), count)


def scaled(vector: np.ndarray, factor: Real) -> np.ndarray:
    if (count := vector.shape[-1]) == 1:
        return vector * float(factor)
    return product(np.multiply, of_number(factor, count), vector)


def product(
    times: Callable[[Any, np.ndarray], np.ndarray],
    factor: Iterable[Any],
    vector: np.ndarray,
    largest: float = 0,
) -> np.ndarray:
    """A number or a matrix, given by its limbs, times a vector. A later limb needs fewer digits."""
    first, *later = factor
    total = times(first, vector)
    for k, limb in enumerate(later, 1):
        vector, last = vector[..., :-1].copy(), vector[..., -1]
        vector[..., -1] += last
        total[..., k:] += times(limb, vector)
    return split(total, total.shape[-1], largest)
