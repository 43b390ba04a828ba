import random

import pytest
import sympy
from sympy import exp, limit, oo, pi, series, sqrt

import slepsym as sl
from slepsym import Barrier, Phi, Phi2, phi, theta

a, b, h, x = sympy.symbols("a b h x")
F = sl.closed_form(Barrier.linear(a, b, theta), x)
POINT = {
    a: sympy.Rational(7, 5),
    b: sympy.Rational(-2, 7),
    h: sympy.S.Half,
    x: sympy.Rational(1, 3),
}


def test_the_density_under_a_line_is_one_term():
    score = (a - x + theta * (b + x)) / sqrt(theta * (2 - theta))
    expected = (a - x) * phi(score) / (theta ** sympy.Rational(3, 2) * sqrt(2 - theta))
    found = sl.simplify(-F.diff(theta))
    assert found.is_Mul and len(found.atoms(sympy.Function)) == 1
    assert sympy.expand(found - expected) == 0


@pytest.mark.parametrize(
    "zero",
    [
        exp(x**2 - h**2) * phi(x) ** 2 - phi(h) ** 2,
        phi(x, 2) * phi(a - x, 3) - phi(a, 5) * phi(x - 2 * a / 5, sympy.Rational(6, 5)),
        h * Phi(h) + h * Phi(-h) - h,
        Phi2(a, b, x) + Phi2(a, -b, -x) - Phi(a),
        (Phi(h) + phi(h)) ** 2 - Phi(h) ** 2 - phi(h) * (2 * Phi(h) + phi(h)),
        phi(x, 2 * theta - theta**2) * sqrt(theta) * sqrt(2 - theta)
        - phi(x / sqrt(theta * (2 - theta))),
    ],
)
def test_terms_that_cancel(zero):
    assert sl.simplify(zero) == 0


def test_squares_are_completed_and_tails_are_kept():
    assert sl.simplify(exp(a * x - a**2 / 2) * phi(x)) == phi(x - a)
    assert sl.simplify(exp(-(a**2) - x**2 + 2 * a * x) / (2 * pi)) == phi(x - a) ** 2
    assert sl.simplify(phi(x) * Phi(-x)) == phi(x) * Phi(-x)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_the_value_is_kept(seed):
    rng = random.Random(seed)

    def factor():
        z = sum(rng.randint(-2, 2) * each for each in (a, x, 1)) / rng.choice([1, sqrt(2 - theta)])
        return rng.choice([phi(z), phi(z, theta), Phi(z), exp(z * x), z, 1 / (1 + Phi(z))])

    expr = sum(factor() * factor() * factor() for _ in range(3))
    values = POINT | {theta: sympy.Rational(3, 10)}
    assert float(sl.simplify(expr).subs(values)) == pytest.approx(float(expr.subs(values)), 1e-12)


def test_text_is_not_evaluated():
    with pytest.raises(sl.InputError, match="SymPy expression"):
        sl.simplify("1/0")


@pytest.mark.parametrize("start", [None, x])
@pytest.mark.slow
def test_a_small_slope(start):
    form = sl.closed_form(Barrier.linear(a, b, theta), start)
    values = POINT | {b: sympy.Rational(1, 10**4), theta: sympy.Rational(3, 10)}
    assert abs((series(form, b, 0, 2).removeO() - form).subs(values).evalf(20)) < 1e-8


def test_mills_ratio():
    assert sympy.expand(series(Phi(-x) / phi(x), x, oo, 6).removeO()) == 1 / x - x**-3 + 3 * x**-5
    assert Phi(-x) / phi(x) == sympy.Mul._from_args((Phi(-x) / phi(x)).args)


@pytest.mark.slow
def test_a_limit_with_the_bivariate_law():
    assert limit((1 - sl.closed_form(h, x, T=2).subs(x, 0)) / (h * phi(h)), h, oo) == 1


def test_what_is_not_found_is_left_or_refused_in_sympys_way():
    found = limit(sl.derive(Barrier.linear(a, b, 2), x).reduced.subs({a: 1, x: 0}), b, oo)
    assert found == 1 or isinstance(found, sympy.Limit)
    with pytest.raises(sympy.PoleError):
        series(F, theta, 0, 1)
