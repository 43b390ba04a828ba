"""LaTeX that fits a page: sums and products are broken, and what is too wide gets a name."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import sympy
from sympy import Expr

from slepsym.errors import InputError
from slepsym.symbolic.printing.display import Typesetter, coefficient_and_factors, leading_first
from slepsym.symbolic.printing.widths import width

_PAGE = 34.0  # ems: the text of LaTeX's article, at 10 points, is 34.5 wide
_MARGIN = 3.8  # for a name, the equals sign and an indent
_BRACE = 2.5  # with the space around the branches


def latex(expr: Any, lhs: Any = "F") -> str:
    r"""A formula as LaTeX for a displayed equation, in lines that fit the page of an article.

    It needs amsmath. A part that is too wide for one line is called z₁, z₂, …, and defined below.

    Args:
        expr: A SymPy expression, matrix or equation.
        lhs: What stands before the equals sign, as LaTeX or as an expression. None leaves it out,
            and an equation has its own.

    >>> from slepsym import Phi
    >>> print(latex(Phi(sympy.sqrt(2) * sympy.Symbol("h") / 2), lhs="F(1)"))
    F(1) = \Phi{\left(\frac{h}{\sqrt{2}} \right)}
    """
    try:
        expr = sympy.sympify(expr, strict=True)
    except sympy.SympifyError:
        raise InputError(
            f"expr must be a SymPy expression, such as d.reduced, not {type(expr).__name__}"
        ) from None
    page = _Page(expr)
    for part in expr if isinstance(expr, sympy.Tuple) else [expr]:
        if isinstance(part, sympy.Eq):
            page.add(page.print(part.lhs), part.rhs)
        else:
            page.add(lhs if lhs is None or isinstance(lhs, str) else page.print(lhs), part)
    return page.text()


class _Page:
    def __init__(self, expr: sympy.Basic) -> None:
        self._printer, self._equations = Typesetter(), list[tuple[str | None, Expr]]()
        used = {str(symbol) for symbol in expr.atoms(sympy.Symbol)}
        self._fresh = (sympy.Symbol(f"z_{k}") for k in count(1) if f"z_{k}" not in used)
        self._names: dict[Expr, sympy.Symbol] = {}

    def print(self, expr: sympy.Basic) -> str:
        return str(self._printer.doprint(expr))

    def add(self, lhs: str | None, expr: Expr) -> None:
        self._equations.append((lhs, expr))

    def text(self) -> str:
        own, rows = len(self._equations), []
        room = _PAGE - max(_MARGIN, *(width(lhs or "") + 2.5 for lhs, _ in self._equations))
        for number, (lhs, expr) in enumerate(self._equations):  # which grow as parts get names
            first, *others = self._lines(expr, room)
            start = "&" if lhs is None else f"{lhs} &= "
            rows += [r"&\text{where}"] * (number == own)
            rows += [start + first, *(rf"&\quad {line}" for line in others)]
        if len(rows) == 1:
            return rows[0].replace("&", "", 1)
        return _aligned(rows)

    def _lines(self, expr: Expr, room: float) -> list[str]:
        if isinstance(expr, sympy.Piecewise):
            return [self._cases(expr, room)]
        terms = leading_first(expr.as_ordered_terms()) if expr.is_Add else [expr]
        lines = [""]
        for number, term in enumerate(terms):
            first, *others = pieces = list(self._pieces(term, room - 1.3, is_first=number == 0))
            if lines[-1] and width(" ".join([lines[-1], *pieces])) > room:
                lines.append("")
            lines[-1] = f"{lines[-1]} {first}".strip()
            for piece in others:
                if width(lines[-1] + piece) <= room or lines[-1] in ("+", "-"):
                    lines[-1] += f" {piece}"
                else:
                    lines.append(piece if piece.startswith(r"\,") else rf"\times {piece}")
        return lines

    def _cases(self, expr: sympy.Piecewise, room: float) -> str:
        """Conditions stand beside branches of one line, and below longer ones."""
        words = [
            r"\text{otherwise}" if when is sympy.true else rf"\text{{if }} {self.print(when)}"
            for _, when in expr.args
        ]
        branches = [self._lines(branch, room - _BRACE) for branch, _ in expr.args]
        widest = max(width(" ".join(lines)) for lines in branches) + max(map(width, words))
        if widest + _BRACE < room:
            rows = [f"{line} & {when}" for (line,), when in zip(branches, words, strict=True)]
        else:
            rows = [
                _aligned([f"&{first}", *(rf"&\quad {e}" for e in others), rf"&\qquad {when}"])
                for (first, *others), when in zip(branches, words, strict=True)
            ]
        gap = "1ex" if widest + _BRACE < room else "3ex"
        return "\\begin{cases}\n" + f" \\\\[{gap}]\n".join(rows) + "\n\\end{cases}"

    def _pieces(self, term: Expr, room: float, is_first: bool) -> Iterator[str]:
        """The parts of a product or an integral, between which a line may end."""
        if not isinstance(term, Expr) or term.is_Matrix:
            yield self._fitted(term, room)
            return
        is_negative = term.could_extract_minus_sign()
        yield from ["-"] if is_negative else [] if is_first else ["+"]
        term = -term if is_negative else term
        if isinstance(term, sympy.Integral) and all(len(limit) == 3 for limit in term.limits):
            for _, low, high in reversed(term.limits):
                ends = (self._fitted(end, room / 2) for end in (low, high))
                yield r"\, \int_{{{}}}^{{{}}}".format(*ends)
            yield from self._factors(term.function, room)
            yield from (rf"\, d{self.print(variable)}" for variable in term.variables)
        else:
            yield from self._factors(term, room)

    def _factors(self, product: Expr, room: float) -> Iterator[str]:
        coefficient, factors = coefficient_and_factors(product)
        for factor in [coefficient] * (coefficient != 1 or not factors) + factors:
            is_enclosed = factor.is_Add or factor.is_Piecewise or factor.could_extract_minus_sign()
            if is_enclosed and width(self.print(factor)) > room - 2:
                yield self.print(self._name(factor))
            else:
                tex = self._fitted(factor, room)
                yield rf"\left({tex}\right)" if is_enclosed else tex

    def _fitted(self, expr: sympy.Basic, room: float) -> str:
        """With names for its widest parts, for as long as it is too wide."""
        while width(tex := self.print(expr)) > room and (parts := _parts(expr)):
            widest = max(parts, key=lambda part: width(self.print(part)))
            expr = expr.xreplace({widest: self._name(widest)})
        return tex

    def _name(self, part: Expr) -> sympy.Symbol:
        if part not in self._names:
            self._names[part] = name = next(self._fresh)
            self.add(self.print(name), part)
        return self._names[part]


def _parts(expr: sympy.Basic) -> list[Expr]:
    """Those that can be given a name."""
    if isinstance(expr, sympy.Determinant):
        return _parts(expr.arg)
    if expr.is_Add:
        return [expr]
    if isinstance(expr, sympy.MatrixBase):
        return [entry for entry in expr if entry.args]
    inner = (part.base if part.is_Pow and part.base.args else part for part in expr.args)
    return [part for part in inner if part.args and isinstance(part, Expr)]


def _aligned(rows: list[str]) -> str:
    return "\\begin{aligned}\n" + " \\\\[0.5ex]\n".join(rows) + "\n\\end{aligned}"
