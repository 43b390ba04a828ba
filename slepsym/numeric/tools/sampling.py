"""Scrambled Sobol sequences, and the error of a mean over them."""

import math
from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import mp

SEQUENCES = 16
_STANDARD_ERRORS = 5  # by Student's law, they miss once in 6,000 times


def sobol_sequences(dimension: int, seed: int) -> list[Callable[[int], np.ndarray]]:
    """Each gives its next points inside the cube, with one row for each coordinate."""
    from scipy.stats import qmc

    keyword = "rng" if "rng" in signature(qmc.Sobol).parameters else "seed"  # before SciPy 1.15
    generator = np.random.default_rng(seed)
    engines = (qmc.Sobol(dimension, **{keyword: generator}) for _ in range(SEQUENCES))
    return [partial(_next_points, engine) for engine in engines]


def _next_points(engine: Any, count: int) -> np.ndarray:
    return np.ascontiguousarray(engine.random(count).T + 2.0**-31)


def mean_of(means: np.ndarray, method: str) -> Estimate:
    """From the positive means of the sequences."""
    value = float(means.mean())
    spread = float((means / value).std(ddof=1)) / math.sqrt(len(means))
    return Estimate(mp.mpf(value), mp.mpf(value) * _STANDARD_ERRORS * spread, method)
