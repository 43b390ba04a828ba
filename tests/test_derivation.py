import pickle

import pytest
import sympy
from references import DIP_VALUE, appendix_a, check

import slepsym as sl
from slepsym import Barrier, theta

h, mu, x = sympy.symbols("h mu x")
DIP = sl.derive(Barrier.from_slopes(h, [0, -mu, mu]), x)


def test_evaluate():
    result = DIP.evaluate({h: 3, "mu": 3.0, x: 0}, digits=30)
    check(result, DIP_VALUE, digits=30)
    assert result.method == "quadrature"
    line = sl.derive(Barrier.linear(h, mu, theta), x)
    check(line.evaluate({h: 1, mu: -1, theta: 0.3, x: 0.5}), appendix_a(1, -1, 0.3, 0.5), digits=12)


def test_evaluate_beyond_the_reach_of_a_product_rule():
    check(
        sl.derive(Barrier.constant(h, 10), 0).evaluate({h: 3}),
        "0.87928248470675194534527145",
        1e-25,
        12,
    )


def test_a_missing_value_is_named():
    with pytest.raises(sl.InputError, match="free symbol mu"):
        DIP.evaluate({h: 3, x: 0})


def test_steps_lead_from_the_lines_to_the_reduced_formula():
    lines, whole, reduced = DIP.steps
    assert [equation.rhs for equation in lines.formula] == [DIP.mu, DIP.a, DIP.c]
    assert (whole.formula, reduced.formula) == (DIP.integral, DIP.reduced)
    assert r"\det" in DIP.steps._repr_markdown_()
    assert "3. The last column becomes Φ" in repr(DIP.steps)


def test_substitution_and_pickling():
    assert (
        DIP.reduced.subs({h: 3, mu: 3, x: 0})
        == sl.derive(Barrier.from_slopes(3, [0, -3, 3]), 0).reduced
    )
    assert pickle.loads(pickle.dumps(DIP)).reduced == DIP.reduced


def test_a_start_on_the_barrier_gives_zero():
    assert sl.derive(Barrier.constant(1, 2), 1).reduced == 0


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sl.derive(Barrier.from_expr("t^2", 1)), "no finite determinant form.*from_points"),
        (lambda: sl.derive(Barrier.constant(1)), "finite horizon"),
        (lambda: sl.derive(Barrier.constant(1, "T")), "theta"),
        (lambda: sl.derive(Barrier.constant(1, 10**6)), "entries"),
        (lambda: sl.derive("1 + t"), "finite horizon"),
        (lambda: sl.derive(Barrier.constant(1, 1.5)).mu, r"slices\[k\].mu"),
        (lambda: sl.derive(Barrier.constant(1, 1.5)).in_s, "whole times"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(sl.InputError, match=cause):
        call()
