from fractions import Fraction

import numpy as np
import pytest
from scipy.special import erf

from slepsym.numeric.tools.gauss import legendre_rule, nodes_needed


@pytest.mark.parametrize("count", [1, 2, 7, 60])
def test_a_rule_is_exact_for_polynomials(count):
    nodes, weights, shift = legendre_rule(count, 200)
    for power in (0, 1, 2 * count - 1):
        total = Fraction(int(np.sum(weights * nodes**power)), 2 ** (shift * (power + 1)))
        assert abs(total - Fraction(1, power + 1)) < Fraction(1, 2**200)


@pytest.mark.parametrize("width", [0.1, 3, 20])
@pytest.mark.parametrize("nats", [8, 25])
def test_the_count_is_enough_for_a_gaussian(width, nats):
    z, w = np.polynomial.legendre.leggauss(nodes_needed(width, nats))
    total = w @ np.exp(-((z * width / 2) ** 2) / 2) * width / 2 / np.sqrt(2 * np.pi)
    assert abs(total - erf(width / 2 / np.sqrt(2))) < 5 * np.exp(-nats)
