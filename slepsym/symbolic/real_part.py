"""The real part of a sum that is not taken apart, so that Shepp's equation stays as it is."""

import sympy
from sympy import Expr


class RealPart(sympy.re):
    @classmethod
    def eval(cls, z: Expr) -> Expr | None:
        return sympy.re(z) if z.is_number else None

    def _eval_derivative(self, symbol: sympy.Symbol) -> Expr:
        """Heights and exponents are real, whatever their symbols assume."""
        return RealPart(self.args[0].diff(symbol))


# SymPy's printers go by a class's name, and pickles by its qualified name.
RealPart.__name__ = "re"
