"""Each kind of returned expression against each operation of SymPy, checked by value."""

import pickle
from functools import cache

import numpy as np
import pytest
import sympy
from references import appendix_a, one_unit
from scipy import integrate, stats
from sympy import Rational, oo

import slepsym as sl
from slepsym import Barrier, Phi, Phi2, phi, theta

a, b, c, x, z = sympy.symbols("a b c x z")
HALF = Rational(1, 2)


def closed(barrier, start=None):
    return lambda: sl.closed_form(barrier, start), barrier, start


def derived(part, barrier, start=None):
    return lambda: part(sl.derive(barrier, start)), barrier, start


KINDS = {
    "sum": closed(Barrier.linear(a, HALF, 1), 0),
    "branches": closed(Barrier.linear(1, a - 1, 1)),
    "Φ₂": closed(Barrier.constant(a, HALF)),
    "expanded determinant": derived(lambda d: d.reduced, Barrier.constant(a, 1)),
    "reduced": derived(lambda d: d.reduced, Barrier.constant(a, 2), 0),
    "corner": derived(lambda d: d.reduced, Barrier.from_slopes(1, [a - 1, 0])),
    "unreduced": derived(lambda d: d.integral, Barrier.constant(a, 1 + HALF), 0),
    "in s": derived(lambda d: d.in_s.reduced, Barrier.constant(a, 2)),
}


@cache
def formula(kind):
    return KINDS[kind][0]()


@cache
def truth(kind, height):
    """By the chain, which no formula enters."""
    _, barrier, start = KINDS[kind]
    return float(sl.survival(barrier.subs({a: height}), start, method="chain", digits=11))


def slope(kind, height):
    step = Rational(1, 1000)
    return (truth(kind, height + step) - truth(kind, height - step)) / float(2 * step)


every_kind = pytest.mark.parametrize("kind", KINDS)
SAME_VALUE = {
    "subs": lambda f: f,
    "simplify": sympy.simplify,
    "doit": lambda f: f.doit(),
    "pickle": lambda f: pickle.loads(pickle.dumps(f)),
    "renamed": lambda f: f.subs(a, 2 * z).xreplace({z: a / 2}),
}


@every_kind
@pytest.mark.parametrize("operation", SAME_VALUE)
def test_what_keeps_the_value(kind, operation):
    changed = SAME_VALUE[operation](formula(kind))
    assert float(changed.subs(a, 2).evalf(12)) == pytest.approx(truth(kind, 2), rel=1e-10)


@every_kind
@pytest.mark.parametrize("module", ["math", "numpy", "scipy", "mpmath"])
@pytest.mark.parametrize("cse", [False, True])
def test_lambdify(kind, module, cse):
    function = sympy.lambdify(a, formula(kind), module, cse=cse)
    for height in (1, 1 + 1e-12, 40):
        assert float(function(height)) == pytest.approx(truth(kind, height), rel=1e-10)


@every_kind
def test_printing(kind):
    for text in (sympy.latex(formula(kind)), sympy.pretty(formula(kind)), sl.latex(formula(kind))):
        assert not any(name in text for name in ("operatorname", "Removable", "Iterated"))
        assert not text.startswith("-")


@every_kind
def test_diff_series_and_limit_at_a_point(kind):
    f, expected = formula(kind), slope(kind, 1)
    assert float(f.diff(a).subs(a, 1).evalf(8)) == pytest.approx(expected, rel=1e-5)
    assert float(sympy.limit(f, a, 1).evalf(12)) == pytest.approx(truth(kind, 1), rel=1e-10)
    line = f.subs(a, 1 + z).series(z, 0, 2).removeO().subs(z, 1)
    assert float(line.evalf(8)) == pytest.approx(truth(kind, 1) + expected, rel=1e-5)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("branches", "corner")])
def test_at_infinity(kind):
    f = formula(kind)
    assert (sympy.limit(f, a, oo), f.subs(a, oo)) == (1, 1)
    far = sympy.series(f, a, oo, 3).removeO().subs(a, 6)
    assert float(far) == pytest.approx(truth(kind, 6), abs=1e-7)


@every_kind
@pytest.mark.slow
def test_integrate(kind):
    expected = integrate.fixed_quad(np.vectorize(lambda h: truth(kind, h)), 2, 3, n=5)[0]
    assert float(sympy.integrate(formula(kind), (a, 2, 3)).evalf(8)) == pytest.approx(expected)


def test_the_tail_of_one_unit():
    form = sl.closed_form(Barrier.constant(a, 1))
    terms = sympy.series(1 - form, a, oo, 4).removeO()
    assert sympy.expand(terms / phi(a)) == a + 2 / a - 2 / a**3
    assert float(terms.subs(a, 20)) == pytest.approx(float(1 - one_unit(20)), rel=1e-6, abs=0)
    assert sympy.limit((1 - form) / (a * phi(a)), a, oo) == 1
    assert sympy.limit(form, a, -oo) == 0


def test_a_steep_line_ends_as_its_start():
    assert sympy.limit(sl.closed_form(Barrier.linear(2, b, 1)), b, oo) == Phi(2)
    assert sympy.limit(sl.closed_form(Barrier.linear(2, 1, theta)), theta, 0) == Phi(2)


def test_the_normal_functions_alone():
    assert sympy.limit(sympy.exp(z) * phi(z), z, oo) == 0
    assert sympy.integrate(phi(z), (z, -oo, oo)) == 1
    assert sympy.integrate(3 * phi(2 * z) + Phi(z), z).diff(z) == 3 * phi(2 * z) + Phi(z)
    assert sympy.simplify(x * Phi(z) + x * Phi(-z)) == x
    for p in (Rational(39, 40), Rational(1, 10**50)):
        (root,) = sympy.solve(Phi(z) - p, z)
        assert float(root) == pytest.approx(stats.norm.ppf(float(p)), rel=1e-14)
    bivariate = sympy.lambdify(z, Phi2(z, 1, HALF))
    assert bivariate(np.array([])).shape == (0,)
    assert bivariate(np.array([np.inf, -np.inf])) == pytest.approx([stats.norm.cdf(1), 0])


def test_a_plain_symbol_stands_for_theta():
    form, plain = sl.closed_form(Barrier.constant(0, "theta")), sympy.Symbol("theta")
    density = np.sqrt((2 - 0.4) / 0.4) / (2 * np.pi)
    assert float(form.diff(plain).subs(theta, 0.4)) == pytest.approx(-density)
    form = sl.closed_form(Barrier.constant("h", "theta"))
    assert float(form.diff(plain).subs({"h": 0, plain: 0.4})) == pytest.approx(-density)


@pytest.mark.parametrize("cse", [False, True])
def test_huge_terms_times_tiny_ones(cse):
    kink = sl.closed_form(Barrier.from_slopes(2, [b, c], [theta, 1 - theta]), 0)
    function = sympy.lambdify((b, c, theta), kink, cse=cse)
    assert function(0, 0, 0.01) == pytest.approx(float(appendix_a(2, 0, 1, 0)), rel=1e-11)
    steep = sl.survival(Barrier.from_slopes(2, [0, 40], [0.9, 0.1]), 0, method="chain")
    assert function(0, 40, 0.9) == pytest.approx(float(steep), rel=1e-11)
    line = sympy.lambdify(b, sl.closed_form(Barrier.linear(2, b, 1), 0), cse=cse)
    expected = [1, float(appendix_a(2, -30, 1, 0)), 0]
    assert line(np.array([40, -30, -400])) == pytest.approx(expected, rel=1e-11, abs=0)


def test_a_changed_integral_is_not_taken_for_the_derived_one():
    reduced = sl.derive(Barrier.constant(sympy.Symbol("x_2"), 2), 0).reduced
    doubled = reduced.func(2 * reduced.function, *reduced.limits)
    values = sympy.lambdify(sympy.Symbol("x_2"), [reduced, doubled], cse=True)
    assert values(3) == pytest.approx([0.979722189952, 2 * 0.979722189952], rel=1e-8)
    assert values(40) == pytest.approx([1, 2], rel=1e-8)


def test_evalf_has_the_digits_of_survival():
    integral = sl.derive(Barrier.from_slopes(3, [0, -3, 3]), 0).integral
    assert str(integral.evalf(30)) == "0.298420272849909683725461197465"


@pytest.mark.parametrize("slope", [1e-60, -1e-300])
def test_a_total_cancellation_is_no_zero(slope):
    form = sl.closed_form(sl.Barrier.linear("a", "b", 1))
    found = sympy.lambdify(sympy.symbols("a b"), form)(0, slope)
    assert found == pytest.approx(1 / 4 - 1 / (2 * float(sympy.pi)), rel=1e-11)


def test_the_series_for_a_short_horizon():
    h = sympy.Symbol("h")
    form = sl.closed_form(sl.Barrier.constant(h, sl.theta))
    first = sl.Phi(h) - 2 * sl.phi(h) * sympy.sqrt(sl.theta / sympy.pi)
    assert sympy.expand(sympy.series(form, sl.theta, 0, 1).removeO() - first) == 0
    value = (
        sympy.series(form, sl.theta, 0, 2)
        .removeO()
        .subs({h: 1, sl.theta: sympy.Rational(1, 10**4)})
    )
    expected = sl.survival(sl.Barrier.constant(1, 1e-4), method="chain")
    assert float(value) == pytest.approx(float(expected), abs=1e-8)


def test_a_series_that_is_not_found_is_refused():
    x = sympy.Symbol("x")
    with pytest.raises(sympy.PoleError):
        sympy.series(sl.Phi2(1, 2, 1 - x), x, 0, 1)


def test_the_series_of_a_quantile():
    z, x = sympy.symbols("z x")
    (quantile,) = sympy.solve(sl.Phi(z) - x - sympy.Rational(1, 3), z)
    line = sympy.series(quantile, x, 0, 2).removeO()
    assert float(sl.Phi(line.subs(x, 1e-4))) == pytest.approx(1 / 3 + 1e-4, abs=1e-7)


@pytest.mark.parametrize("module", ["numpy", "math", "mpmath"])
def test_complex_input(module):
    h = sympy.Symbol("h")
    function = sympy.lambdify(h, sl.closed_form(h, T=1), module)
    assert function(2 + 0j) == pytest.approx(float(one_unit(2)))
    assert np.isnan(float(function(2 + 1j)))


def test_sympy_plots_closed_forms():
    plotting = pytest.importorskip("sympy.plotting")
    h, b = sympy.symbols("h b")
    line = plotting.plot(sl.closed_form(h, T=1), (h, 0, 4), n=5, adaptive=False, show=False)
    assert line[0].get_points()[1] == pytest.approx([float(one_unit(k)) for k in range(5)])
    form = sl.closed_form(h + b * sympy.Symbol("t"), 0, T=1)
    surface = plotting.plot3d(form, (h, 1, 2), (b, 0, 1), n1=2, n2=2, show=False)
    assert surface[0].get_meshes()[2][1, 1] == pytest.approx(float(appendix_a(2, 1, 1, 0)))
