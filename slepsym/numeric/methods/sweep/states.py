"""The states: which modes the open links are in.

A determinant makes its links fermions, so a state is a set of up modes and a set of down modes for
each slice. Its weight is the product of their |λ_j|, and those of at least 10^−depth are kept. That
is the method's one truncation. A slice's *charge* is its up links less its down links, which is its
rows less its columns so far.

Kind 2s is the up links of slice s, and kind 2s + 1 its down links.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from slepsym.numeric.methods.sweep.link import costs

Charges = tuple[int, ...]
Gauges = tuple[Fraction, ...]  # η, for each slice

_BYTES_OF_A_LINK, _MOST_BYTES = 12, 1.5e9  # the first for each mode, with all that acts on it


class _Sets(NamedTuple):
    """Sets of modes, from the heaviest. A set's key is the sum of its modes' random codes."""

    cost: np.ndarray  # −log₁₀ of the weight
    key: np.ndarray
    held: np.ndarray

    def take(self, chosen: np.ndarray) -> "_Sets":
        return _Sets(*(each[chosen] for each in self))

    def times(self, other: "_Sets", most: float) -> "_Sets":
        """The unions of one set from each list, up to a cost."""
        counts = np.searchsorted(other.cost, most - self.cost, side="right")
        mine, theirs = np.arange(len(counts)).repeat(counts), ranges(0 * counts, counts)
        pairs = zip(self.take(mine), other.take(theirs), strict=True)
        return _Sets(*(first + second for first, second in pairs))


def _joined(lists: Iterable[_Sets]) -> _Sets:
    sets = _Sets(*map(np.concatenate, zip(*lists, strict=True)))
    return sets.take(np.argsort(sets.cost, kind="stable"))


def ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """range(start, start + count) for each pair, end to end."""
    shifts = (starts + counts - np.cumsum(counts)).astype(np.int32)
    return np.arange(counts.sum(), dtype=np.int32) + shifts.repeat(counts)


class Sector:
    """The states of given charges, in the order of their keys."""

    def __init__(self, keys: np.ndarray, held: np.ndarray, codes: np.ndarray) -> None:
        self.keys, self._held, self._codes = keys, held, codes

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def links(self) -> "Links":
        state, kind, mode = (each.astype(np.int32) for each in np.nonzero(self._held))
        owners = state.astype(np.int64) * len(self._codes) + kind // 2
        earlier = np.arange(len(state)) - np.searchsorted(owners, owners)
        rest = self.keys[state] - self._codes[kind, mode]
        return Links(state, kind, mode, earlier % 2 == 1, rest)


class Links(NamedTuple):
    """Each link of each state in a sector, in the order of the states and then of the modes."""

    state: np.ndarray
    kind: np.ndarray
    mode: np.ndarray
    is_odd: np.ndarray  # whether an odd number of its slice's links come before it
    rest: np.ndarray  # the key of the state without it


class Space:
    """The states that reach a depth in any of some gauges. One space serves a whole walk."""

    def __init__(self, gauges: Sequence[Gauges], depth: float) -> None:
        tables = [np.array([costs(s * eta) for eta in each for s in (1, -1)]) for each in gauges]
        # The depth counts from the heaviest state, which has one up link.
        limited = [(table, depth + table[::2, 0].min()) for table in tables]
        self.modes = int(max(np.sum(table <= most, axis=1).max() for table, most in limited))
        # With 64 bits, two of a million states share a key once in ten million spaces.
        shape, generator = (len(tables[0]), self.modes), np.random.default_rng(0)
        self._codes = generator.integers(2**64, size=shape, dtype=np.uint64)
        self._lists = [_Lists(table, most, self._codes) for table, most in limited]
        self.sector, self._bytes = cache(self._sector), 0

    def _sector(self, charges: Charges) -> Sector:
        sets = _joined(each.of_slices(charges) for each in self._lists)
        keys, first = np.unique(sets.key, return_index=True)
        held = sets.held[first]
        self._bytes += held.size + _BYTES_OF_A_LINK * self.modes * int(held.sum())
        if self._bytes > _MOST_BYTES:
            raise MemoryError("the states of this depth are too many")
        return Sector(keys, held, self._codes)


class _Lists:
    """The sets that are kept in one gauge: of one kind, of one slice, and of all slices."""

    def __init__(self, costs: np.ndarray, most: float, codes: np.ndarray) -> None:
        self._costs, self._most, self._codes = costs, most, codes
        self._empty = _Sets(np.zeros(1), np.zeros(1, np.uint64), np.zeros((1, *codes.shape), bool))
        self._of_kind, self._of_slice = cache(self._sets_of_kind), cache(self._sets_of_slice)

    def _sets_of_kind(self, kind: int, links: int) -> _Sets:
        """Each is a set with one link less, and a mode beyond all of that set's."""
        if links == 0:
            return self._empty
        fewer, modes = self._of_kind(kind, links - 1), self._codes.shape[1]
        is_beyond = ~np.logical_or.accumulate(fewer.held[:, kind, ::-1], axis=1)[:, ::-1]
        cost = fewer.cost[:, None] + self._costs[kind, :modes]
        old, mode = np.nonzero(is_beyond & (cost <= self._most))
        held = fewer.held[old]
        held[np.arange(len(old)), kind, mode] = True
        return _joined([_Sets(cost[old, mode], fewer.key[old] + self._codes[kind, mode], held)])

    def _sets_of_slice(self, rank: int, charge: int) -> _Sets:
        ups, downs, lists = max(charge, 0), max(-charge, 0), list[_Sets]()
        while not lists or len(lists[-1].cost):
            up, down = self._of_kind(2 * rank, ups), self._of_kind(2 * rank + 1, downs)
            lists.append(up.times(down, self._most))
            ups, downs = ups + 1, downs + 1
        return _joined(lists)

    def of_slices(self, charges: Charges) -> _Sets:
        lists = [self._of_slice(rank, charge) for rank, charge in enumerate(charges)]
        least, sets = [each.cost.min(initial=np.inf) for each in lists], self._empty
        for rank, each in enumerate(lists):
            sets = sets.times(each, self._most - sum(least[rank + 1 :]))
        return sets
