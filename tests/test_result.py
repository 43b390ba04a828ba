import pickle

import mpmath
import pytest
import sympy

import slepsym as sl
from slepsym.result import make_result


def result(value, error, most=12):
    with mpmath.workdps(60):
        return make_result(mpmath.mpf(value), mpmath.mpf(error), most, "test", 1)


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        ("0.123456789", "1e-6", "0.12346"),
        ("0.98765432", "9e-5", "0.988"),
        ("3.52957", "0.0021", "3.53"),
        ("1.23456789e-400", "1e-404", "1.235e-400"),
        ("0.5", "1e-20", "0.500000000000"),
        ("177.4", "12", "180 ± 13"),
        ("0.5", "0.5", "0.5 ± 0.52"),
        ("0", "0", "0"),
        ("1", "0", "1"),
    ],
)
def test_only_supported_digits_are_printed(value, error, shown):
    assert str(result(value, error)) == shown


def test_pickling_keeps_every_digit():
    original = result("0." + "3" * 50, "1e-48", 45)
    assert pickle.loads(pickle.dumps(original)) == original
    assert str(original) == "0." + "3" * 45


def test_conversions():
    third = result("0." + "3" * 50, "1e-48", 45)
    assert float(third) == 1 / 3
    assert f"{third:.20f}" == "0." + "3" * 20
    assert abs(sympy.S(third) - sympy.Rational(1, 3)) < 1e-44
    assert mpmath.mpf(third) == mpmath.mpf(1) / 3
    assert result("2.5e-30", "1e-33")._repr_latex_() == r"$2.50 \cdot 10^{-30}$"


def test_a_result_is_accepted_as_a_number():
    height = result("2.5", "1e-20")
    assert sl.Barrier.constant(height, height) == sl.Barrier.constant(2.5, 2.5)
