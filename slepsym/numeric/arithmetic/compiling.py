"""From a SymPy expression to a function on arrays of any arithmetic."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy
from sympy import Expr
from sympy.printing.pycode import PythonCodePrinter

from slepsym.numeric.arithmetic.backends import Array
from slepsym.numeric.arithmetic.tracked import Tracked
from slepsym.precision import Real, mp, to_mpf, working_digits
from slepsym.symbolic.determinant import Det, by_minors
from slepsym.symbolic.normal import Phi, Phi2, phi

_FUNCTIONS = (sympy.exp, phi, Phi, Phi2, Det)


class Compiled:
    """Expressions in some variables, lambdified once for all values of their parameters.

    Whatever depends on parameters alone and holds no special function is hoisted into a constant.
    Constants are computed from the exact parameters with digits to spare, so that a steep slope
    over a short time loses nothing, and are only then rounded into the arithmetic.
    """

    def __init__(self, expressions: Sequence[Expr], variables: Sequence[sympy.Symbol]) -> None:
        self._variables = tuple(variables)
        self._constants: dict[Expr, sympy.Symbol] = {}
        self._variances: dict[Expr, sympy.Symbol] = {}
        bodies = [self._hoist(expr) for expr in expressions]
        self._exact = hoisted = [*self._constants, *self._variances]
        self._parameters = sorted(set().union(*(e.free_symbols for e in hoisted)), key=str)
        self._hoisted = sympy.lambdify(
            self._parameters,
            hoisted,
            [{"mpf": mp.mpf, "sqrt": mp.sqrt, "pi": mp.pi}, "mpmath"],
            cse=True,
        )
        arguments = [_ARITHMETIC, *self._constants.values(), *self._variances.values(), *variables]
        self._functions = [
            sympy.lambdify(arguments, body, [{"det": by_minors}], printer=_Printer(), cse=_cse)
            for body in bodies
        ]

    def constants(self, parameters: Mapping[str, Any], digits: int) -> list[Real]:
        """The hoisted constants, for parameters that are fractions."""
        values = [parameters[str(symbol)] for symbol in self._parameters]
        spare = max(
            (max(v.numerator.bit_length(), v.denominator.bit_length()) for v in values), default=0
        )
        with working_digits(digits + 20 + min(spare, 400)):
            return [mp.convert(constant) for constant in self._hoisted(*map(to_mpf, values))]

    def exact_constants(self, parameters: Mapping[str, Expr]) -> list[Expr]:
        """The same as SymPy's numbers, for parameters that are such."""
        values = {symbol: parameters[str(symbol)] for symbol in self._parameters}
        return [constant.xreplace(values) for constant in self._exact]

    def bind(self, constants: Sequence[Real], arithmetic: Any) -> "list[Bound]":
        """One function of the variables for each expression. They may be ``Tracking`` ones."""
        count = len(self._constants)
        leading = (arithmetic, *map(arithmetic.number, constants[:count]), *constants[count:])
        return [Bound(function, leading, len(self._variables)) for function in self._functions]

    def _hoist(self, expr: Expr) -> Expr:
        if isinstance(expr, Det):
            rows = expr.arg.tolist()
            return _det(*(entry if entry == 0 else self._hoist(entry) for r in rows for entry in r))
        if isinstance(expr, phi):
            variance = self._variances.setdefault(expr.variance, _symbol("s", self._variances))
            return _phi(self._hoist(expr.args[0]), variance)
        if isinstance(expr, _FUNCTIONS):
            return sympy.Function(type(expr).__name__)(*map(self._hoist, expr.args))
        if not expr.has(*_FUNCTIONS):
            return self._linear(expr)
        if expr.is_Pow:
            return self._power(*expr.args)
        plain, special = expr.as_independent(*_FUNCTIONS)
        parts = [self._hoist(part) for part in expr.make_args(special)]
        return expr.func(*parts, *([] if plain == expr.identity else [self._linear(plain)]))

    def _power(self, base: Expr, power: Expr) -> Expr:
        if power > 0:
            return _product(*[self._hoist(base)] * int(power))
        # Only φ is ever divided by, and its reciprocal is an exponential.
        return self._hoist(base.rewrite(sympy.exp) ** power)

    def _linear(self, expr: Expr) -> Expr:
        present = [variable for variable in self._variables if expr.has(variable)]
        offset = expr.xreplace(dict.fromkeys(present, sympy.S.Zero))
        total = self._constant(offset) if offset != 0 or not present else sympy.S.Zero
        for variable in present:
            slope = sympy.cancel(expr.diff(variable))
            total += variable * (slope if slope in (-1, 0, 1) else self._constant(slope))
        return total if total != 0 else self._constant(total)

    def _constant(self, expr: Expr) -> sympy.Symbol:
        return self._constants.setdefault(expr, _symbol("k", self._constants))


class Bound:
    """A compiled expression with its constants in place. Trailing variables may be left out."""

    def __init__(self, function: Any, leading: tuple[Any, ...], variables: int) -> None:
        self._function, self._leading, self._variables = function, leading, variables

    def __call__(self, *values: Array | Tracked) -> Any:
        return self._function(*self._leading, *values, *[None] * (self._variables - len(values)))


_ARITHMETIC = sympy.Symbol("arithmetic")
_det, _phi, _product = sympy.symbols("det phi product", cls=sympy.Function)


def _symbol(letter: str, earlier: Mapping[Expr, Expr]) -> sympy.Symbol:
    return sympy.Symbol(f"{letter}{len(earlier)}")


def _cse(expr: Expr) -> tuple[list[tuple[Expr, Expr]], Expr]:
    shared, (reduced,) = sympy.cse(expr, symbols=sympy.numbered_symbols("shared"))
    return shared, reduced


class _Printer(PythonCodePrinter):
    """Sends every special function to the arithmetic."""

    def _print_Function(self, call: Expr) -> str:
        name, arguments = type(call).__name__, [self._print(part) for part in call.args]
        if name == "product":
            return f"(({')*('.join(arguments)}))"
        if name == "det":
            size = sympy.integer_nthroot(len(arguments), 2)[0]
            rows = (", ".join(arguments[i : i + size]) for i in range(0, size**2, size))
            return f"det([[{'], ['.join(rows)}]])"
        return f"{_ARITHMETIC}.{name}({', '.join(arguments)})"

    _print_exp = _print_Function
