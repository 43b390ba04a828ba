"""The reduced integrand of a shape of barrier, compiled in the increments of W."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy

from slepsym.numeric.arithmetic.compiling import Compiled
from slepsym.numeric.problem.question import Costs, Problem
from slepsym.symbolic.construction import construct, parts_of
from slepsym.symbolic.deficit import deficit
from slepsym.symbolic.folding import Shape
from slepsym.symbolic.reduction import reduce
from slepsym.symbolic.removable import on_branch, zero_rates


@dataclass(frozen=True)
class Integrand:
    """Variable k is W at ``points[k]`` less W at ``origins[k]``, the last point before it.

    With knots at whole times the increments are the values −S(i), and the region is an orthant.
    Each matrix entry then depends on a few neighbouring variables only.
    """

    points: tuple[int, ...]
    origins: tuple[int, ...]
    bounded: tuple[bool, ...]  # whether each variable has a finite lower limit
    coupled: tuple[bool, ...]  # whether that limit depends on other variables
    compiled: Compiled  # the integrand, and then those limits


@lru_cache(maxsize=128)
def _reduced(shape: Shape) -> tuple[sympy.Expr, tuple[sympy.Expr, ...]]:
    construction = construct(*shape.generic())
    return reduce(construction.integral), construction.W


def dimension_of(shape: Shape) -> int:
    return len(parts_of(_reduced(shape)[0])[1])


def has_a_fixed_start(shape: Shape) -> bool:
    """Whether W(1) is no variable: it is given, or W is measured from it."""
    return not shape.stationary or shape.cuts == 1


def integrand_of(shape: Shape, values: Mapping[str, Any], of_deficit: bool) -> Integrand:
    """``values`` are the parameters, which choose the branch of a corner."""
    return _integrand(shape, zero_rates(_reduced(shape)[0], values), of_deficit)


@lru_cache(maxsize=128)
def _integrand(shape: Shape, rates: frozenset[sympy.Eq], of_deficit: bool) -> Integrand:
    integral, W = _reduced(shape)
    function, limits = parts_of(on_branch(integral, rates))
    function = deficit(function) if of_deficit else function
    lower = {variable: low for variable, low, _ in limits}
    given = [0, shape.cuts] if has_a_fixed_start(shape) else [0]
    if shape.stationary and has_a_fixed_start(shape):
        W = (W[0], sympy.S.Zero, *W[2:])
    points = [point for point, value in enumerate(W) if value in lower]
    origins = [max(j for j in given + points if j < point) for point in points]

    increments = sympy.symbols(f"w:{len(points)}")
    sums: dict[sympy.Expr, sympy.Expr] = {}
    for point, origin, increment in zip(points, origins, increments, strict=True):
        sums[W[point]] = W[origin].xreplace(sums) + increment
    lows = [
        (lower[W[point]] - W[origin]).xreplace(sums)
        for point, origin in zip(points, origins, strict=True)
    ]
    bounded = tuple(lower[W[point]] is not -sympy.oo for point in points)
    finite = [
        low if has_limit else sympy.S.Zero for low, has_limit in zip(lows, bounded, strict=True)
    ]
    compiled = Compiled([function.xreplace(sums), *finite], increments)
    coupled = tuple(low.has(*increments) for low in finite)
    return Integrand(tuple(points), tuple(origins), bounded, coupled, compiled)


def work_per_point(problem: Problem, costs: Costs) -> float:
    size = math.ceil(problem.barrier.T) + 1
    if len(problem.barrier.cuts) == 1:
        return size * 2**size * costs.operation * 3 / 5 + 4 * costs.exp + 2 * costs.Phi
    if not problem.barrier.has_whole_knots:  # two determinants have become one
        size += size - 1
    entries = size**2 / 2
    return (size * 2**size + 8 * entries) * costs.operation + entries * (costs.exp + costs.Phi)
