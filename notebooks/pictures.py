"""The drawings of the lessons, kept here so that the cells hold only mathematics."""

import matplotlib.pyplot as plt
import numpy as np

STEPS = 400
TIMES = np.linspace(0, 1, STEPS + 1)


def axes(xlabel, ylabel, count=1):
    _, made = plt.subplots(1, count, figsize=(5.5 + 1.5 * count, 3.2), layout="constrained")
    for ax in np.ravel(made):
        ax.set(xlabel=xlabel, ylabel=ylabel)
    return made


def curves(points, named, xlabel, ylabel, log=False, marker=""):
    """One line for each name in a mapping."""
    ax = axes(xlabel, ylabel)
    for name, values in named.items():
        ax.plot(points[: len(values)], np.array(values, float), marker=marker, label=name)
    ax.set_yscale("log" if log else "linear")
    if len(named) > 1:
        ax.legend(frameon=False)


def _bridge(start, end, seed):
    walk = np.append(0, np.random.default_rng(seed).standard_normal(STEPS).cumsum()) / STEPS**0.5
    return start + walk + (end - start - walk[-1]) * TIMES


def reflection():
    level, ax = 0.8, axes("time $s$", "$V(s)$")
    paths = (_bridge(0, 0.2, seed) for seed in range(1000))
    path = next(each for each in paths if 130 < np.argmax(each >= level) < 200)
    touch = np.argmax(path >= level)
    ax.axhline(level, color="black")
    ax.plot(TIMES, path, lw=1, label="a path that touches the level")
    ax.plot(TIMES[touch:], 2 * level - path[touch:], lw=1, color="tab:red", label="its reflection")
    ax.plot(TIMES[touch], level, "ko")
    for height, name in ((0.2, "$v$"), (level, r"$\alpha$"), (1.4, r"$2\alpha - v$")):
        ax.text(1.06, height, name, va="center")
    ax.set(xticks=[0, 1], xticklabels=["0", "$Z$"], yticks=[0])
    ax.legend(frameon=False, loc="upper left")


def swap():
    pairs = ((_bridge(0, 0.1, seed), _bridge(1, 1.2, seed + 1000)) for seed in range(1000))
    low, high = next(pair for pair in pairs if 170 < np.argmax(pair[0] >= pair[1]) < 230)
    meeting = np.argmax(low >= high)
    swapped = [np.append(a[:meeting], b[meeting:]) for a, b in ((low, high), (high, low))]
    titles = "two paths that meet", "the same, swapped at the first meeting"
    for ax, paths, title in zip(axes("time", "", 2), ((low, high), swapped), titles, strict=True):
        for path, color in zip(paths, ("tab:blue", "tab:orange"), strict=True):
            ax.plot(TIMES, path, color=color, lw=1)
        ax.plot(TIMES[meeting], low[meeting], "ko")
        ax.set(title=title, yticks=[0, 1], yticklabels=["$a_0$", "$a_1$"], xlim=(0, 1))
        ax.secondary_yaxis("right").set_yticks([0.1, 1.2], ["$c_0$", "$c_1$"])


def path_and_loops():
    """One term of a 6 × 6 determinant, as arrows between the points of an interval."""
    _, ax = plt.subplots(figsize=(7, 2.4), layout="constrained")
    places = {"0": 0, "y_1": 1, "y_2": 2.4, "y_3": 3.4, "y_4": 4.8, "y_5": 6, "L": 7}
    arrows = [("0", "y_2"), ("y_2", "y_4"), ("y_4", "L"), ("y_1", "y_3"), ("y_3", "y_1")]
    for k, (start, end) in enumerate(arrows):
        style = {"arrowstyle": "-|>", "color": "tab:blue" if k < 3 else "tab:red", "lw": 1.5}
        style |= {"connectionstyle": f"arc3,rad={-0.45 if k < 3 else -0.25}", "shrinkB": 5}
        ax.annotate("", (places[end], 0), (places[start], 0), arrowprops=style)
    ax.plot(6, 0.14, "o", ms=20, mfc="none", color="tab:red", mew=1.5)
    ax.plot(list(places.values()), [0] * len(places), "ko-", lw=0.6)
    for name, place in places.items():
        ax.text(place, -0.3, f"${name}$", ha="center")
    ax.set(ylim=(-0.6, 0.9))
    ax.axis("off")


def signal_and_dip(h, mu):
    times = np.array([-2, 0, 1, 2, 3])
    triangle = mu * np.array([0, 0, 1, 0, 0])
    left, right = axes("windows since the signal began", "", 2)
    left.plot(times, triangle, label="mean of the statistic")
    left.plot(times, h + 0 * times, "k", label="threshold $h$")
    right.plot(times, 0 * times, label="mean of the noise $S$")
    right.plot(times, h - triangle, "k", label="barrier")
    for ax, title in ((left, "as the test sees it"), (right, "with the mean subtracted")):
        ax.set(title=title, ylim=(-0.3, h + 1.6))
        ax.legend(frameon=False, loc="upper left", ncols=2, columnspacing=1, fontsize="small")


def moving_sum_of_coins(k, units, seed):
    tosses = np.random.default_rng(seed).choice([-1, 1], k * (units + 1))
    sums, ax = np.convolve(tosses, np.ones(k), "valid"), axes("time $j/k$", f"sum of {k} tosses")
    ax.plot(np.arange(len(sums)) / k, sums, "o-", ms=3, lw=0.8)
    ax.axhline(0, color="black")
    ax.set_yticks(np.arange(sums.min(), sums.max() + 1, 2))
