"""The error of the correction for sampled data: ``python benchmarks/sampled_data.py``.

Simulated series go through ``monitor``. The tables are those of docs/changepoint.md.
"""

import numpy as np

from slepsym import changepoint as cp

BLOCK = 10**7


def run_length(window, arl, alarms, rng, direction="rise"):
    """The mean time from a first full window to an alarm, in windows."""
    waits = []
    while len(waits) < alarms:
        found = cp.monitor(rng.standard_normal(BLOCK), window, arl=arl, direction=direction)
        waits.extend(np.diff(found.alarms) - window)
    return np.mean(waits) / window


def trial_sums(window, windows, trials, rng, signal=0):
    """The moving sums of separate series, one in each row."""
    data = rng.standard_normal((trials, windows * window)) + signal
    sums = cp.monitor(np.append(data, np.zeros(window - 1)), window, h=0).sums
    return sums.reshape(trials, -1)[:, : (windows - 1) * window + 1]


def detection_rate(window, h, mu, trials, rng):
    """After three quiet windows, the share of series with an alarm as the signal passes."""
    signal = np.repeat([0, 0, 0, 0, mu / np.sqrt(window), 0], window)
    alarms = trial_sums(window, 6, trials, rng, signal) >= h
    return alarms[~alarms[:, : 3 * window + 1].any(axis=1)].any(axis=1).mean()


def after_a_baseline(rng):
    """The run length that a user gets from one baseline: its tenth, median and ninth tenth."""
    print("\n| baseline | one in ten gets less than | median | one in ten gets more than |")
    print("|" + " --- |" * 4)
    window = 20
    h = float(cp.threshold(500, samples_per_window=window))
    for N in (20, 100, 1000, 10_000):
        R, Z = np.sqrt(rng.chisquare(N - 1, 10**6) / (N - 1)), rng.standard_normal(10**6)
        heights = np.quantile(h * R + Z * np.sqrt(window / N), [0.1, 0.5, 0.9]).round(4)
        lengths = (float(f"{cp.arl(each, samples_per_window=window):.2g}") for each in heights)
        print(f"| {N} |", " | ".join(f"{each:,.0f}" for each in lengths), "|")


def main():
    rng = np.random.default_rng(0)
    print(
        "| window | run length 2 | 100 | 1000 | level 0.05, T = 9 | power, h = μ = 3 |\n|"
        + " --- |" * 6
    )
    for window in (1, 2, 5, 10, 20):
        cells = []
        for arl in (2, 100, 1000):
            seen = run_length(window, arl, min(200_000, 10**9 // (2 * arl * window)), rng)
            claimed = cp.arl(
                cp.threshold(arl, samples_per_window=window), samples_per_window=window
            )
            cells.append(f"{seen / arl - 1:+.1%} ({float(claimed.error) / arl:.1%})")
        h = cp.critical_value(0.05, 9, samples_per_window=window)
        level = np.mean(
            [
                np.mean(trial_sums(window, 10, 50_000, rng).max(axis=1) >= float(h))
                for _ in range(16)
            ]
        )
        cells.append(
            f"{level - 0.05:+.4f} ({float(cp.p_value(h, 9, samples_per_window=window).error):.4f})"
        )
        power = cp.power(3, 3, samples_per_window=window)
        rate = np.mean([detection_rate(window, 3, 3, 50_000, rng) for _ in range(8)])
        cells.append(f"{rate - float(power):+.4f} ({float(power.error):.4f})")
        print(f"| {window} |", " | ".join(cells), "|", flush=True)
    after_a_baseline(rng)


if __name__ == "__main__":
    main()
