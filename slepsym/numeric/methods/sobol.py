"""Any polygon, to a few digits: scrambled Sobol points for W on the grid.

Given W on the grid, the lines are Brownian bridges, and the chance that they do not meet is the
product over the slices of det[φ(a_i − c_j)] / Π φ(a_i − c_i). That chance is averaged.
"""

import math
import zlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from slepsym.numeric import fits
from slepsym.numeric.arithmetic.backends import Doubles
from slepsym.numeric.methods.paths import Paths
from slepsym.numeric.problem.question import Goal, Problem
from slepsym.numeric.problem.route import Resort, Route, Subsolver
from slepsym.numeric.tools.estimate import Estimate
from slepsym.numeric.tools.sampling import SEQUENCES, mean_of, sobol_sequences

_FIRST_POINTS, _CHUNK = 2**8, 2**12
_MOST_VARIABLES, _LONGEST = 600, 12
_RARE = -5.5  # log of a guessed chance of crossing that is sampled for itself
_FEWEST_EFFECTIVE = 300  # with fewer effective points the spread of the sequences misleads
_ROUNDING = 1e-8  # of the mean: the points have 30 bits
_UNSEEN = 6  # points of the largest weight, of a kind that the sample happens to lack
_REPULSION = 0.6  # the part of a demand's pull that the lines' repulsion replaces
_NEGLIGIBLE_AIM, _LEAST_SHARE = 1e-7, 1e-3  # in the mixture, against its likeliest part
_LEAST_PIVOT = 1e-30
_WORTH_OF_CERTAINTY = 2e9  # a route that is not random goes first if it takes less work

Sampler = Callable[[np.ndarray], np.ndarray]


class Sobol(Route):
    name, scope = "sobol", "horizons up to 12, with up to 600 values of W at the cuts"

    def applies(self, problem: Problem) -> bool:
        is_short = problem.is_polygon and problem.barrier.T <= _LONGEST
        return is_short and _variables(problem) <= _MOST_VARIABLES

    def least_work(self, problem: Problem, goal: Goal) -> float:
        return _WORTH_OF_CERTAINTY

    def last_resort(self, problem: Problem, goal: Goal) -> Resort:
        return Resort(3, work=lambda: _first_work(problem))

    def work(self, problem: Problem, goal: Goal, solver: Subsolver) -> float:
        points = fits.sobol_points(_variables(problem), goal.digits - 1, goal.log_size)
        return _first_work(problem) + points * _work_per_point(problem)

    @Doubles().in_use()
    def run(self, problem: Problem, goal: Goal, solver: Subsolver) -> Estimate:
        """Add points until the goal is met or the allowance is spent."""
        # The seed is fixed by the problem, so that different problems have independent errors.
        seed = zlib.crc32(repr((problem.barrier, problem.x)).encode())
        of_crossing = fits.log_size(replace(problem, crossing=True)) < _RARE
        paths = Paths.drawn_in_order(problem, _coarse_to_fine(problem))
        sampler = (_towards_the_barrier if of_crossing else _below_the_barrier)(problem, paths)
        dimension, cost = len(paths.points) + of_crossing, _work_per_point(problem)
        sequences = sobol_sequences(dimension, seed)
        solver.meter.expect(min(self.work(problem, goal, solver), goal.allowance))

        sums, squares, drawn, batch, scale = np.zeros(SEQUENCES), 0.0, 0, _FIRST_POINTS, 0.0
        largest = 0.0
        while True:
            for index, sequence in enumerate(sequences):
                for _ in range(max(1, batch // _CHUNK)):
                    with np.errstate(all="ignore"):
                        values = sampler(sequence(min(batch, _CHUNK)))
                    largest = max(largest, float(values.max()))
                    scale = scale or largest
                    sums[index] += values.sum()
                    squares += float(np.sum((values / (scale or 1)) ** 2))
                solver.meter.count(batch * cost, batch)
            drawn += batch
            estimate = _summary(sums / drawn, (sums.sum() / (scale or 1)) ** 2 / (squares or 1))
            estimate = estimate.widened(largest * _UNSEEN / (SEQUENCES * drawn))
            estimate = estimate if of_crossing == problem.crossing else estimate.complement()
            # A quarter of a doubling still has the balance of a smaller net.
            batch = drawn if drawn < 16 * _CHUNK else 2 ** (drawn.bit_length() - 3)
            if estimate.has(goal.asked) or (drawn + batch) * SEQUENCES * cost > goal.allowance:
                return estimate


def _variables(problem: Problem) -> int:
    return problem.barrier.grid_size + len(problem.barrier.cuts)


def _first_work(problem: Problem) -> float:
    setting_up = 500 * fits.DOUBLES.call * _variables(problem)
    return setting_up + SEQUENCES * _FIRST_POINTS * _work_per_point(problem)


def _work_per_point(problem: Problem) -> float:
    """For each variable: Φ and its inverse, a row of a product, and its part of a determinant."""
    variables, lines = _variables(problem), float(problem.barrier.T) + 1
    return variables * (30 + variables / 5 + 2 * lines + 2 * lines**2 / 3)


def _summary(means: np.ndarray, effective_points: float) -> Estimate:
    value = float(means.mean())
    if not (effective_points >= _FEWEST_EFFECTIVE and value > Doubles.underflow):
        return Estimate.unknown(Sobol.name)
    return mean_of(means, Sobol.name).widened(value * _ROUNDING)


def _coarse_to_fine(problem: Problem) -> list[int]:
    """The whole times first, and then cut after cut, each halving what is left."""
    unit = len(problem.barrier.cuts)
    ranks = [0, *sorted(range(1, unit), key=lambda rank: -(rank & -rank))]
    given = (0,) if problem.x is None else (0, unit)
    return [j for rank in ranks for j in range(rank, _variables(problem), unit) if j not in given]


def _below_the_barrier(problem: Problem, paths: Paths) -> Sampler:
    """Draw each value of W from the part of its normal law that keeps S below the barrier."""
    from scipy.special import ndtr, ndtri

    G, h = paths.demands
    last = {point - paths.unit - paths.first: k for k, point in enumerate(paths.points)}
    rows = {k: row for row, k in last.items() if row >= 0}
    # Aim at the likeliest path, but less than its own demand does, as the lines repel.
    shifts, multipliers = paths.likeliest()
    for k, row in rows.items():
        shifts[k] -= _REPULSION * G[row, k] * multipliers[row]
    bridges = _Bridges(problem, paths)

    def sample(points: np.ndarray) -> np.ndarray:
        z, weights = np.empty_like(points), np.ones(points.shape[1])
        for k, uniform in enumerate(points):
            if (row := rows.get(k)) is not None:
                score = (G[row, :k] @ z[:k] - h[row]) / G[row, k] + shifts[k]
                room = np.maximum(ndtr(score), Doubles.underflow * _ROUNDING)
                weights *= room
                uniform = uniform * room
            z[k] = shifts[k] - ndtri(uniform)
        return weights * np.exp(shifts @ shifts / 2 - shifts @ z + bridges.log_survival(z))

    return sample


def _towards_the_barrier(problem: Problem, paths: Paths) -> Sampler:
    """Importance sampling: a mixture of paths that each aim at the barrier at one time."""
    from scipy.special import ndtri

    bridges = _Bridges(problem, paths)
    shifts, scores = bridges.aims()
    shares = np.exp((scores.min() ** 2 - scores**2) / 2)
    kept = shares > _NEGLIGIBLE_AIM
    shifts, shares = shifts[kept], np.maximum(shares[kept], _LEAST_SHARE)
    shares /= shares.sum()
    offsets = (np.log(shares) - np.sum(shifts**2, axis=1) / 2)[:, None]
    axes = np.linalg.svd(shifts * shares[:, None])[2].T
    edges = np.cumsum(shares)[:-1]

    def sample(points: np.ndarray) -> np.ndarray:
        z = axes @ ndtri(points[1:]) + shifts[np.searchsorted(edges, points[0])].T
        logs = shifts @ z + offsets
        top = logs.max(axis=0)
        return -np.expm1(bridges.log_survival(z)) * np.exp(-top) / np.exp(logs - top).sum(axis=0)

    return sample


class _Bridges:
    """S between the points of the grid."""

    def __init__(self, problem: Problem, paths: Paths) -> None:
        folding, unit = problem.barrier.folding, paths.unit
        self._unit = unit
        self._mean = paths.mean[:-unit] - paths.mean[unit:]
        self._factor = paths.factor[:-unit] - paths.factor[unit:]
        self._room = (paths.ceilings - self._mean)[:, None]
        self._first = np.array([float(cell.first) for cell in folding.cells]) - self._mean[:-1]
        self._last = np.array([float(cell.last) for cell in folding.cells]) - self._mean[1:]
        self._lengths = [float(folding.time(k + 1) - folding.time(k)) for k in range(unit)]

    def log_survival(self, z: np.ndarray) -> np.ndarray:
        """log of the chance of staying below the barrier, given the grid."""
        S = self._factor @ z
        start = np.maximum(self._first[:, None] - S[:-1], 0)
        end = np.maximum(self._last[:, None] - S[1:], 0)
        total = np.where(np.all(self._room > S, axis=0), 0.0, -np.inf)
        for rank, length in enumerate(self._lengths):
            total += _log_no_meeting(start[rank :: self._unit] / length, end[rank :: self._unit])
        return total

    def aims(self) -> tuple[np.ndarray, np.ndarray]:
        """For many times, the mean of z given that S touches the barrier then, and the score."""
        shifts, scores = [], []
        for cell, (first, last) in enumerate(zip(self._first, self._last, strict=True)):
            length = self._lengths[cell % self._unit]
            count = 2 + math.ceil(min(max(min(first, last), 0), 40) * math.sqrt(length))
            early = 0.5 ** np.arange(3, 12 if cell == 0 else 0)
            for f in (*early, *np.linspace(0, 1, count)):
                direction = (1 - f) * self._factor[cell] + f * self._factor[cell + 1]
                variance = direction @ direction + 2 * length * f * (1 - f)
                ends = {0: self._room[cell, 0], 1: self._room[cell + 1, 0]}
                room = ends.get(f, (1 - f) * first + f * last)
                if variance > 0:
                    shifts.append(direction * room / variance)
                    scores.append(room / math.sqrt(variance))
        return np.array(shifts), np.array(scores)


def _log_no_meeting(start: np.ndarray, end: np.ndarray) -> np.ndarray | float:
    """log det[φ(a_i − c_j)] / Π φ(a_i − c_i), from the gaps between neighbouring lines.

    ``start`` is already divided by the length of the slice. The matrix is scaled to a diagonal of
    ones and entries below one. It is totally positive, so elimination needs no pivoting. Only the
    differences of the pivots from one are stored, which keeps a tiny chance of meeting.
    """
    gaps, halves = len(start), start * end / 2
    M: list[list[np.ndarray | float]] = [[0.0] * (gaps + 1) for _ in range(gaps + 1)]
    for i in range(gaps):
        above = below = -halves[i]
        M[i][i + 1] = M[i + 1][i] = np.exp(above)
        starts, ends = start[i], end[i]
        for j in range(i + 1, gaps):
            above = above - halves[j] - starts * end[j]
            below = below - halves[j] - ends * start[j]
            # Entries that are all but zero would slow everything down as subnormal numbers.
            M[i][j + 1], M[j + 1][i] = (np.exp(np.maximum(e, -350)) for e in (above, below))
            starts, ends = starts + start[j], ends + end[j]
    total: np.ndarray | float = 0.0
    for k in range(gaps):
        pivot = np.maximum(1 + M[k][k], _LEAST_PIVOT)
        for i in range(k + 1, gaps + 1):
            ratio = M[i][k] / pivot
            for j in range(k + 1, gaps + 1):
                M[i][j] = M[i][j] - ratio * M[k][j]
        total = total + np.log1p(np.clip(M[k + 1][k + 1], -1, 0))
    return total
