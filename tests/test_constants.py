import pickle

import mpmath
import pytest
from references import VALUES, check

import slepsym as sl
from slepsym import Barrier


@pytest.mark.parametrize("case", VALUES["shepp"], ids=lambda case: case["h"])
def test_references(case):
    with mpmath.workdps(60):
        exponent = mpmath.mpf(case["exponent"])
        check(sl.shepp_exponent(case["h"], 45), exponent, exponent * 1e-48, 45)
        check(sl.shepp_constant(case["h"], 45), mpmath.exp(-exponent), 1e-48, 45)


@pytest.mark.parametrize("h", [-30, -3, 1, "1.0421869788690766", 3.9, 4.1, 30])
@pytest.mark.slow
def test_a_hundred_digits_solve_the_equation_in_its_polylogarithm_form(h):
    exponent = sl.shepp_exponent(h, 100)
    with mpmath.workdps(320):
        h = mpmath.mpf(str(h))

        def residual(value):
            w = value - h**2 / 2
            if w > 5:  # mpmath's polylogarithm does not reach this far; its integral does
                with mpmath.workdps(125):
                    turn = mpmath.expjpi(0.045)  # between the pole on the axis and the next

                    def integrand(s):
                        return (
                            4
                            * s**2
                            * turn**1.5
                            / mpmath.expm1(turn * s**2 - w)
                            / mpmath.sqrt(mpmath.pi)
                        )

                    return (
                        mpmath.quad(integrand, [0, 2, 3.5, 4.2, 4.6, 5, 5.7, 7, 9, 12, 15, 19]).real
                        / mpmath.sqrt(2 * mpmath.pi)
                        - h
                    )
            if abs(w) < 5:
                terms = (
                    mpmath.zeta(1.5 - k) * w**k / mpmath.factorial(k)
                    for k in range(int(110 / -mpmath.log10(abs(w) / 6.28)) + 2)
                )
                with mpmath.workdps(125):
                    return mpmath.fsum(terms) / mpmath.sqrt(2 * mpmath.pi) - h
            return (
                mpmath.polylog(1.5, mpmath.exp(w)) / mpmath.sqrt(2 * mpmath.pi)
                + mpmath.sqrt(-2 * w)
                - h
            )

        assert (
            residual(exponent.value - exponent.error) * residual(exponent.value + exponent.error)
            < 0
        )


def test_the_symbolic_equation():
    equation = sl.shepp_equation(2, VALUES["shepp"][3]["exponent"])
    assert abs(equation.rhs.evalf(30) - equation.lhs) < 1e-28


@pytest.mark.parametrize(("h", "n", "last"), [(2, 7, 1e-11), (0, 7, 1e-6), (-1, 6, 1e-4)])
def test_ratios_converge_to_the_constant(h, n, last):
    def miss(n):
        later, earlier = (
            sl.survival(Barrier.constant(h, T), digits=12 if h > 0 else 7, method="fredholm")
            for T in (n, n - 1)
        )
        return abs(float(later) / float(earlier) / float(sl.shepp_constant(h)) - 1)

    assert miss(n) < last < miss(2) / 100


@pytest.mark.parametrize("case", VALUES["amplitude"])
def test_the_amplitude(case):
    check(sl.shepp_amplitude(case["h"], digits=25), case["value"], case["tolerance"], digits=25)


def test_the_amplitude_far_below_against_the_determinants():
    survival = sl.survival(sl.Barrier.constant(-1, 4), method="quadrature", digits=6)
    limit = float(sl.shepp_amplitude(-1)) * float(sl.shepp_constant(-1)) ** 4
    assert limit == pytest.approx(float(survival), rel=2e-4, abs=0)


def test_a_constant_with_an_exponent_of_sixty_digits_has_its_digits():
    assert sl.shepp_constant(-1e30).digits == 12


def test_the_equation_is_unchanged_by_a_pickle():
    assert pickle.loads(pickle.dumps(sl.shepp_equation())) == sl.shepp_equation()
