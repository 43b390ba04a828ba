"""An integral that can be lambdified although its limits depend on one another."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import mpmath
import numpy as np
import sympy

_FAR = 30  # a value of W whose density is far below rounding


class Iterated(sympy.Integral):
    """``sympy.Integral``, lambdified to nested calls of SciPy's or mpmath's ``quad``."""

    def _code(self, printer: Any, helper: str) -> str:
        names = {v: sympy.Symbol(f"_v{k}") for k, v in enumerate(reversed(self.variables))}

        def function(count: int, body: sympy.Basic) -> str:
            arguments = ", ".join(map(str, list(names.values())[:count]))
            return f"lambda {arguments}: {printer._print(body.xreplace(names))}"

        limits = (function(k, sympy.Tuple(*limit[1:])) for k, limit in enumerate(self.limits[::-1]))
        call = printer._module_format(f"{__name__}.{helper}")
        return f"{call}({function(len(names), self.function)}, [{', '.join(limits)}])"

    def _numpycode(self, printer: Any) -> str:
        return self._code(printer, "by_scipy")

    def _mpmathcode(self, printer: Any) -> str:
        return self._code(printer, "by_mpmath")


def by_mpmath(
    integrand: Callable[..., Any], limits: Sequence[Callable[..., Any]], *outer: Any
) -> Any:
    if len(outer) == len(limits):
        return integrand(*outer)
    return mpmath.quad(
        lambda v: by_mpmath(integrand, limits, *outer, v), limits[len(outer)](*outer)
    )


def by_scipy(
    integrand: Callable[..., Any], limits: Sequence[Callable[..., Any]], *outer: Any
) -> Any:
    from scipy.integrate import quad

    if len(outer) < len(limits):
        return quad(lambda v: by_scipy(integrand, limits, *outer, v), *limits[len(outer)](*outer))[
            0
        ]
    with np.errstate(all="ignore"):
        value = integrand(*outer)
    # Far out, a weight that overflows meets a determinant that has underflowed.
    return value if math.isfinite(value) or max(map(abs, outer)) < _FAR else 0.0
