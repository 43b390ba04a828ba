import mpmath
import pytest
from references import check

import slepsym as sl
from slepsym import Barrier


def test_daniels_boundary_at_an_earlier_horizon():
    """Its images give W the density φ_g(w) − φ_g(w − 1)/2 − φ_g(w − 2)/2 below the boundary."""
    barrier = Barrier.from_expr("(2 - t)/2 - t*log(1/4 + sqrt(1/16 + exp(-(2 - t)/t)/2))", 0.6)
    g, c = mpmath.mpf(0.6) / 1.4, float(barrier(0.6)) / 1.4
    expected = sum(
        k * mpmath.ncdf(c, at, mpmath.sqrt(g)) for k, at in ((1, 0), (-0.5, 1), (-0.5, 2))
    )
    check(sl.survival(barrier, 0, digits=10), expected, 1e-15, 10)


@pytest.mark.parametrize(
    ("formula", "mirror"),
    [
        ("1 + sqrt(t)", "1 + sqrt(1 - t)"),
        (
            "Piecewise((2 + sin(3t), t < 0.3), (exp(t), True))",
            "Piecewise((exp(1 - t), t <= 0.7), (2 + sin(3 - 3t), True))",
        ),
    ],
)
def test_time_reversal(formula, mirror):
    forwards, backwards = (
        sl.survival(Barrier.from_expr(each, 1), digits=6) for each in (formula, mirror)
    )
    check(forwards, backwards, digits=6)


@pytest.mark.parametrize("T", [1, 1.5])
def test_a_narrow_dip_is_not_missed(T):
    """So narrow a dip takes only a little more than a spike to the same depth, a polygon."""
    dip = Barrier.from_expr("3 - 3exp(-((t - 0.3712)/1e-3)^2)", T)
    spike = Barrier.from_points([(0, 3), (0.3712, 3), (0.3712, 0), (0.3712, 3), (T, 3)])
    result = sl.survival(dip, 0)
    check(result, sl.survival(spike, 0, digits=4), 5e-3)
    assert result.error < 0.01


def test_against_simulation_beyond_one_unit():
    barrier = Barrier.from_expr("2 + sin(2t)/2", 2.5)
    check(sl.survival(barrier, digits=3), sl.simulate(barrier, paths=400_000, seed=3))
