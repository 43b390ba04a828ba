import random

import pytest
import sympy
from references import check
from sympy import Rational, exp, sqrt

import slepsym as sl
from slepsym import Barrier, Phi, Phi2, phi, theta

a, b, c, x = sympy.symbols("a b c x")
FORMS = {
    "line, one unit, given x": (Barrier.linear(a, b, 1), x),
    "line, given x": (Barrier.linear(a, b, theta), x),
    "line, one unit": (Barrier.linear(a, b, 1), None),
    "line": (Barrier.linear(a, b, theta), None),
    "kink, one unit": (Barrier.from_slopes(a, [b, c], [theta, 1 - theta]), x),
    "kink": (Barrier.from_slopes(a, [b, c], [theta / 3, 2 * theta / 3]), x),
    "two units": (Barrier.from_slopes(a, [b, c]), x),
    "jump": (Barrier.from_points([(0, a), (theta, a + b), (theta, c), (1, c)]), x),
}


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.slow
def test_closed_forms_against_quadrature(name):
    barrier, start = FORMS[name]
    form, rng = sl.closed_form(barrier, start), random.Random(name)
    assert not form.has(sympy.Integral, sympy.Determinant)
    drawn = {s: Rational(rng.randint(1, 200) * rng.choice([-1, 1]), 100) for s in (a, b, c)}
    drawn |= {
        x: drawn[a] - Rational(rng.randint(10, 300), 100),
        theta: Rational(rng.randint(25, 75), 100),
    }
    for values in (drawn, drawn | {b: 0, c: 0}):
        # Two cuts leave three integrals, where the chain of one-dimensional ones is far quicker.
        method = "chain" if name == "kink" else "quadrature"
        given = None if start is None else values[x]
        check(sl.survival(barrier.subs(values), given, digits=30, method=method), form.subs(values))


def test_only_what_needs_Phi2_has_it():
    elementary = [
        name for name, problem in list(FORMS.items())[:4] if not sl.closed_form(*problem).has(Phi2)
    ]
    assert elementary == list(FORMS)[:3]


def test_the_linear_case_is_as_short_as_the_papers():
    Z, a1, b1 = theta / (2 - theta), (a - x) / 2, (a + x) / 2 + b
    paper = Phi((b1 * Z + a1) / sqrt(Z)) - exp(-2 * a1 * b1) * Phi((b1 * Z - a1) / sqrt(Z))
    assert sympy.count_ops(sl.closed_form(Barrier.linear(a, b, theta), x)) <= sympy.count_ops(paper)


def test_exponentials_are_folded():
    paper = Phi(a) ** 2 - phi(a) * (a * Phi(a) + phi(a))
    assert sl.closed_form(Barrier.constant(a, 1)) == sympy.expand(paper)
    assert sl.closed_form(Barrier.linear(a, b, 1)).subs(b, 0) == sympy.expand(paper)
    assert not sl.closed_form(Barrier.constant(a, theta)).has(exp, sympy.pi)


@pytest.mark.parametrize(
    ("barrier", "start"),
    [
        FORMS["line, one unit"],
        pytest.param(Barrier.from_slopes(a, [1, b - 1]), 0, marks=pytest.mark.slow),
    ],
)
def test_derivatives_at_a_zero_slope(barrier, start):
    form, zero, step = sl.closed_form(barrier, start), int(start is not None), Rational(1, 10**8)
    below, at, above = (
        sympy.S(sl.survival(barrier.subs({a: 1, b: zero + k * step}), start, digits=32))
        for k in (-1, 0, 1)
    )
    first, second = (form.diff(b, order).subs({a: 1, b: zero}).evalf(20) for order in (1, 2))
    assert abs(first - (above - below) / (2 * step)) < 1e-14
    assert abs(second - (above - 2 * at + below) / step**2) < 1e-14


def test_numbers_for_parameters():
    form = sl.closed_form(Barrier.from_points("0:2, 0.5:1, 1:2"), 0)
    assert abs(form.evalf(35) - Rational("0.7211603625650745564201781946628709")) < 1e-32
    assert sl.closed_form(Barrier.constant(1, 5), 1) == 0
    assert (sl.closed_form(Barrier.constant(a, 0)), sl.closed_form(Barrier.constant(a, 0), x)) == (
        Phi(a),
        1,
    )


def test_the_refusal_carries_the_reduced_integral():
    barrier = Barrier.linear(a, b, 3)
    with pytest.raises(sl.NoClosedForm, match="2 integrals") as refusal:
        sl.closed_form(barrier, x)
    assert refusal.value.integral == sl.derive(barrier, x).reduced
