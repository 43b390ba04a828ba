"""The paper's approximations as SymPy expressions, for arguments that have symbols."""

from typing import Any

import sympy
from sympy import Expr

from slepsym.barrier import Barrier
from slepsym.derivation import closed_form
from slepsym.errors import InputError, NoClosedForm
from slepsym.inputs import exact, exact_time, sign
from slepsym.symbolic.formula import as_formula
from slepsym.symbolic.normal import Phi, phi


def wants_a_formula(arguments: dict[str, Any], **options: Any) -> bool:
    """Whether an argument has a symbol. Then no option that only a number has may be set."""
    if not any(exact(value, name, infinite=True).free_symbols for name, value in arguments.items()):
        return False
    for name, value in options.items():
        if value is not None:
            raise InputError(f"with symbols the answer is a formula, which does not take {name}")
    return True


def signal_barrier(h: Any, mu: Any, duration: Any, quiet: int, leaving: bool = True) -> Barrier:
    """A signal lowers the barrier by a trapezoid, as it enters, fills and leaves the window."""
    if (side := sign(sympy.S(duration) - 1)) is None:
        raise InputError(f"a formula must know whether the duration {duration} is over 1")
    ramp, drift = duration if side < 0 else 1, exact(mu, "mu")
    lengths = [quiet, ramp, side * (duration - 1), ramp if leaving else 0]
    return Barrier.from_slopes(h, [0, -drift, 0, drift], lengths)


def gamma(method: str, h: Any, mu: Any, x: Any, duration: Any) -> Expr:
    length = exact_time(duration, "duration")
    if sign(length) != 1:
        raise InputError(f"duration must be positive, not {length}")
    if method == "gamma1":
        return 1 - _F(signal_barrier(h, mu, length, quiet=0), x)
    if method == "gamma2":
        taken = set(map(str, exact(h, "h").free_symbols | exact(mu, "mu").free_symbols))
        start = sympy.Dummy("x") if "x" in taken else sympy.Symbol("x")
        density = gamma2_density(start, h)
        missed = _F(signal_barrier(h, mu, length, quiet=0), start)
        return 1 - sympy.Integral(missed * density, (start, -sympy.oo, exact(h, "h")))
    if sign(exact(x, "x") - exact(h, "h")) in (0, 1):
        raise InputError(f"x must lie below h for a quiet start, but {x} ≥ {h}")
    barrier = signal_barrier(h, mu, length, quiet=1, leaving=method == "gamma")
    return 1 - _F(barrier, x) / _F(Barrier.constant(h, 1), x)


def gamma2_density(x: Any, h: Any) -> Expr:
    """The paper's p(x) for x ≤ h: the density of S after one unit without an alarm.

    Args:
        x: The value of S, a number or a symbol.
        h: The threshold, a number or a symbol.

    >>> gamma2_density("x", "h")
    (Phi(h)*phi(x) - Phi(x)*phi(h))/(Phi(h)**2 - (h*Phi(h) + phi(h))*phi(h))
    """
    x, h = exact(x, "x"), exact(h, "h")
    if sign(x - h) == 1:
        return sympy.S.Zero
    quiet = Phi(h) ** 2 - phi(h) * (h * Phi(h) + phi(h))
    return as_formula(Phi(h) * phi(x) - Phi(x) * phi(h)) / as_formula(quiet)


def run_length(h: Any) -> Expr:
    """−F(2)/(ℓ² log ℓ), with ℓ = F(2)/F(1)."""
    one, two = (_F(Barrier.constant(h, T), None) for T in (1, 2))
    return one**2 / (two * sympy.log(one / two))


def survival(h: Any, T: Any) -> Expr:
    """F(2)·ℓ^(T − 2)."""
    one, two = (_F(Barrier.constant(h, units), None) for units in (1, 2))
    return two * (two / one) ** (exact_time(T, "T") - 2)


def _F(barrier: Barrier, x: Any) -> Expr:
    try:
        return closed_form(barrier, x)
    except NoClosedForm as error:
        return error.integral
