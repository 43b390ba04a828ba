import dataclasses
import pickle

import numpy as np
import pytest
import sympy
from sympy import Rational, oo

import slepsym as sl
from slepsym import Barrier, theta

a, b, t = sympy.symbols("a b t")
DIP = [(0, 3), (1, 3), (2, 0), (3, 3)]


@pytest.mark.parametrize(
    "barrier",
    [
        Barrier.from_slopes(3, [0, -3, 3]),
        Barrier.from_slopes("3", [0, 0, -3.0, 3], [0.25, 0.75, 1, 1]),
        Barrier.from_points("0:3, 1:3, 1.5:1.5, 2:0, 3:3"),
        Barrier.from_points(np.array(DIP, dtype=float)),
        Barrier.from_expr("3 - 3 max(0, 1 - |t - 2|)", 3),
        Barrier.from_expr(sympy.Min(3, 3 * abs(sympy.Symbol("t", real=True) - 2)), 3),
        Barrier.from_expr(sympy.Piecewise((3, t < 1), (6 - 3 * t, t <= 2), (3 * t - 6, True)), 3),
    ],
)
def test_one_function_is_one_barrier(barrier):
    assert barrier == Barrier.from_points(DIP)
    assert hash(barrier) == hash(Barrier.from_points(DIP))


def test_symbolic_barriers():
    assert (
        Barrier.from_slopes(a, [b, b])
        == Barrier.linear("a", "b", 2)
        == Barrier.from_expr("a + b*t", 2)
    )
    kink = Barrier.from_expr("a + b|t - theta|", 1)
    assert kink == Barrier.from_slopes(a + b * theta, [-b, b], [theta, 1 - theta])
    assert kink(theta) == a
    assert kink.subs({"a": 1, b: 2, theta: 0.5}) == Barrier.from_points("0:2, 0.5:1, 1:2")


def test_the_lower_height_binds_at_a_jump():
    step = Barrier.from_points([(0, 1), (1, 1), (1, 2), (2, 2), (2, 0)])
    assert [step(s) for s in (0.5, 1, 1.5, 2)] == [1, 1, 2, 0]
    assert step([0.5, 1, 1.5, 2]).tolist() == [1, 1, 2, 0]
    assert [step(t).subs(t, s) for s in (1, 1.5, 2)] == [1, 2, 0]
    assert step == Barrier.from_expr("Piecewise((1, t <= 1), (2, t < 2), (0, True))", 2)


def test_kinks_at_irrational_times():
    arch = Barrier.from_expr("2 + |sin(3t)|", 2)
    times = np.linspace(0, 2, 41)
    assert arch(times) == pytest.approx(2 + abs(np.sin(3 * times)))
    step = Barrier.from_expr("Piecewise((2, exp(t) < 2), (1, True))", 1)
    exact = Barrier.from_points([(0, 2), ("log(2)", 2), ("log(2)", 1), (1, 1)])
    assert str(sl.survival(step, 0, digits=25)) == str(sl.survival(exact, 0, digits=25))


@pytest.fixture(scope="module")
def kinked():
    return Barrier.from_expr("Min(exp(t), 2)", 1)(t)


@pytest.mark.parametrize("module", ["math", "numpy", "mpmath"])
def test_an_irrational_kink_is_lambdified_as_its_value(kinked, module):
    function = sympy.lambdify(t, kinked, module)
    assert [float(function(s)) for s in (0.3, 0.69, 0.7)] == pytest.approx(
        [np.exp(0.3), np.exp(0.69), 2]
    )


@pytest.mark.parametrize(
    "printer", [sympy.pretty, sympy.ccode, sympy.rcode, sympy.julia_code, sympy.octave_code]
)
def test_an_irrational_kink_is_printed_as_its_value(kinked, printer):
    assert "0.693147" in printer(kinked)


def test_a_kink_is_found_on_an_infinite_horizon():
    barrier = Barrier.from_expr("2*sqrt(2*max(1, log(1 + t)))")
    times = np.e - 1 + np.array([-1, -1e-6, 1e-6, 1e6])
    assert barrier(times) == pytest.approx(np.sqrt(8 * np.maximum(1, np.log1p(times))), rel=1e-12)


def test_nested_bars_around_an_exponential():
    assert Barrier.from_expr("|exp(|t - 1|)|", 2)([0, 1.5]) == pytest.approx(np.exp([1, 0.5]))


def test_float_knots_share_a_cut():
    barrier = Barrier.from_points([(0, 2), (0.1 + 0.2, 1), (1.3, 2)])
    assert len(sl.derive(barrier).slices) == 2


def test_a_formula_may_have_only_a_limit_at_an_end():
    assert Barrier.from_expr("2 + t log(t)", 1)(0) == 2
    assert Barrier.from_expr("1/t", 1)(0) == oo


def test_standardized():
    assert Barrier.linear(6, 1, 8).standardized(4, 3) == Barrier.linear(1, Rational(2, 3), 2)
    assert Barrier.from_expr("t^2").standardized(4) == Barrier.from_expr("8t^2")


def test_barriers_are_values():
    barrier = Barrier.from_expr("Piecewise((1 + t^2, t < 1), (3, True))", 2)
    assert pickle.loads(pickle.dumps(barrier)) == barrier
    assert r"\begin{cases}" in barrier._repr_latex_()
    with pytest.raises(dataclasses.FrozenInstanceError):
        barrier.T = 3


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Barrier.constant(float("nan")), "h is NaN"),
        (lambda: Barrier.linear(1, 2j), "b is complex"),
        (lambda: Barrier.constant(1, -1), "T is negative"),
        (lambda: Barrier.constant("t"), "from_expr"),
        (lambda: Barrier([(0, 3), (1, 2)]), "Barrier.from_points"),
        (lambda: Barrier("3 - t"), "Barrier.from_expr"),
        (lambda: Barrier.from_points([]), "empty"),
        (lambda: Barrier.from_points([1, 2]), r"points\[0\] must be a list"),
        (lambda: Barrier.from_points([(1, 1), (2, 1)]), "time 0"),
        (lambda: Barrier.from_points([(0, 1), (2, 1), (1, 1)]), "1 follows 2"),
        (lambda: Barrier.from_slopes(1, [1, 2], [1]), "2 slopes but 1 durations"),
        (lambda: Barrier.from_slopes(1, [1, 2], [oo, 1]), "only the last"),
        (lambda: Barrier.from_expr("min(a, t)", 1), "cannot tell"),
        (lambda: Barrier.from_expr(sympy.gamma(t + 1), 1), "cannot use gamma"),
        (lambda: Barrier.constant(1, 2)(3), "outside"),
        (lambda: Barrier.constant(1, 2).standardized(0), "positive"),
        (lambda: Barrier.constant(1, theta).subs({theta: 2}), "between 0 and 1"),
    ],
)
def test_bad_barriers(make, cause):
    with pytest.raises(sl.InputError, match=cause):
        make()


@pytest.mark.parametrize(
    ("formula", "time"),
    [
        ("sqrt(1 - t)", "[12]"),
        ("sqrt((t - 1/2)(t - 0.6))", "0.5"),
        ("log(t)", "0"),
        ("1/(t - 0.3)", "0.3"),
        ("log((t - 0.7)^2)/100", "0.7"),
        ("tan(t)", "1.5708"),
        ("Piecewise((1, t < 1))", "1"),
    ],
)
def test_an_unusable_formula_names_the_time(formula, time):
    with pytest.raises(sl.InputError, match=f"at t = {time};"):
        Barrier.from_expr(formula, 2)
