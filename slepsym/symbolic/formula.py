"""The sums that the package returns. They equal SymPy's own, but print and evaluate with care."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import sympy
from sympy import Expr, PoleError
from sympy.integrals.risch import NonElementaryIntegral

from slepsym.inputs import theta
from slepsym.symbolic import asymptotics
from slepsym.symbolic.guarded import guarded_code
from slepsym.symbolic.normal import phi
from slepsym.symbolic.printing.display import leading_first
from slepsym.symbolic.printing.languages import is_lambdifying
from slepsym.symbolic.printing.typeset import latex

_LIKE_THETA = sympy.Symbol("theta")


class Returned(Expr):
    """What every kind of returned formula shares.

    A plain ``Symbol("theta")`` prints as ``slepsym.theta`` does, so it is taken for that. A symbol
    that is set to ∞ tends there, as ∞ · φ(∞) has no value.
    """

    __slots__ = ()

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {latex(self, lhs=None)}$"

    def diff(self, *symbols: Any, **assumptions: Any) -> Expr:
        return super().diff(*map(self._own, symbols), **assumptions)

    def _own(self, symbol: Any) -> Any:
        if isinstance(symbol, tuple):
            return tuple(map(self._own, symbol))
        return theta if symbol == _LIKE_THETA and symbol not in self.free_symbols else symbol

    def _eval_subs(self, old: Expr, new: Expr) -> Expr | None:
        if self._own(old) is not old:
            return self._subs(theta, new)
        if old in self.free_symbols and new in (sympy.oo, -sympy.oo):
            try:
                if not (limit := sympy.limit(self, old, new)).has(sympy.Limit):
                    return limit
            except (NotImplementedError, PoleError):
                pass
        return super()._eval_subs(old, new)


class Closed(Returned):
    """A formula without integrals. ``plain`` is the same in SymPy's own classes.

    The ``conditions`` under which it holds follow it through sums, substitutions and derivatives.
    """

    conditions: tuple[sympy.Rel, ...] = ()

    def subs(self, *arguments: Any, **options: Any) -> Expr:
        arguments = tuple(list(e) if isinstance(e, Iterator) else e for e in arguments)
        conditions = (each.subs(*arguments, **options) for each in self.conditions)
        return holding(super().subs(*arguments, **options), conditions)

    def diff(self, *symbols: Any, **assumptions: Any) -> Expr:
        return holding(super().diff(*symbols, **assumptions), self.conditions)

    def __reduce_ex__(self, protocol: Any) -> Any:
        if self.conditions:
            return holding, (_copy(self), self.conditions)
        return super().__reduce_ex__(protocol)

    @property
    def plain(self) -> Expr:
        raise NotImplementedError

    def _exportable(self) -> Expr:
        return self.plain

    def _pythoncode(self, printer: Any) -> str:
        if is_lambdifying(printer):
            return guarded_code(self.plain, printer)
        return self._ccode(printer)

    _numpycode = _mpmathcode = _pythoncode

    def _ccode(self, printer: Any) -> str:
        return str(printer._print(self._exportable()))

    _cxxcode = _fcode = _julia = _octave = _rcode = _ccode


def plain(expr: Expr) -> Expr:
    return expr.plain if isinstance(expr, Closed) else expr


def _kept(operation: Callable[..., Expr]) -> Callable[..., Expr]:
    def method(*operands: Expr) -> Expr:
        found = operation(*operands)
        conditions = (c for each in operands for c in getattr(each, "conditions", ()))
        return holding(found, conditions) if isinstance(found, Expr) else found

    return method


class Add(Closed, sympy.Add):
    """SymPy hashes, sorts and prints by a class's name, so this one has that of its base."""

    __hash__ = sympy.Add.__hash__
    make_args = sympy.Add.make_args
    __add__, __radd__ = _kept(sympy.Add.__add__), _kept(sympy.Add.__radd__)
    __sub__, __rsub__ = _kept(sympy.Add.__sub__), _kept(sympy.Add.__rsub__)
    __mul__, __rmul__ = _kept(sympy.Add.__mul__), _kept(sympy.Add.__rmul__)
    __neg__ = _kept(sympy.Add.__neg__)

    @property
    def plain(self) -> Expr:
        return sympy.Add._from_args(self.args)

    def __eq__(self, other: object) -> bool:
        return bool(self.plain == plain(other))

    def as_independent(self, *dependencies: Any, **hints: Any) -> tuple[Expr, Expr]:
        return tuple(map(as_formula, self.plain.as_independent(*dependencies, **hints)))

    def as_ordered_terms(self, order: Any = None, data: bool = False) -> Any:
        terms = super().as_ordered_terms(order, data)
        return terms if order or data or self.getO() else leading_first(terms)

    def _eval_evalf(self, prec: int) -> Expr:
        """SymPy watches for cancellation only in its own sums."""
        return self.plain.evalf(prec // 3 + 1)._eval_evalf(prec)

    def evalf(self, *arguments: Any, **options: Any) -> Expr:
        return self.plain.evalf(*arguments, **options)

    n = evalf

    def _eval_as_leading_term(self, x: sympy.Symbol, logx: Any = None, cdir: int = 0) -> Expr:
        try:
            return asymptotics.leading_term(self.plain, x, cdir)
        except PoleError:
            return self.plain._eval_as_leading_term(x, logx=logx, cdir=cdir)

    def series(self, x: Any = None, x0: Any = 0, n: Any = 6, *others: Any, **named: Any) -> Expr:
        found = asymptotics.series(self.plain, self._own(x), x0, n, phi)
        if found is not None:
            return found
        from slepsym.symbolic.simplification import simplify  # which builds on this module

        found = self.plain.series(self._own(x), x0, n, *others, **named)
        return simplify(found) if isinstance(found, Expr) and found.getO() else found

    def _eval_Integral(self, *limits: Any, **assumptions: Any) -> Expr:
        return _Integral(self.plain, *limits, **assumptions)


class _Integral(sympy.Integral):
    """SymPy marks the terms that have no elementary integral, and then cannot evaluate them."""

    def doit(self, **hints: Any) -> Expr:
        return (
            sympy.Integral(*self.args).doit(**hints).replace(NonElementaryIntegral, sympy.Integral)
        )

    def _eval_evalf(self, prec: int) -> Expr:
        return sympy.Integral(*self.args).evalf(prec // 3 + 1)


def as_formula(expr: Expr) -> Expr:
    return Add._from_args(expr.args) if type(expr) is sympy.Add else expr


def holding(expr: Expr, conditions: Iterable[Any]) -> Expr:
    """A formula with the conditions that are still open."""
    formula = as_formula(expr)
    open_ones = tuple(dict.fromkeys(each for each in conditions if each.free_symbols))
    if open_ones and isinstance(formula, Closed):
        formula = _copy(formula)  # as SymPy's cache shares equal expressions
        formula.conditions = open_ones
    return formula


def _copy(formula: Closed) -> Closed:
    copy: Closed = Expr.__new__(type(formula), *formula.args)
    if isinstance(copy, sympy.Add):
        copy.is_commutative = True
    return copy
