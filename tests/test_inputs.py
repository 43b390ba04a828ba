from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

import slepsym as sl
from slepsym.inputs import exact, exact_time, rational, sign, theta


@pytest.mark.parametrize(
    "value",
    [
        3.11,
        "3.11",
        "311/100",
        Fraction(311, 100),
        Decimal("3.11"),
        np.float32(3.11),
        np.array(3.11),
        sympy.Float(3.11),
        mpmath.mpf(3.11),
    ],
)
def test_every_spelling_is_the_same_number(value):
    assert exact(value, "h") == sympy.Rational(311, 100)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (float("nan"), "NaN"),
        (mpmath.nan, "NaN"),
        (1j, "complex"),
        (sympy.sqrt(-2), "complex"),
        (float("inf"), "finite"),
        (None, "NoneType"),
        ([1], "list"),
        (True, "bool"),
        ("1 +", "cannot read"),
        (mpmath.mpf(2) ** -(10**9), "too small"),
    ],
)
def test_bad_numbers_are_named(value, cause):
    with pytest.raises(sl.InputError, match=f"the height.*{cause}"):
        exact(value, "the height")


def test_text_is_not_run(tmp_path):
    with pytest.raises(sl.InputError):
        exact(f"open({str(tmp_path / 'made')!r}, 'w')", "h")
    assert not (tmp_path / "made").exists()


def test_float_times_lose_their_rounding():
    assert exact_time(0.1 + 0.2, "t") == sympy.Rational(3, 10)
    assert exact_time(4 / 3, "t") == sympy.Rational(4, 3)
    first = exact_time(np.pi / 10, "t")
    assert exact_time(1 + np.pi / 10, "t", [first]) == first + 1


def test_theta_is_known_to_lie_between_zero_and_one():
    assert [sign(e) for e in (1 - theta, theta**2 - theta, theta - sympy.S.Half)] == [1, -1, None]


def test_irrational_times_a_unit_apart_stay_so():
    assert rational(1 + sympy.sqrt(2), 30) - rational(sympy.sqrt(2), 30) == 1
