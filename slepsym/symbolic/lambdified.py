"""What a formula calls once it is lambdified, where its library has nothing of the kind."""

from typing import Any

import mpmath
import numpy as np

from slepsym.precision import to_public, working_digits
from slepsym.symbolic.bivariate import bivariate_normal


def mpmath_Phi2(u: Any, v: Any, rho: Any) -> mpmath.mpf:
    """What Φ₂ is lambdified to for mpmath."""
    digits = mpmath.mp.dps
    with working_digits(digits + 10):
        return +to_public(bivariate_normal(u, v, rho, digits))


def real_or_nan(values: Any) -> np.ndarray:
    """SymPy's plots pass real numbers as complex ones. The formulas hold only for real ones."""
    numbers = np.asarray(values, complex if np.iscomplexobj(values) else float)
    return np.where(numbers.imag == 0, numbers.real, np.nan)


def float_Phi2(u: Any, v: Any, rho: Any) -> Any:
    """What Φ₂ is lambdified to for NumPy and the math module."""
    with working_digits(17), np.errstate(invalid="ignore"):
        each = np.vectorize(lambda u, v, rho: bivariate_normal(u, v, rho, 15), [float])
        return each(*map(real_or_nan, (u, v, rho)))[()]
