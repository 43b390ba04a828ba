import numpy as np
import pandas as pd
import pytest
from sampled_data import detection_rate, run_length

import slepsym as sl
from slepsym import changepoint as cp

NOISE = np.random.default_rng(1).standard_normal(103)


@pytest.mark.parametrize("window", [1, 2, 10, 103])
def test_the_sums(window):
    expected = np.convolve(NOISE, np.ones(window), "valid") / np.sqrt(window)
    assert cp.monitor(list(5 + 2 * NOISE), window, h=3, mean=5, sigma=2).sums == pytest.approx(
        expected
    )


def test_large_values_cost_no_digits():
    steps = np.arange(1000) % 7
    expected = cp.monitor(steps, 10, h=3).sums
    assert cp.monitor(steps + 10**18, 10, h=3, mean=10**18).sums == pytest.approx(
        expected, rel=1e-14
    )
    assert cp.monitor(steps + 1e15, 10, h=3, mean=1e15).sums == pytest.approx(expected, rel=1e-14)
    assert cp.monitor(np.append(1e30, steps), 10, h=3).sums[1:] == pytest.approx(
        expected, rel=1e-14
    )


def test_directions_and_later_alarms():
    data = [0] * 10 + [3] * 5 + [0] * 10 + [-3] * 4
    found = {
        direction: cp.monitor(data, 4, h=3, direction=direction).alarms.tolist()
        for direction in ("rise", "fall", "both")
    }
    assert found == {"rise": [11, 15], "fall": [26], "both": [11, 15, 26]}
    quiet = cp.monitor(data, 4, h=30)
    assert (quiet.alarm, quiet.label, len(quiet.alarms)) == (None, None, 0)


def test_a_series_gives_labels():
    series = pd.Series([0.0] * 10 + [5] * 3, index=pd.date_range("2020-01-01", periods=13))
    found = cp.monitor(series, 4, h=3)
    assert (found.alarm, found.label) == (11, pd.Timestamp("2020-01-12"))


@pytest.mark.parametrize(("window", "direction"), [(10, "rise"), (50, "rise"), (10, "both")])
@pytest.mark.slow
def test_the_run_length_is_the_one_asked_for(window, direction):
    assert run_length(
        window, 100, 20_000, np.random.default_rng(window), direction
    ) == pytest.approx(100, rel=0.03)


@pytest.mark.parametrize("window", [10, 50])
def test_the_detection_rate_is_the_power(window):
    rate = detection_rate(window, 3, 2.5, 40_000, np.random.default_rng(window))
    assert rate == pytest.approx(float(cp.power(3, 2.5, samples_per_window=window)), abs=0.02)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"data": [1, 2, float("nan"), 4]}, "position 2"),
        ({"data": [1, None, 3, 4]}, "position 1"),
        ({"data": np.ma.array([1, 2, 3], mask=[0, 1, 0])}, "position 1"),
        (
            {"data": pd.Series([1, 2, None], index=list("abc"), dtype="Int64")},
            r"position 2 \(label c\)",
        ),
        ({"data": ["a", "b"]}, "real numbers"),
        ({"data": np.ones((3, 3))}, "one series"),
        ({"window": 104}, "longer than"),
        ({"window": 0}, "window"),
        ({"sigma": 0}, "sigma must be positive"),
        ({"sigma": "1e-400"}, "range of floats"),
        ({"arl": 100}, "either arl or h"),
        ({"h": None}, "either arl or h"),
        ({"direction": "up"}, "unknown direction"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(sl.InputError, match=cause):
        cp.monitor(**({"data": NOISE, "window": 2, "h": 3} | options))
