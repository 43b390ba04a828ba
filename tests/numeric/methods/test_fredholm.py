import pytest
from references import check, needs_flint

import slepsym as sl
from slepsym import Barrier


def both(barrier, x, digits, **options):
    found = sl.survival(barrier, x, digits=digits, method="fredholm", **options)
    check(found, sl.survival(barrier, x, digits=digits, method="quadrature"), digits=digits)


@needs_flint
@pytest.mark.parametrize(
    ("a", "b", "T", "x"), [(1, 0.5, 1, None), (2, -0.5, 2, None), (1, 0.5, 3, 0), (2, 0, 0.5, 0)]
)
@pytest.mark.slow
def test_25_digits_against_the_determinant(a, b, T, x):
    both(Barrier.linear(a, b, T), x, 25)


@pytest.mark.parametrize(
    ("a", "b", "T", "x"),
    [
        (2, 0.1, 5, 0),
        (1, -0.2, 4, None),
        (2, 0.3, 3.3, 0),
        (3, -1, 2.5, None),
        (2, 1e-9, 3, -8),
        (1, 0, 1e-6, None),
        (0, 3, 1.999999, -1),
        (3, -6, 2, 0),
        (2, 1, 2.000001, 0),
    ],
)
def test_10_digits_against_the_determinant(a, b, T, x):
    both(Barrier.linear(a, b, T), x, 10)


@pytest.mark.slow
def test_mpmath():
    both(Barrier.linear(1, 0.5, 2), 0, 14, backend="mpmath")


@needs_flint
@pytest.mark.slow
def test_cancellation_raises_the_precision():
    barrier = Barrier.constant(-3, 2)
    check(
        sl.survival(barrier, digits=14, method="fredholm"),
        "9.9104125490560436160515705481e-12",
        1e-39,
        14,
    )
    check(sl.survival(Barrier.constant(1, 6), digits=18), "0.0254512781509632710442490", 3e-25, 18)


def test_the_rounding_of_a_close_start_under_a_high_barrier():
    barrier, x = Barrier.constant("9.376", 21), "9.375999999"
    check(
        sl.survival(barrier, x, method="fredholm", backend="numpy"),
        sl.survival(barrier, x, digits=9, method="shepp"),
        digits=3,
    )


@pytest.mark.parametrize(("h", "T", "x"), [("5.18", 14, "-8.526"), ("8.771", 32, "8.439")])
def test_a_far_start_is_not_rounded_at_the_size_of_the_nodes(h, T, x):
    barrier = Barrier.constant(h, T)
    found = sl.crossing(barrier, x, method="fredholm", backend="numpy")
    expected = sl.crossing(barrier, x, digits=16, method="shepp")
    assert abs(found.value - expected.value) < found.error / 3
