import mpmath
import pytest
import sympy
from scipy import stats
from sympy import Rational, oo

from slepsym import Phi, Phi2, phi

u, v, rho = sympy.symbols("u v rho")
POINT = {u: Rational(3, 10), v: Rational(-4, 5), rho: Rational(2, 5)}
EACH = [phi(u), phi(u, rho), Phi(u), Phi2(u, v, rho)]


def test_the_lower_tail_is_kept():
    with mpmath.workdps(50):
        assert abs(Phi(-20).evalf(40) / (mpmath.erfc(20 / mpmath.sqrt(2)) / 2) - 1) < 1e-39


def test_special_values():
    assert (Phi(oo), Phi(-oo), Phi(0), phi(oo), phi(u, 1)) == (1, 0, Rational(1, 2), 0, phi(-u))
    assert Phi2(u, oo, rho) == Phi(u)
    assert Phi2(-oo, v, rho) == 0
    assert Phi2(u, v, 0) == Phi(u) * Phi(v)
    assert (Phi2(1, 2, 1), Phi2(1, 2, -1), Phi2(1, -2, -1)) == (Phi(1), Phi(1) - Phi(-2), 0)
    assert Phi2(u, v, rho) == Phi2(v, u, rho)


@pytest.mark.parametrize("function", EACH)
@pytest.mark.parametrize("symbol", [u, v, rho])
def test_derivatives_match_differences(function, symbol):
    step = Rational(1, 10**10)
    above, below = (
        function.subs({**POINT, symbol: POINT[symbol] + s}).evalf(35) for s in (step, -step)
    )
    assert abs(function.diff(symbol).subs(POINT).evalf(30) - (above - below) / (2 * step)) < 1e-18


@pytest.mark.parametrize("module", ["math", "numpy", "scipy", "mpmath", None])
def test_lambdify_agrees_with_scipy(module):
    expected = [
        stats.norm.pdf(0.3),
        stats.norm.pdf(0.3, scale=0.4**0.5),
        stats.norm.cdf(0.3),
        stats.multivariate_normal(cov=[[1, 0.4], [0.4, 1]]).cdf([0.3, -0.8]),
    ]
    values = sympy.lambdify((u, v, rho), EACH, module)(0.3, -0.8, 0.4)
    assert list(map(float, values)) == pytest.approx(expected, rel=1e-12)


def test_rewriting():
    rewritten = (Phi(u) * phi(v, rho)).rewrite(sympy.erf)
    assert not rewritten.has(Phi, phi)
    assert abs((rewritten - Phi(u) * phi(v, rho)).subs(POINT).evalf(30, maxn=40)) < 1e-30


def test_printing():
    assert sympy.latex(phi(u, rho) ** 2) == r"\varphi_{\rho}^{2}{\left(u \right)}"
    assert sympy.latex(Phi2(u, v, rho)) == r"\Phi_{2}{\left(u, v; \rho \right)}"
    assert sympy.pretty(phi(u) * Phi(v), use_unicode=True) == "Φ(v)⋅φ(u)"


@pytest.mark.parametrize(
    ("x", "y", "r"),
    [
        (1, 2, "0.5"),
        (-12, -11, "-0.9"),
        (-30, -30, "0.3"),
        (3, -3, "0.7"),
        (-5, 8, "-0.999"),
        (-2, -2, "0.999999"),
        (6, 7, "-0.2"),
    ],
)
def test_Phi2_against_the_integral_over_one_variable(x, y, r):
    with mpmath.workdps(45):
        s = mpmath.sqrt(1 - mpmath.mpf(r) ** 2)

        def density(z):
            return mpmath.npdf(z) * mpmath.ncdf((y - mpmath.mpf(r) * z) / s)

        value = mpmath.mpf(Phi2(x, y, Rational(r)).evalf(32))
        points = sorted({x - 20, *(x - mpmath.mpf(2) ** k for k in range(-11, 5)), x})
        assert abs(mpmath.quad(lambda z: density(z) / value, points) - 1) < 1e-30
