import random

import numpy as np
import pytest
import sympy

from slepsym import Phi, phi
from slepsym.symbolic.determinant import by_minors, det

x = sympy.Symbol("x")


@pytest.mark.parametrize("size", range(1, 7))
def test_minors_against_elimination(size):
    rng = random.Random(size)
    rows = [[rng.choice([0, rng.randint(-9, 9), 7]) for _ in range(size)] for _ in range(size)]
    assert by_minors(rows) == sympy.Matrix(rows).det()


def test_tiny_and_zero_columns():
    assert by_minors([[1.0, 0.0], [0.0, 1e-30]]) == 1e-30
    assert by_minors([[0, 1], [0, 2]]) == 0


def test_calculus_and_lambdify():
    matrix, expanded = det([[phi(x), Phi(x)], [x, x**2]]), phi(x) * x**2 - x * Phi(x)
    assert sympy.expand(matrix.diff(x).doit() - expanded.diff(x)) == 0
    points = np.array([0.5, 2.0])
    assert sympy.lambdify(x, matrix)(points) == pytest.approx(sympy.lambdify(x, expanded)(points))


def test_evalf_survives_cancellation():
    tiny = sympy.Rational(1, 10**40)
    value = det([[Phi(1), 1], [Phi(1 + tiny), 1]]).evalf(20)
    assert abs(value / (-phi(1) * tiny).evalf(20) - 1) < 1e-18
