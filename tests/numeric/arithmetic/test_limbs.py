from fractions import Fraction

import numpy as np
import pytest

from slepsym.numeric.arithmetic import limbs


def exactly(array):
    return np.frompyfunc(Fraction, 1, 1)(array).sum(axis=-1)


@pytest.mark.parametrize("count", [1, 2, 4, 6])
def test_a_product_against_fractions(count):
    rng, sizes = np.random.default_rng(count), 2.0 ** (-50 * np.arange(3))
    matrix, vector = (
        limbs.split(rng.standard_normal((*shape, 3)) * sizes, count) for shape in ((5, 40), (40,))
    )
    found = limbs.product(np.matmul, np.moveaxis(matrix, -1, 0), vector)
    expected = exactly(matrix) @ exactly(vector)
    assert max(abs(exactly(found) - expected)) <= limbs.epsilon(count) * max(abs(expected))
