"""One pass through the slices, with a column of masses for each point at which the values start."""

from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from slepsym.numeric.arithmetic.backends import Arithmetic, Array
from slepsym.numeric.methods.chain.mesh import Mesh
from slepsym.numeric.methods.chain.slices import Block, Nodes, Points, blocks
from slepsym.numeric.methods.chain.work import batches_of, work_of_slice
from slepsym.numeric.problem.question import Costs
from slepsym.numeric.problem.route import Tally

_HEAP = 4 * 10**6  # doubles


class Product:
    def __init__(self, mesh: Mesh, arithmetic: Arithmetic, meter: Tally, costs: Costs) -> None:
        self._mesh, self._arithmetic, self._meter, self._costs = mesh, arithmetic, meter, costs
        self._n = mesh.dimension(0)
        self._nodes = cache(lambda point: Nodes(mesh.axis(point), arithmetic))
        self._start = self._points(0, self._n)

    def _points(self, rank: int, dimension: int) -> Points:
        axes = [self._nodes(rank + i * self._mesh.K) for i in range(dimension)]
        return Points(axes, self._mesh.most_nats(rank, dimension))

    def _ties(self, indices: tuple[np.ndarray, ...]) -> np.ndarray:
        """One number for the nodes of S(1), …, S(n − 1), at which a column starts and must end."""
        keys = np.zeros(len(indices[0]), int)
        for axis, k in zip(self._start.axes[1:], indices, strict=False):
            keys = keys * len(axis.depths) + k
        return keys

    def probability(self) -> Any:
        """Of staying below the barrier or, if the mesh is for that, of crossing it."""
        mesh, start = self._mesh, self._start
        np.empty(_HEAP)  # once glibc has freed so much, it keeps the kernels' memory between blocks
        ties = self._ties((*start.indices[1:], start.indices[0]))
        count = min(batches_of(mesh, self._costs), len(start))
        batches = np.array_split(np.argsort(ties, kind="stable"), count)
        total = sum(self._of_columns(each, ties[each], len(each) / len(start)) for each in batches)
        if mesh.problem.x is None:
            return total
        return total / self._arithmetic.phi(self._arithmetic.number(0))

    def _of_columns(self, columns: np.ndarray, ties: np.ndarray, share: float) -> Any:
        """The masses are those of the paths still below, and perhaps of those that have crossed."""
        mesh, earlier, masses = self._mesh, self._start, list[Array]()
        for rank in range(mesh.slices):
            later = self._points(rank + 1, len(earlier.axes))
            self._meter.expect(work := share * work_of_slice(mesh, rank, self._costs))
            moved = [
                self._arithmetic.zeros(len(later), len(ties)) for _ in range(1 + mesh.of_crossing)
            ]
            for block in blocks(mesh, rank, earlier, later, self._arithmetic):
                if not masses:
                    self._from_the_start(block, columns, moved)
                elif rank < mesh.slices - 1 or self._n == 1:
                    self._multiply(block, masses, moved, slice(None))
                else:
                    self._to_the_ties(block, self._ties(later.indices), ties, masses, moved)
            self._meter.count(work, len(later) * len(earlier))
            earlier, masses = later, moved
            if len(later.axes) == self._n and (
                rank == mesh.slices - 1 or mesh.dimension(rank + 1) < self._n
            ):
                masses = [self._tied(each, later, rank + 1, columns) for each in masses]
                if self._n == 1:
                    return np.sum(masses[-1])
                earlier = self._points(rank + 1, self._n - 1)
                masses, ties = self._without_the_last(masses, later, earlier, ties)
        ends = self._ties(earlier.indices)
        rows = np.searchsorted(ends, ties)
        return np.sum(masses[-1][rows, np.arange(len(ties))] / earlier.weights[rows])

    def _from_the_start(self, block: Block, columns: np.ndarray, moved: list[Array]) -> None:
        """Each column has one mass, so there is nothing to add up."""
        rows, sources, chosen = np.intersect1d(block.earlier, columns, return_indices=True)
        staying, *others = (each[:, sources] * self._start.weights[rows] for each in block.matrices)
        place = np.ix_(block.later, chosen)
        moved[0][place] = staying
        if others:  # a start above the barrier has no gap, and so counts as crossing
            moved[1][place] = others[1]

    def _multiply(
        self, block: Block, masses: list[Array], moved: list[Array], columns: slice
    ) -> None:
        matmul, (staying, *others) = self._arithmetic.matmul, block.matrices
        later, earlier = _as_a_view(block.later), _as_a_view(block.earlier)
        moved[0][later, columns] += matmul(staying, masses[0][earlier, columns])
        for matrix, mass in zip(others, masses[::-1], strict=False):
            moved[1][later, columns] += matmul(matrix, mass[earlier, columns])

    def _to_the_ties(
        self,
        block: Block,
        ends: np.ndarray,
        ties: np.ndarray,
        masses: list[Array],
        moved: list[Array],
    ) -> None:
        """In the last slice a column is needed only at the points where it must end."""
        ends = ends[block.later]
        for first, stop in pairwise([*_changes(ends), len(ends)]):
            columns = slice(*np.searchsorted(ties, [ends[first], ends[first] + 1]))
            part = Block(
                block.later[first:stop], block.earlier, [m[first:stop] for m in block.matrices]
            )
            if columns.stop > columns.start:
                self._multiply(part, masses, moved, columns)

    def _tied(self, masses: Array, points: Points, rank: int, columns: np.ndarray) -> Array:
        """Times the weight of the ties, at the time θ at which the last value reaches T.

        That value goes on freely, and given the others' moves its end is normal. So the weight is
        (n + 1) φ_v(s_0 + … + s_{n−1} + X_{n−1} − Σ_i i (s_i − X_{i−1})/n),
        with v = (n + 1)(1 + (1 − θ)/n).
        """
        n, arithmetic, theta = self._n, self._arithmetic, self._mesh.folding.time(rank)
        here = np.sum([X * (i + 1) for i, X in enumerate(points.heights)], axis=0) / n
        there = np.sum([s[columns] * (n - i) for i, s in enumerate(self._start.heights)], 0) / n
        variance = (n + 1) * (1 + (1 - Fraction(theta)) / n)
        needed = (
            np.nonzero(masses)
            if masses.dtype == float and theta == 1
            else np.ix_(*map(np.arange, masses.shape))
        )
        masses[needed] *= arithmetic.phi(here[needed[0]] + there[needed[1]], variance) * (n + 1)
        return masses

    def _without_the_last(
        self, masses: list[Array], points: Points, fewer: Points, ties: np.ndarray
    ) -> tuple[list[Array], np.ndarray]:
        """Sum over the last value, and over S(0): nothing depends on them any more."""
        rows = fewer.rows[points.indices[:-1]]
        groups, columns = _changes(rows), _changes(ties)
        summed = [self._arithmetic.zeros(len(fewer), len(columns)) for _ in masses]
        for total, each in zip(summed, masses, strict=True):
            total[rows[groups]] = np.add.reduceat(np.add.reduceat(each, columns, axis=1), groups)
        return summed, ties[columns]


def _as_a_view(rows: np.ndarray) -> np.ndarray | slice:
    """Rising rows without a gap need not be copied."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] == len(rows) - 1 else rows


def _changes(keys: np.ndarray) -> np.ndarray:
    """Where each run of equal keys begins."""
    return np.append(0, np.flatnonzero(np.diff(keys)) + 1)
