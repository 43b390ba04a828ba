import mpmath
import numpy as np
import pytest
import sympy
from scipy import integrate

import slepsym as sl
from slepsym import Barrier, Phi, phi, theta
from slepsym.symbolic.determinant import Det

a, b, x = sympy.symbols("a b x")


@pytest.mark.parametrize("n", [1, 2, 3, pytest.param(10, marks=pytest.mark.slow)])
def test_how_many_integrals_are_left(n):
    slopes = sympy.symbols(f"b:{n}")
    assert sl.derive(Barrier.from_slopes(a, slopes), x).dimension == n - 1
    assert sl.derive(Barrier.from_slopes(a, slopes)).dimension == n - 1
    assert sl.derive(Barrier.from_slopes(a, slopes, [1] * (n - 1) + [theta]), x).dimension == n


def test_a_large_determinant_stays_a_matrix():
    (determinant,) = sl.derive(Barrier.linear(a, b, 10), x).reduced.atoms(Det)
    assert determinant.arg.shape == (11, 11)


def test_equation_2_6():
    paper = Phi(a + b) - sympy.exp(-(a**2 - x**2) / 2 - b * (a - x)) * Phi(x + b)
    ours = sl.derive(Barrier.linear(a, b, 1), x).reduced
    assert sympy.simplify((ours - paper).rewrite(sympy.exp).expand()) == 0


def test_andreiefs_kernel():
    (determinant,) = sl.derive(Barrier.linear(a, b, 1 + theta), x).reduced.atoms(Det)
    u2, v2 = sympy.symbols("u_2 v_2")
    y, M = [0, a - x, u2 + 2 * a + b], v2 + 2 * (a + b * theta) + b

    def kernel(p, q):
        return phi(p - q + a) * Phi(
            (M - (1 - theta) * p - theta * (q - a)) / sympy.sqrt(theta * (1 - theta))
        )

    expected = sympy.Matrix([[kernel(p, y[1]), kernel(p, y[2]), phi(p - M, theta)] for p in y])
    point = {a: 1.1, b: 0.3, x: 0.2, theta: 0.4, u2: -0.5, v2: -1.3}
    assert np.allclose(
        np.array(determinant.arg.subs(point).evalf(), float),
        np.array(expected.subs(point).evalf(), float),
        rtol=1e-12,
        atol=0,
    )


def by_gauss(integral, nodes, reach):
    """A plain product rule on the integral as it stands."""
    z, w = np.polynomial.legendre.leggauss(nodes)
    values, weights = {}, 1.0
    for axis, (variable, low, _) in enumerate(reversed(integral.limits)):
        shape = [-1 if k == axis else 1 for k in range(len(integral.limits))]
        start = -reach if low is -sympy.oo else sympy.lambdify(list(values), low)(*values.values())
        length = 2 * reach if low is -sympy.oo else 7
        values[variable] = start + length * (z.reshape(shape) + 1) / 2
        weights = weights * w.reshape(shape) * length / 2
    return np.sum(sympy.lambdify(list(values), integral.function)(*values.values()) * weights)


@pytest.mark.parametrize(
    ("points", "start"),
    [
        ("0:1, 1:0.5, 1.5:1", 0),
        ("0:1, 0.5:0, 1.5:1", 0),
        ("0:1, 0.5:0.2, 1:1", None),
        ("0:1, 1:0.2, 2:0.7", None),
        ("0:1, 1:0.2, 1:0.6, 2:1.4", None),
        ("0:1, 0.5:1, 0.5:0.3, 1.5:0.5", -0.5),
        ("0:1, 0.35:0.4, 0.7:1", 0),
        ("0:0.5, 1:1, 1:0.4, 1.5:0.6", 0),
    ],
)
def test_the_rules_keep_the_value(points, start):
    d = sl.derive(Barrier.from_points(points), start)
    assert d.dimension < len(d.integral.limits)
    assert by_gauss(d.reduced, 70, 7.0) == pytest.approx(by_gauss(d.integral, 40, 4.5), rel=2e-5)


def test_integrals_with_slopes_and_dependent_limits_are_lambdified():
    d = sl.derive(Barrier.linear(a, b, 2), x)
    for formula in (d.reduced, d.in_s.reduced, d.integral):
        assert sympy.lambdify((a, b, x), formula)(1, 0.5, 0) == pytest.approx(
            0.57328902452, rel=1e-7
        )


def test_a_user_can_lambdify_and_differentiate():
    d = sl.derive(Barrier.from_slopes(3, [-3, 3]), 0)
    assert float(sympy.lambdify([], d.reduced, "mpmath")()) == pytest.approx(
        0.309092636419679, rel=1e-9
    )
    ((variable, low, _),) = d.reduced.limits
    by_scipy = integrate.quad(sympy.lambdify(variable, d.reduced.function), low, 20)[0]
    assert by_scipy == pytest.approx(0.309092636419679, rel=1e-9)
    slope = d.reduced.function.diff(variable).subs(variable, 1).evalf()
    f = sympy.lambdify(variable, d.reduced.function.rewrite(sympy.erf), "mpmath")
    assert float(slope) == pytest.approx(float(mpmath.diff(f, 1)), rel=1e-9)


def test_the_first_row_in_both_forms():
    """The value is that of the formula with the corner Ψ, computed apart from the package."""
    d = sl.derive(Barrier.from_points("0:2, 1:1, 2:3"))
    for formula in (d.reduced, d.in_s.reduced):
        ((variable, *ends),) = formula.limits
        integrand = sympy.lambdify(variable, formula.function)
        value = integrate.quad(integrand, *np.clip(np.array(ends, float), -12, 12))[0]
        assert value == pytest.approx(0.569932337236340703, rel=1e-12)
