import pytest
import sympy

import slepsym as sl
from slepsym import changepoint as cp

h, mu, x, T = sympy.symbols("h mu x T")


@pytest.mark.parametrize(
    ("method", "duration"), [("gamma", 1), ("gamma1", 1), ("gamma3", 1), ("gamma1", 0.5)]
)
def test_the_power(method, duration):
    formula = cp.power(h, mu, method, x, duration)
    assert formula.free_symbols == {h, mu, x}
    number = float(cp.power(3, 2, method, -1, duration, digits=8))
    assert float(formula.subs({h: 3, mu: 2, x: -1}).evalf(6)) == pytest.approx(number, rel=1e-5)


@pytest.mark.slow
def test_the_averaged_power():
    formula = cp.power(h, "mu", "gamma2")
    assert formula.free_symbols == {h, mu}
    found = sympy.lambdify((h, mu), formula, "scipy")(3.11, 2)
    assert found == pytest.approx(float(cp.power(3.11, 2, "gamma2")))


def test_the_approximations_from_two_units():
    assert float(cp.arl(h, "approx").subs(h, "363/100").evalf(8)) == pytest.approx(500.4318)
    curve = sympy.lambdify((h, T), cp.approximate_survival(h, T))
    assert curve(3, 20) == pytest.approx(0.761081, abs=1e-6)
    assert curve(3, 1) == pytest.approx(float(sl.survival(3, T=1)))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cp.power(h, 2), "free symbol h"),
        (lambda: cp.arl(h, "approx", sides=2), "free symbol h"),
        (lambda: cp.arl(h, "approx", digits=5), "does not take digits"),
        (lambda: cp.power(3, 2, "gamma", duration="d"), "duration"),
        (lambda: cp.power(3, mu, "gamma", x=4), "below h"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(sl.InputError, match=words):
        call()
