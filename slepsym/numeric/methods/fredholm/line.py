"""A linear barrier at any horizon, in polynomial time.

Every inner variable has the same weight w(y) = e^{−by}, so the ordered integral of the determinant
is a coefficient of a Fredholm minor, det(I − zKw) · Σ z^m R_m with R_m = K(wK)^m on (ℓ, ∞).
"""

import math
from collections.abc import Sequence

import numpy as np

from slepsym.numeric.arithmetic.backends import Arithmetic
from slepsym.numeric.methods.fredholm.grid import GROUP, Layout, Line, grids
from slepsym.numeric.methods.fredholm.series import Series
from slepsym.numeric.planning.meter import Meter
from slepsym.numeric.problem.question import Estimate, Goal, Problem, checked, finer, log_of
from slepsym.precision import LN10, mp

NAME = "fredholm"
SCOPE = "linear barriers with horizons up to 1000"

_LONGEST = 1000


def applies(problem: Problem) -> bool:
    return problem.barrier.as_line is not None and problem.barrier.T <= _LONGEST


def _line_of(problem: Problem) -> tuple[Line, int]:
    a, b = problem.barrier.as_line  # type: ignore[misc]
    n = math.ceil(problem.barrier.T)
    return Line(a, b, problem.x, problem.barrier.T - (n - 1)), n


def digits_lost(line: Line, n: int) -> float:
    """To the alternating sum of the minor: a fit to measurements."""
    heights = float(line.a) + float(line.b) * np.arange(n + 1)
    room = np.maximum(heights, 0)
    lost = float(
        np.sum(0.66 * np.exp(-0.3 * room - 0.28 * room**2) - 0.25 * np.minimum(heights, 0))
    )
    # Under a sloping barrier the loops find room where the weights are largest.
    lost += abs(float(line.b)) * n * float(np.sum(np.maximum(1 - heights, 0))) / 20
    return lost + (0 if line.x is None else max(-log_of(line.a - line.x), 0) / LN10)


def digits_needed(problem: Problem, goal: Goal) -> float:
    return goal.digits_of_survival(problem) + digits_lost(*_line_of(problem))


def work(problem: Problem, goal: Goal, arithmetic: Arithmetic) -> float:
    line, n = _line_of(problem)
    return pass_work(line, [n], digits_needed(problem, goal), arithmetic)


def run(problem: Problem, goal: Goal, arithmetic: Arithmetic, meter: Meter) -> Estimate:
    line, n = _line_of(problem)
    (survival,) = survivals(line, [n], digits_needed(problem, goal), arithmetic, meter)
    return survival.widened(goal.tolerance / 10).as_event_of(problem)


def pass_work(line: Line, horizons: Sequence[int], digits: float, arithmetic: Arithmetic) -> float:
    return 2 * layout_work(Layout(line, horizons, digits * LN10 + 1), arithmetic)


def layout_work(layout: Layout, arithmetic: Arithmetic) -> float:
    (outer, inner, band), costs = layout.sizes(), arithmetic.costs
    entry = costs.exp + 6 * costs.operation + (costs.Phi / 2 if layout.layer else 0)
    step = GROUP * (2 * band * costs.matmul + 20 * costs.operation) + band * costs.operation
    group = 2e6 + 2e5 * layout.n + inner * ((band + 4 * GROUP) * entry + layout.n * step)
    return outer / GROUP * group + arithmetic.gauss_work(outer)


def survivals(
    line: Line, horizons: Sequence[int], digits: float, arithmetic: Arithmetic, meter: Meter
) -> list[Estimate]:
    """F(n − 1 + θ) for each n of ``horizons``. ``digits`` includes those lost by cancellation."""
    nats = min(digits, arithmetic.digits) * LN10 - 1
    meter.expect(pass_work(line, horizons, digits, arithmetic))
    coarse, fine = (
        _one_pass(line, horizons, each, arithmetic, meter) for each in (nats, finer(nats))
    )
    return list(map(checked, coarse, fine))


def _one_pass(
    line: Line, horizons: Sequence[int], nats: float, arithmetic: Arithmetic, meter: Meter
) -> list[Estimate]:
    layout = Layout(line, horizons, nats)
    work_per_node = layout_work(layout, arithmetic) / layout.sizes()[0] / layout.n
    parts = []
    for grid in grids(layout, arithmetic):
        series = Series(line, grid, arithmetic)
        for _ in range(layout.n):
            series.extend()
            meter.count(work_per_node * len(grid.ell), len(grid.y) * len(grid.ell))
        parts.append([series.survival(n) for n in horizons])
    totals = (
        [mp.fsum(column) for column in zip(*part, strict=True)] for part in zip(*parts, strict=True)
    )
    return [Estimate(value, rounding, NAME, rounding) for value, rounding in totals]
