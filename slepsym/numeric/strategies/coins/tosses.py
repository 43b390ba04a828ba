"""The moving sum of k tossed coins, as a model of S that shares nothing with the determinants.

The sum of the last k tosses ξ_j = ±1 changes by 0 or ±2, so it cannot jump over a level, and for a
smooth barrier the error has whole powers of 1/k alone. The barrier goes into the coins' bias:

    b_j = sign(B_j) arccosh(exp(B_j²/2k)),    u_{j+k} = u_j + k(b_{j+1} − b_j),
    P(ξ_j = +1) = 1/(1 + exp(2u_j)),

with u_j = b_0 for j < k. F is then the chance that every sum is negative.

No bias can follow a jump or a steep slope. There it carries a gentler barrier, and the rest moves
the level at which the sums are stopped.
"""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from slepsym.numeric.problem.polygon import Polygon
from slepsym.numeric.tools.interpolation import through

SCOPE = (
    "smooth barriers of moderate slope over whole units without x, and any above −1 beyond "
    "T = 2; their lowest point must lie between −4 and 6, and they must not have period 1"
)
# Of a barrier's lowest point. Beyond them, so few coins are far from their limit.
LOWEST, HIGHEST = -4, 6
STEEPEST = 2  # slope that the bias can follow at any height

_HEADROOM = 8  # above the lowest height or 1, beyond which only the bias would feel a height
_GRID, _WIDEST = 8, 8  # points in a unit, and the range of drifts that the bias can carry
_STEPS = 8  # between which a horizon is interpolated
_LEVELS = 6  # of the first sum, between which a given start is interpolated


def capped(heights: np.ndarray) -> np.ndarray:
    return np.minimum(heights, max(heights.min(), 1) + _HEADROOM)


def gentle(heights: np.ndarray, times: np.ndarray) -> np.ndarray:
    """From the same start, midway between the closest gentle barriers below and above."""
    rise = STEEPEST * times

    def below(h: np.ndarray) -> np.ndarray:
        ahead = np.minimum.accumulate((h + rise)[::-1])[::-1] - rise
        return np.minimum(np.minimum.accumulate(h - rise) + rise, ahead)

    middle = np.clip((below(heights) - below(-heights)) / 2, heights[0] - rise, heights[0] + rise)
    return np.where(np.isclose(middle, heights), heights, middle)


@lru_cache(maxsize=64)
def runs_away(barrier: Polygon) -> bool:
    """Slopes a unit apart add up in the bias. Under a barrier of period 1 it soon saturates."""
    times = np.arange(_GRID * math.floor(barrier.T) + 1) / _GRID
    slopes = _GRID * np.diff(gentle(capped(barrier.heights(times)), times)).reshape(-1, _GRID)
    drifts = np.cumsum(slopes - slopes.mean(axis=1, keepdims=True), axis=0)
    return bool(len(drifts) and np.ptp(drifts, axis=0).max() > _WIDEST)


def _bias(heights: np.ndarray, k: int) -> np.ndarray:
    exponents = np.minimum(heights**2 / (2 * k), 100)
    return np.sign(heights) * np.arcsinh(np.sqrt(np.expm1(2 * exponents)))


def chances_of_heads(heights: np.ndarray, k: int) -> np.ndarray:
    """For each toss, from the barrier at the times j/k.

    A sequence of period k and sum 0 may be added to u. This takes the one that makes Σu² least.
    """
    b = _bias(heights, k)
    steps = np.concatenate([np.full(k, b[0]), k * np.diff(b)])
    u = np.cumsum(np.pad(steps, (0, -len(steps) % k)).reshape(-1, k), axis=0).ravel()[: len(steps)]
    residues = np.arange(len(u)) % k
    counts = np.bincount(residues)
    means = np.bincount(residues, u) / counts
    u += (means.sum() / np.sum(1 / counts) / counts - means)[residues]
    return 1 / (1 + np.exp(np.clip(2 * u, -600, 600)))


def shares_kept(heights: np.ndarray, offsets: np.ndarray, k: int) -> np.ndarray:
    """By step and by the number of heads, where the barrier lies ``offsets`` above the bias's.

    A sum stands for the height that is as rare as it is. At a gap of g < 1 levels, keeping the
    share 4g/(3g + 1) makes the gap a martingale, as it is for a Brownian motion.
    """
    q, p = np.arange(k + 1) / k, 1 / (1 + np.exp(2 * _bias(heights, k)[:, None]))
    rarity = sum(e * np.log(np.maximum(e, 1e-300) / f) for e, f in ((q, p), (1 - q, 1 - p)))
    levels = np.sign(q - p) * np.sqrt(2 * k * np.maximum(rarity, 0))
    spacings = np.pad(np.diff(levels), ((0, 0), (0, 1)), "edge")
    room = levels[:, [k // 2]] - levels
    gaps = (np.clip((room + each[:, None]) / spacings, 0, 1) for each in offsets.T)
    return np.asarray(sum(4 * g / (3 * g + 1) for g in gaps)) / len(offsets.T)


@np.errstate(all="ignore")
def log_survivals(
    heads: np.ndarray, k: int, gap: float | None, kept: np.ndarray | None = None
) -> np.ndarray:
    """log F after 0, 1, 2, … steps, from the stationary start or from a gap below the barrier.

    The state is the last k tosses, with the newest as the lowest bit. Each step keeps the negative
    sums, or the shares ``kept``.
    """
    if kept is None:
        kept = np.broadcast_to(1.0 * (np.arange(k + 1) < k // 2), (len(heads) - k, k + 1))
    masses = np.ones(1)
    for chance in heads[k - 1 :: -1]:
        masses = np.concatenate([masses * (1 - chance), masses * chance])
    count = _heads_in_states(k)
    levels = np.bincount(count, masses)
    if gap is None:
        weights, above = kept[0], (1 - kept[0]) @ levels
        first = np.log1p(-above) if 2 * above < 1 else np.log(weights @ levels)
    else:
        weights = _from_a_gap(gap, k) / levels
        first = np.log(weights @ levels)
    masses *= weights[count]

    half, hazards, top = len(masses) // 2, [first], np.flatnonzero(weights).max(initial=0)
    older, pairs = np.empty(half), masses.reshape(half, 2)
    for step, (chance, shares) in enumerate(zip(heads[k:], kept, strict=True)):
        np.add(masses[:half], masses[half:], out=older)
        if step % k == 0:
            older /= older.sum()
            total = 1.0
        highest, top = top, min(top + 1, np.count_nonzero(shares) - 1)
        at_the_top, safe = _masks(k, top)
        lost = chance * (older @ at_the_top)
        np.multiply(older, 1 - chance, out=pairs[:, 0])
        older *= safe
        np.multiply(older, chance, out=pairs[:, 1])
        for level in np.flatnonzero(shares[: max(highest, top) + 1] < 1):
            states = _states(k, level)
            lost += masses[states].sum() * (1 - shares[level])
            masses[states] *= shares[level]
        hazards.append(np.log1p(-lost / total))
        total -= lost
    return np.cumsum(hazards)


@lru_cache(maxsize=4)
def _masks(k: int, top: int) -> tuple[np.ndarray, np.ndarray]:
    """Of the last k − 1 tosses: those that one more head would lift above the top, and the rest."""
    safe = _heads_in_states(k)[: 2 ** (k - 1)] < top
    return (~safe).astype(float), safe


@lru_cache(maxsize=32)
def _states(k: int, heads: int) -> np.ndarray:
    return np.flatnonzero(_heads_in_states(k) == heads)


@lru_cache(maxsize=16)
def _heads_in_states(k: int) -> np.ndarray:
    count = np.zeros(1, np.uint8)
    for _ in range(k):
        count = np.concatenate([count, count + 1])
    return count


def _from_a_gap(gap: float, k: int) -> np.ndarray:
    """By the heads in the first sum, weights that interpolate F/erf(gap) between its levels."""
    from scipy.special import erf

    target = k * math.tanh(gap / math.sqrt(k)) / 2
    levels = np.sort(np.argsort(abs(np.arange(1, k // 2 + 1) - target))[:_LEVELS]) + 1
    weights = np.zeros(k + 1)
    wanted, known = (erf(2 * each / math.sqrt(k)) for each in (target, levels))
    weights[k // 2 - levels] = through(levels, target) * wanted / known
    return weights


@np.errstate(all="ignore")
def at_step(values: np.ndarray, k: int, time: Fraction | int) -> float:
    """Between two steps, by interpolation within the unit: there are kinks at whole times."""
    unit = math.ceil(time) - 1
    steps = np.arange(unit * k, min((unit + 1) * k + 1, len(values)))
    if (time * k).denominator == 1:
        return float(values[int(time * k)])
    steps = steps[np.argsort(abs(steps - float(time * k)))[:_STEPS]]
    return float(through(steps, float(time * k)) @ values[steps])
