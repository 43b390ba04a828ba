"""What happens to the states at a point, between two points, and at a change of gauge.

With a† and a to open and close a slice's up links, d† and d for its down links, and q its charge,

    column = a(c) + d†(b),    row = (a†(b) − d(c)) (−1)^q,    H = Σ A_ij a†_i a_j + Σ A_ij d†_i d_j,

each with the A, b and c of its own direction. Where their entries lie depends on the states alone.
So a *pattern* is made once, and each gauge fills it from a small table.
"""

import gc
from collections.abc import Iterator
from copy import copy
from functools import cache, cached_property, lru_cache
from itertools import pairwise
from operator import matmul
from typing import Any, NamedTuple

import numpy as np

from slepsym.numeric.arithmetic import limbs
from slepsym.numeric.methods.sweep.states import Charges, Gauges, Links, Space, ranges

_SMALL = 20  # the depth times the cuts
_HEADROOM = 8  # by which a vector may grow on one grid of limbs


class Operator:
    """A pattern with its table. An entry 2k stands for the table's kth, and 2k + 1 for minus it."""

    def __init__(self, pattern: Any, table: np.ndarray) -> None:
        self._pattern, self._table, self.entries = pattern, _signed(table), pattern.nnz

    def _filled(self, values: np.ndarray) -> Any:
        matrix = copy(self._pattern)
        matrix.data = values.take(self._pattern.data)
        return matrix

    @cached_property
    def in_doubles(self) -> Any:
        return self._filled(self._table.sum(axis=0))

    @cached_property
    def _in_limbs(self) -> list[Any]:
        return [self.in_doubles] if len(self._table) == 1 else list(map(self._filled, self._table))

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        return limbs.product(matmul, self._in_limbs, vector)


def _signed(table: np.ndarray) -> np.ndarray:
    """By limb, each number of a table and then its negative."""
    columns = table.reshape(-1, table.shape[-1]).T
    return (columns[:, :, None] * (1.0, -1.0)).reshape(len(columns), -1)


class _Update(NamedTuple):
    """New values for some states, each a sum that begins at its place in ``starts``."""

    states: np.ndarray
    starts: np.ndarray
    sources: np.ndarray
    entries: np.ndarray

    def sums(self, table: np.ndarray, terms: np.ndarray) -> np.ndarray:
        return np.add.reduceat(terms * table.take(self.entries)[:, None], self.starts)


class Patterns:
    """The patterns of one space, by the charges on which they act."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.point, self.generator = cache(self._point), cache(self._generator)
        self._hops, self._updates = cache(self._hops_of), cache(self._updates_of)

    def _point(self, charges: Charges, rank: int, is_row: bool) -> Any:
        """A row or a column of one slice. The table is b of the links it opens, then c."""
        before, modes = self.space.sector(charges), self.space.modes
        after = self.space.sector(moved(charges, rank, 1 if is_row else -1))
        opened, closed = (2 * rank + (not is_row), 2 * rank + is_row)
        new, old, new_mode, new_is_odd = _removals(after.links, opened, before.keys)
        left, rest, old_mode, old_is_odd = _removals(before.links, closed, after.keys)
        is_flipped = is_row and charges[rank] % 2 == 1
        entries = [
            2 * new_mode + (new_is_odd ^ is_flipped),
            2 * (modes + old_mode) + (old_is_odd ^ is_flipped ^ is_row),
        ]
        places = np.concatenate([new, rest]), np.concatenate([old, left])
        return _sparse((np.concatenate(entries), places), shape=(len(after), len(before)))

    def _generator(self, charges: Charges) -> Any:
        """H + ρ. The table is A for each kind, and then ρ."""
        sector, hops, modes = self.space.sector(charges), self._hops(charges), self.space.modes
        links, states = sector.links, np.arange(len(sector) + 1)
        sources, entries = hops.between(np.arange(len(links.state)), hops.first, hops.stop)
        counts = hops.stop - hops.first
        entries += (2 * modes**2 * links.kind).repeat(counts)
        starts = np.append(0, np.cumsum(counts))[np.searchsorted(links.state, states)]
        rate = 2 * modes**2 * 2 * len(charges)
        sources, entries = (
            np.insert(sources, starts[1:], states[:-1]),
            np.insert(entries, starts[1:], rate),
        )
        return _sparse(
            (entries, sources, (starts + states).astype(np.int32)), shape=(len(sector),) * 2
        )

    def _hops_of(self, charges: Charges) -> "_Hops":
        return _Hops(self.space.sector(charges).links, self.space.modes)

    def _updates_of(self, charges: Charges, kind: int) -> tuple[list[_Update], list[_Update]]:
        """The rows of L from the last, and those of R from the first."""
        hops, links = self._hops(charges), self.space.sector(charges).links
        chosen = np.flatnonzero(links.kind == kind)
        chosen = chosen[np.argsort(links.mode[chosen], kind="stable")]
        edges = np.flatnonzero(np.diff(links.mode[chosen], prepend=-1, append=-1))

        def rows(first: np.ndarray, stop: np.ndarray) -> Iterator[_Update]:
            sources, entries = hops.between(chosen, first, stop)
            starts = np.append(0, np.cumsum(stop - first))
            for low, high in pairwise(edges):
                part = slice(starts[low], starts[high])
                own = starts[low:high] - starts[low]
                yield _Update(links.state[chosen[low:high]], own, sources[part], entries[part])

        first, own, stop = hops.first[chosen], hops.own[chosen], hops.stop[chosen]
        return list(rows(first, own + 1))[:0:-1], list(rows(own, stop))

    def transformed(
        self, charges: Charges, kind: int, L: np.ndarray, R: np.ndarray, vector: np.ndarray
    ) -> np.ndarray:
        """After the matrix LR has acted on every link of one kind.

        On the states that is a matrix of minors. But replacing the ith coefficient of a link by
        Σ_j M_ij x_j changes only the states that hold mode i, as H does, and L and R are products
        of such steps. R only lowers modes and L only raises them, so the truncation loses no more.
        """
        count, largest, vector = vector.shape[-1], 0.0, vector.copy()
        lower, upper = self._updates(charges, kind)
        for table, updates in ((_signed(R), upper), (_signed(L), lower)):
            for update in updates:
                if count > 1 and (size := np.abs(vector[:, 0]).max()) >= largest:
                    vector = limbs.split(vector, count, largest := _HEADROOM * size)
                terms = vector.take(update.sources, axis=0)
                vector[update.states] = limbs.product(update.sums, table, terms, largest)
        return limbs.split(vector, count)


def patterns_of(gauges: tuple[Gauges, ...], depth: float) -> Patterns:
    """Calls share the small ones."""
    if len(gauges[0]) * depth <= _SMALL:
        return _shared(gauges, depth)
    gc.collect()  # those of the depth before hold themselves through their caches
    return Patterns(Space(gauges, depth))


@lru_cache(maxsize=12)
def _shared(gauges: tuple[Gauges, ...], depth: float) -> Patterns:
    return Patterns(Space(gauges, depth))


class _Hops:
    """The links in groups: those that leave the same rest, in the order of their modes.

    a†_i a_j leads from each link of a group to each other. ``own`` is a link's place in ``order``,
    and its group lies from ``first`` to ``stop``.
    """

    def __init__(self, links: Links, modes: int) -> None:
        self._links, self._modes = links, modes
        self._order = np.lexsort((links.mode, links.rest))
        self.own = np.empty_like(self._order)
        self.own[self._order] = np.arange(len(self.own))
        _, starts, counts = np.unique(
            links.rest[self._order], return_index=True, return_counts=True
        )
        self.first = starts.repeat(counts)[self.own]
        self.stop = (starts + counts).repeat(counts)[self.own]

    def between(
        self, chosen: np.ndarray, first: np.ndarray, stop: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For hops to the chosen links from parts of their groups: the states, and ±(i, j)."""
        links, counts = self._links, stop - first
        places, signed = ranges(first, counts), 2 * links.mode + links.is_odd
        rows = 2 * self._modes * links.mode[chosen]
        entries = signed[self._order].take(places) ^ links.is_odd[chosen].repeat(counts)
        return links.state[self._order].take(places), entries + rows.repeat(counts)


def _removals(links: Links, kind: int, keys: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each link of a kind whose rest is among the keys: both states, its mode and its sign."""
    chosen = np.flatnonzero(links.kind == kind)
    places = np.searchsorted(keys, links.rest[chosen])
    is_kept = np.append(keys, keys.dtype.type(0))[places] == links.rest[chosen]
    is_kept &= places < len(keys)
    chosen = chosen[is_kept]
    return links.state[chosen], places[is_kept], links.mode[chosen], links.is_odd[chosen]


def _sparse(parts: tuple[Any, ...], shape: tuple[int, ...]) -> Any:
    from scipy.sparse import csr_array

    return csr_array(parts, shape=shape)


def moved(counts: tuple[int, ...], rank: int, step: int) -> tuple[int, ...]:
    return (*counts[:rank], counts[rank] + step, *counts[rank + 1 :])
