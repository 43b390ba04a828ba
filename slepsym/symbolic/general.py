"""The construction for a horizon such as n or m + n + θ, which gives the paper's theorems.

The cells of a slice come in *runs*, one for each straight piece. Within a run a cell is a formula
in its index, so the sums that make the lines are formulas too.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import count
from typing import Any

import sympy
from sympy import Expr, Lambda, S, Tuple, oo
from sympy.core.symbol import Str

from slepsym.barrier.pieces import Piece
from slepsym.inputs import compare_times, lowest, t
from slepsym.symbolic.construction import Construction, Slice, name_of_W, slice_of
from slepsym.symbolic.dotted import Dotted
from slepsym.symbolic.entries import Entries, Variable
from slepsym.symbolic.folding import Cell, cuts_of, split
from slepsym.symbolic.normal import phi


def is_general(pieces: Sequence[Piece]) -> bool:
    return any(split(piece.end)[0].free_symbols for piece in pieces)


def construct_in_general(
    pieces: Sequence[Piece], x: Expr | None, taken: Iterable[Expr], equal: Expr
) -> Construction:
    """``equal`` gives the numbers of the integral, once its horizon is definite."""
    lines = _Lines(pieces, x, set(taken))
    slices = tuple(map(lines.slice, range(len(lines.cuts))))
    parts = (Tuple(each.start, each.end, each.mu, each.a, each.c) for each in slices)
    runs = (Tuple(*lines.limits(rank)) for rank in range(len(slices)))
    integral = Dotted(Tuple(*parts), Tuple(*runs), S.One if x is None else phi(x), equal)
    return Construction(slices, integral, ())


class _Lines:
    def __init__(self, pieces: Sequence[Piece], x: Expr | None, taken: set[Expr]) -> None:
        self._pieces, self.cuts, self._x = pieces, cuts_of(pieces), x
        self._names = set(map(str, taken))
        self._parameters = list(sympy.ordered(s for s in taken if not _is_a_time(s, pieces)))
        letters = (letter + "'" * primes for primes in count() for letter in "ijkl")
        free = (sympy.Symbol(each, integer=True) for each in letters if each not in self._names)
        self._i, self._j = next(free), next(free)

    def W(self, index: Expr, rank: int) -> Expr:
        whole, rank = divmod(rank, len(self.cuts))
        letter, suffix = name_of_W(rank, len(self.cuts))
        while any(name.startswith(f"{letter}_") for name in self._names):
            letter += "'"
        known = () if rank else (0,) if self._x is None else (0, -self._x)
        return Variable(S(index + whole), Str(letter), Str(suffix), Tuple(*known))

    def slice(self, rank: int) -> Slice:
        span = self.cuts[rank], [*self.cuts, S.One][rank + 1]
        ends = (self.W(self._i, each) for each in (rank, rank + 1))
        return slice_of(span, partial(self._summed, span), *ends)

    def _summed(self, span: tuple[Expr, Expr], name: str) -> Any:
        """Σ_{k<i} of one part of the cells, where cell k begins at the time k + span[0]."""
        k, total, runs = sympy.Dummy("k", integer=True), S.Zero, list[tuple[Expr, Expr]]()
        for piece in self._pieces:
            first, stop = (
                _count(time, span[0], strictly=True) for time in (piece.start, piece.end)
            )
            if first != stop:
                cell = Cell(piece.at(k + span[0]), piece.at(k + span[1]), piece.formula.diff(t))
                formula = total + sympy.summation(getattr(cell, name), (k, first, self._i - 1))
                runs.append((self._readable(formula), stop))
                total = formula.subs(self._i, stop)
        return Entries.vector((self._i, self._j), runs)

    def limits(self, rank: int) -> Iterator[Tuple]:
        """Runs of the variables of one cut: the first and the last index, and the general limit."""
        i, cut = self._i, self.cuts[rank]

        def run(first: Expr, last: Expr, ceiling: Expr) -> Tuple:
            low = self.W(i - 1, rank) - self._readable(ceiling)
            return Tuple(first, last, Lambda(i, Tuple(self.W(i, rank), low)))

        if rank:
            yield Tuple(0, 0, Lambda(i, Tuple(self.W(i, rank), -oo)))
        elif self._x is None:
            yield run(S.One, S.One, self._ceiling(S.Zero))
        for piece in self._pieces:
            before, last = (_count(time, cut, strictly=False) for time in (piece.start, piece.end))
            jumps = split(piece.end)[1] == cut and self._ceiling(piece.end) != piece.last
            if piece.start != piece.end and before != last - int(jumps):
                yield run(before + 1, last - int(jumps), piece.at(i - 1 + cut))
            if piece.start != piece.end and jumps:
                yield run(last, last, self._ceiling(piece.end))

    def _ceiling(self, knot: Expr) -> Expr:
        return lowest({p.at(knot) for p in self._pieces if knot in (p.start, p.end)})

    def _readable(self, formula: Expr) -> Expr:
        """One term for each height and slope, as in ia + i(i − 1)b/2."""
        return sympy.collect(sympy.expand(formula), self._parameters, sympy.factor)


def _is_a_time(symbol: Expr, pieces: Sequence[Piece]) -> bool:
    return any(piece.end.has(symbol) for piece in pieces)


def _count(time: Expr, cut: Expr, strictly: bool) -> Expr:
    """How many of the times cut, 1 + cut, … lie before a time, or not after it."""
    whole, fraction = split(time)
    return whole + int(compare_times(cut, fraction) < (0 if strictly else 1))
