"""The level of the test on quiet data, by simulation: ``python benchmarks/false_alarms.py``.

The tables are those of docs/changepoint.md. The sums are computed here, apart from the package.
"""

import numpy as np
from scipy.fft import dct
from scipy.signal import lfilter

from slepsym import changepoint as cp

SERIES = 40_000
BURN_IN = 50


def noise(series, length, rng, correlation=0):
    """AR(1), with one series in each row."""
    return lfilter([1], [1, -correlation], rng.standard_normal((series, BURN_IN + length)))[
        :, BURN_IN:
    ]


def largest_sums(data, window, baseline, sigma, first, direction):
    centred = data - data[:, :baseline].mean(axis=1, keepdims=True)
    totals = np.cumsum(np.pad(centred, ((0, 0), (1, 0))), axis=1)
    sums = (totals[:, window:] - totals[:, :-window])[:, max(first, 0) :] / np.sqrt(window)
    return (abs(sums) if direction == "both" else sums).max(axis=1) / sigma


def level_of_monitor(length, window, baseline, direction, rng, known=None, series=SERIES):
    """The share of series with an alarm, where 5% was asked for."""
    data = noise(series, length, rng)
    options = {"baseline": baseline, "direction": direction, "sigma": known}
    h = cp.monitor(data[0], window, alpha=0.05, **options).threshold
    sigma = known or data[:, :baseline].std(axis=1, ddof=1)
    return np.mean(
        largest_sums(data, window, baseline, sigma, baseline - window + 1, direction) >= h
    )


def levels_under_correlation(correlation, direction, rng, series=SERIES):
    """Of a 5% test of 600 observations, taken as independent and as correlated."""
    data, window, baseline = noise(series, 600, rng, correlation), 20, 200
    slow = dct(data[:, :baseline], norm="ortho")[:, 1:22]
    sigmas = data[:, :baseline].std(axis=1, ddof=1), np.sqrt(np.mean(slow**2, axis=1))
    for kind, sigma in zip(("independent", "correlated"), sigmas, strict=True):
        options = {"baseline": baseline, "direction": direction, "noise": kind}
        found = cp.monitor(data[0], window, alpha=0.05, **options)
        assert np.isclose(found.sigma, sigma[0])
        largest = largest_sums(data, window, baseline, sigma, baseline - window + 1, direction)
        yield np.mean(largest >= found.threshold)


def main():
    rng = np.random.default_rng(0)
    print(
        "| observations | window | baseline | a rise | both | both, known sigma |\n|" + " --- |" * 6
    )
    for case in [
        (600, 15, 60),
        (200, 5, 10),
        (100, 10, 3),
        (60, 20, 20),
        (45, 20, 30),
        (100, 1, 5),
    ]:
        kinds = ("rise", None), ("both", None), ("both", 1)
        levels = (level_of_monitor(*case, direction, rng, known) for direction, known in kinds)
        print(
            "|", " | ".join([*map(str, case), *(f"{each:.1%}" for each in levels)]), "|", flush=True
        )
    print("\n| correlation | taken as independent | taken as correlated |\n|" + " --- |" * 3)
    for correlation in (0, 0.3, 0.6, 0.8):
        levels = levels_under_correlation(correlation, "both", rng)
        print(f"| {correlation} |", " | ".join(f"{each:.1%}" for each in levels), "|", flush=True)


if __name__ == "__main__":
    main()
