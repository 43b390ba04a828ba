import mpmath
import numpy as np
import pytest
from references import appendix_a, one_unit
from scipy import stats

import slepsym as sl
from slepsym import Maximum


def test_one_unit_against_the_paper():
    law, heights = Maximum(1), np.array([-6, -1, 0.5, 3, 9, 25])
    with mpmath.workdps(400):
        tails = [float(1 - one_unit(h)) for h in heights]
    assert law.cdf(heights) == pytest.approx([float(one_unit(h)) for h in heights], rel=1e-7, abs=0)
    assert law.sf(heights) == pytest.approx(tails, rel=1e-7, abs=0)
    phi, Phi = stats.norm.pdf(heights), stats.norm.cdf(heights)
    assert law.pdf(heights) == pytest.approx(
        phi * (Phi * (1 + heights**2) + heights * phi), rel=1e-5, abs=0
    )
    assert law.mean() == pytest.approx(2 / np.sqrt(np.pi), rel=1e-8)


def test_the_lower_tail_lasts_as_long_as_the_floats():
    law = Maximum(1)
    assert law.ppf(1e-40) == pytest.approx(-9.02076, abs=5e-6)
    for h in (-8, -25):
        assert law.cdf(h) == pytest.approx(float(one_unit(h)), rel=1e-6, abs=0)
    assert Maximum(100).cdf(0.5) == pytest.approx(2.47137e-44, rel=3e-6, abs=0)


def test_no_time_gives_the_normal_law():
    law = Maximum(0)
    assert (law.mean(), law.var()) == pytest.approx((0, 1), abs=1e-8)
    assert law.isf([1e-200, 0.3]) == pytest.approx(stats.norm.isf([1e-200, 0.3]))


def test_given_the_start():
    law, heights = Maximum(0.5, x=1), ["1.000001", "1.5", "7"]
    assert law.cdf(np.array(heights, float)) == pytest.approx(
        [float(appendix_a(h, 0, 0.5, 1)) for h in heights], rel=1e-7
    )
    assert (law.cdf(1), law.cdf(0), law.pdf(0), law.ppf(0), law.ppf(1)) == (0, 0, 0, 1, np.inf)
    assert law.mean() == pytest.approx(
        1
        + float(
            mpmath.quad(
                lambda h: appendix_a(h, 0, 0.5, 1, True), [1, 3, 9], method="gauss-legendre"
            )
        )
    )


def test_a_very_low_start():
    assert Maximum(1e-3, x=-70).cdf(-69.9) == pytest.approx(float(appendix_a(-69.9, 0, 0.001, -70)))


def test_longer_horizons():
    assert Maximum(20).cdf(3) == pytest.approx(0.76108431057811, rel=1e-7)
    assert Maximum(9).isf(0.05) == pytest.approx(3.3074744374, rel=1e-7)
    assert Maximum(2, 0).sf(8) == pytest.approx(4.7381034148516e-14, rel=1e-6, abs=0)


def test_samples_against_simulated_paths():
    law, (_, S) = Maximum(2), sl.sample_paths(2, paths=20_000, seed=1)
    missed = 0.5826 * np.sqrt(2 / 200)  # between the points of the grid
    assert S.max(axis=1).mean() + missed == pytest.approx(law.mean(), abs=0.02)
    assert law.rvs(20_000, 1).var() == pytest.approx(S.max(axis=1).var(), rel=0.05)


@pytest.mark.parametrize("arguments", [(-1,), (np.inf,), ("T",), (0, 1)])
def test_bad_input(arguments):
    with pytest.raises(sl.InputError, match="T"):
        Maximum(*arguments)
