"""An integral whose limits depend on one another, and which may know a quicker way to its value."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import mpmath
import numpy as np
import sympy
from sympy import Expr, PoleError, oo

from slepsym.symbolic.formula import Returned

_BULK = (-12, 0, 12)  # the values of W between which the mass lies, unless a limit keeps it out
_FAR = 30  # a value of W whose density is far below rounding

_EQUALS: WeakKeyDictionary["Iterated", Expr] = WeakKeyDictionary()


class Iterated(Returned, sympy.Integral):
    """``sympy.Integral``, with an expression ``equal`` to it that gives its numbers, if it has one.

    That follows substitutions and derivatives. Any other change makes an integral without one,
    which is lambdified to nested calls of SciPy's or mpmath's ``quad``.
    """

    is_Atom = True  # so that cse takes no variable out of its integral
    equal: Expr | None

    def __new__(cls, function: Expr, *limits: Any) -> Expr:
        """SymPy would move the branches of a corner out of the determinant."""
        shell = sympy.Integral(stand_in := sympy.Dummy(), *limits)
        made = Expr.__new__(cls, shell.function.xreplace({stand_in: function}), *shell.limits)
        made.is_commutative = True
        made.equal = _EQUALS.get(made)  # SymPy often builds an expression anew from its parts
        return made

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return known_as, (self.equal, *self.args)

    @property
    def conditions(self) -> tuple[sympy.Rel, ...]:
        return getattr(self.equal, "conditions", ())

    def has(self, *patterns: Any) -> bool:
        """``limit`` gives up on what has an ∞, but here that is only the end of a range."""
        is_asked_by_limit = set(patterns) == {sympy.nan, oo, -oo, sympy.zoo}
        return bool(self.function.has(*patterns) if is_asked_by_limit else super().has(*patterns))

    def _changed(self, new: Expr, change: Callable[[Expr], Expr]) -> Expr:
        is_known = isinstance(new, Iterated) and self.equal is not None
        return known_as(change(self.equal), *new.args) if is_known else new

    def _eval_subs(self, old: Expr, new: Expr) -> Expr | None:
        if old not in self.free_symbols or new.is_infinite:
            return super()._eval_subs(old, new)
        captured = {v: sympy.Dummy(v.name) for v in self.variables if new.has(v)}
        function, *limits = (part.xreplace(captured)._subs(old, new) for part in self.args)
        return self._changed(Iterated(function, *limits), lambda equal: equal._subs(old, new))

    def _xreplace(self, rule: Any) -> tuple[Expr, bool]:
        new, is_changed = super()._xreplace(rule)
        keeps_its_value = (
            is_changed
            and isinstance(rule, Mapping)
            and all(
                key.is_Symbol and not sympy.S(rule[key]).has(*self.variables)
                for key in rule
                if self.has(key)
            )
        )
        if keeps_its_value and not any(variable in rule for variable in self.variables):
            new = self._changed(new, lambda equal: equal.xreplace(rule))
        return new, is_changed

    def doit(self, **hints: Any) -> Expr:
        """It expands the determinant. The integrals that can be done have been."""
        return known_as(self.equal, self.function.doit(**hints), *self.limits)

    def _rewrite(self, pattern: Any, rule: Any, method: str, **hints: Any) -> Expr:
        """``limit`` asks for this form last, and leaves the limit as it is on a ``PoleError``."""
        if method == "_eval_rewrite_as_tractable" and self.has(hints.get("limitvar", ())):
            raise PoleError("cannot find this limit of an integral")
        return super()._rewrite(pattern, rule, method, **hints)

    def _eval_simplify(self, **options: Any) -> Expr:
        return self

    def _eval_derivative(self, symbol: sympy.Symbol) -> Expr:
        """Under the integrals, once each variable is measured from its limit."""
        function, limits = self.function, []
        is_fixed = not sympy.Tuple(*self.limits).has(symbol)
        for variable, low, high in self.limits:
            edge = 0 if is_fixed else low if low is not -oo else high if high is not oo else 0
            function = function.xreplace({variable: variable + edge})
            limits.append((variable, *(e if e.is_infinite else e - edge for e in (low, high))))
        if sympy.Tuple(*limits).has(symbol):
            return super()._eval_derivative(symbol)
        slope = Iterated(function.diff(symbol), *limits)
        return self._changed(slope, lambda equal: equal.diff(symbol))

    def _eval_Integral(self, *limits: Any, **assumptions: Any) -> Expr:
        return _OverAParameter(self, *limits)

    def _eval_evalf(self, prec: int) -> Expr | None:
        return None if self.equal is None else self.equal._eval_evalf(prec)

    def _eval_as_leading_term(self, x: sympy.Symbol, logx: Any = None, cdir: int = 0) -> Expr:
        if self.equal is None:
            raise PoleError(f"cannot find the leading term of {self}")
        leading = self.equal.as_leading_term(x, logx=logx, cdir=cdir)
        if (there := leading if leading.is_Number else self.subs(x, 0)).has(sympy.nan, sympy.zoo):
            raise PoleError(f"the integral is singular at {x} = 0")
        return there

    def _eval_nseries(self, x: sympy.Symbol, n: int, logx: Any, cdir: int = 0) -> Expr:
        """By Taylor's formula. Where the barrier rises without end, the rest is below any power."""
        first = self.as_leading_term(x, logx=logx, cdir=cdir)
        orders = range(1, 1 if first.is_Number else math.ceil(n))
        terms = (self.diff(x, k).subs(x, 0) * x**k / math.factorial(k) for k in orders)
        return sympy.Add(first, *terms, sympy.Order(x**n, x))

    def series(self, x: Any = None, x0: Any = 0, n: Any = 6, *others: Any, **named: Any) -> Expr:
        """SymPy would take x − x0 for positive, and so drop the branch of a corner."""
        if x is None or n is None or sympy.S(x0).is_infinite:
            return super().series(x, x0, n, *others, **named)
        x, step = self._own(x), sympy.Dummy()
        return self.subs(x, x0 + step)._eval_nseries(step, n, None).subs(step, x - x0)

    def _code(self, printer: Any, helper: str) -> str:
        if self.equal is not None:
            return str(printer._print(self.equal))
        names = {v: sympy.Symbol(f"_v{k}") for k, v in enumerate(reversed(self.variables))}

        def function(count: int, body: sympy.Basic) -> str:
            arguments = ", ".join(map(str, list(names.values())[:count]))
            return f"lambda {arguments}: {printer._print(body.xreplace(names))}"

        limits = (function(k, sympy.Tuple(*limit[1:])) for k, limit in enumerate(self.limits[::-1]))
        call = printer._module_format(f"{__name__}.{helper}")
        return f"{call}({function(len(names), self.function)}, [{', '.join(limits)}])"

    def _numpycode(self, printer: Any) -> str:
        return self._code(printer, "by_scipy")

    _pythoncode = _numpycode

    def _mpmathcode(self, printer: Any) -> str:
        return self._code(printer, "by_mpmath")


class _OverAParameter(sympy.Integral):
    """SymPy would search long and in vain for an antiderivative of an integral."""

    def __new__(cls, function: Expr, *limits: Any) -> Expr:
        if not isinstance(function, Iterated):
            return sympy.Integral(function, *limits)
        made = Expr.__new__(cls, function, *sympy.Integral(sympy.Dummy(), *limits).limits)
        made.is_commutative = True
        return made

    def doit(self, **hints: Any) -> Expr:
        return self

    def _eval_evalf(self, prec: int) -> Expr | None:
        (variable, *ends), *others = self.limits
        if self.free_symbols or others:
            return None
        with mpmath.workprec(prec + 10):
            function = sympy.lambdify(variable, self.function, "mpmath")
            return sympy.Float(mpmath.quad(function, ends, method="gauss-legendre"), precision=prec)


def known_as(equal: Expr | None, function: Expr, *limits: Any) -> Expr:
    integral = Iterated(function, *limits)
    if equal is not None:
        integral.equal = _EQUALS[integral] = equal
    return integral


def _edges(low: Any, high: Any) -> list[Any]:
    return [low, *(edge for edge in _BULK if low < edge < high), high]


def by_mpmath(
    integrand: Callable[..., Any], limits: Sequence[Callable[..., Any]], *outer: Any
) -> Any:
    if len(outer) == len(limits):
        return integrand(*outer)
    edges = _edges(*limits[len(outer)](*outer))
    return mpmath.quad(lambda v: by_mpmath(integrand, limits, *outer, v), edges)


def by_scipy(
    integrand: Callable[..., Any], limits: Sequence[Callable[..., Any]], *outer: Any
) -> Any:
    from scipy.integrate import quad

    if len(outer) < len(limits):
        parts = pairwise(_edges(*limits[len(outer)](*outer)))
        return sum(quad(lambda v: by_scipy(integrand, limits, *outer, v), *e)[0] for e in parts)
    is_far = max(map(abs, outer)) > _FAR
    # Far out, a weight that overflows meets a determinant that has underflowed.
    with np.errstate(all="ignore" if is_far else "raise", under="ignore"):
        value = integrand(*map(np.float64, outer))
    return value if math.isfinite(value) or not is_far else 0.0
