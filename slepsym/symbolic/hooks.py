"""What SymPy does to each sum and product that holds a Φ, as it builds them."""

from typing import Any

import sympy
from sympy import Expr

from slepsym.symbolic import asymptotics
from slepsym.symbolic.normal import Phi, phi


def _with_complements_joined(total: Expr) -> Expr:
    """Φ(z) + Φ(−z) is 1. SymPy's ``simplify`` has no other hook for a sum of two functions."""
    for term in total.args if total.is_Add else ():
        if isinstance(term, Phi) and (other := Phi(-term.args[0])) in total.args:
            return sympy.Add(1, *(each for each in total.args if each not in (term, other)))
    return total


class Mul(sympy.Mul):
    """A product with Mills's ratio Φ(±z)/φ(z), whose factors have no series at infinity alone.

    SymPy hashes, sorts and prints by a class's name, so this one has that of its base.
    """

    __slots__ = ()
    __hash__ = sympy.Mul.__hash__
    func = sympy.Mul

    def __eq__(self, other: object) -> bool:
        return isinstance(other, sympy.Mul) and self.args == other.args

    def series(self, x: Any = None, x0: Any = 0, n: Any = 6, *others: Any, **named: Any) -> Expr:
        found = asymptotics.series(self, x, x0, n, phi)
        return super().series(x, x0, n, *others, **named) if found is None else found


def _with_a_series(product: Expr) -> Expr:
    masses = (factor for factor in product.args if isinstance(factor, Phi))
    has_a_ratio = product.is_Mul and any(1 / phi(*mass.args) in product.args for mass in masses)
    return Mul._from_args(product.args) if has_a_ratio else product


sympy.Basic._constructor_postprocessor_mapping[Phi] = {
    "Add": [_with_complements_joined],
    "Mul": [_with_a_series],
}
