"""W on the grid of a folded barrier, as a linear function of independent standard normals."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from slepsym.numeric.problem.question import Problem

_SLACK = 1e6  # a demand that is met by more than this would spoil the scaling


@dataclass(frozen=True)
class Paths:
    """W = mean + factor · z at the grid's points in [0, T + 1], and the barrier's demands on it.

    Column k of the factor belongs to point ``points[k]``, and is zero at the points drawn before.
    """

    times: np.ndarray
    mean: np.ndarray
    factor: np.ndarray
    points: list[int]
    unit: int
    ceilings: np.ndarray
    first: int  # the first point at which S is random

    @classmethod
    def drawn_in_order(cls, problem: Problem, leading: list[int]) -> "Paths":
        """Draw the ``leading`` points first, and then the others in order of time."""
        folding = problem.barrier.folding
        unit = len(folding.cuts)
        exact = [folding.time(point) for point in range(len(folding.ceilings) + unit)]
        steps = np.array([float(later - earlier) for earlier, later in pairwise(exact)])
        times = np.array(exact, dtype=float)
        known = [0] if problem.x is None else [0, unit]
        mean = np.zeros(len(times)) if problem.x is None else -float(problem.x) * times.clip(0, 1)
        points = leading + [j for j in range(len(times)) if j not in known and j not in leading]
        factor = np.zeros((len(times), len(points)))
        for column, point in enumerate(points):
            # Lévy's construction: a tent between the neighbours that are already known.
            left = max(j for j in known if j < point)
            right = min((j for j in known if j > point), default=None)
            rise = np.cumsum(steps[left:point])
            factor[left + 1 : point + 1, column] = rise / rise[-1]
            if right is None:
                factor[point:, column] = 1
                variance = rise[-1]
            else:
                fall = np.cumsum(steps[point:right][::-1])[::-1]
                factor[point:right, column] = fall / fall[0]
                variance = rise[-1] * fall[0] / (rise[-1] + fall[0])
            factor[:, column] *= np.sqrt(variance)
            known.append(point)
        ceilings = np.array(folding.ceilings, dtype=float)
        return cls(times, mean, factor, points, unit, ceilings, int(problem.x is not None))

    @cached_property
    def demands(self) -> tuple[np.ndarray, np.ndarray]:
        """G and h, such that S is below the barrier on the grid where G z > h."""
        unit, first = self.unit, self.first
        G = (self.factor[unit:] - self.factor[:-unit])[first:]
        h = (self.mean[:-unit] - self.mean[unit:] - self.ceilings)[first:]
        return G, h

    def likeliest(self) -> tuple[np.ndarray, np.ndarray]:
        """The shortest z that meets the demands, and the multipliers λ with z = Gᵀλ.

        The region is convex, so beyond a distance r from this z the density is below
        exp(−|z|²/2 − r²/2). It is found as in Lawson and Hanson's least distance programming.
        """
        G, h = self.demands
        if h.max() <= 0:
            return np.zeros(G.shape[1]), np.zeros(len(h))
        from scipy.optimize import nnls

        norms = np.linalg.norm(G, axis=1)
        scale = (h / norms).max()
        stacked = np.vstack([G.T, np.maximum(h / scale, -_SLACK * norms)]) / norms
        target = np.append(np.zeros(G.shape[1]), 1)
        weights = nnls(stacked, target, maxiter=30 * len(h))[0]
        multipliers = weights / norms * scale / (1 - stacked[-1] @ weights)
        return G.T @ multipliers, multipliers
