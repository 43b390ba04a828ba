"""Random barriers and starts, many of them hard."""

import math
from fractions import Fraction
from itertools import pairwise

import slepsym as sl


def number(rng, low, high):
    return Fraction(round(rng.uniform(low, high) * 1000), 1000)


def height(rng):
    return number(rng, 0, 5) if rng.random() < 0.65 else number(rng, -6, 12)


def slope(rng):
    return rng.choice([0, number(rng, -1, 1), number(rng, -3, 3), number(rng, -20, 20)])


def tiny(rng):
    return Fraction(rng.randint(1, 9), 10 ** rng.randint(3, 7))


def horizon(rng, longest):
    whole = rng.randint(1, longest)
    return rng.choice(
        [whole, whole, whole - number(rng, 0.01, 0.99), whole - tiny(rng), whole - 1 + tiny(rng)]
    )


def through(rng, times, jumps=0.0):
    points, level = [], height(rng)
    for before, now in zip([0, *times], times, strict=False):
        level = min(max(level + slope(rng) * (now - before), -6), 12)
        points.append((now, level))
        if rng.random() < jumps:
            level = min(max(level + number(rng, -2, 2), -6), 12)
            points.append((now, level))
    return sl.Barrier.from_points(points)


def short_line(rng):
    return sl.Barrier.linear(height(rng), slope(rng), horizon(rng, 3))


def whole_knots(rng):
    T = horizon(rng, 4)
    return through(rng, [*range(math.ceil(T)), T], jumps=0.15)


def knots_up_to_one(rng):
    T = horizon(rng, 1)
    inner = [T * number(rng, 0.01, 0.98) for _ in range(rng.choice([1, 1, 2, 3, 8]))]
    inner += [inner[0] + T * tiny(rng) / 100] * (rng.random() < 0.4)
    return through(rng, sorted({0, *inner, T}), jumps=0.2)


def knots_anywhere(rng):
    T = horizon(rng, 3) + Fraction(1, 2)
    inner = [
        rng.choice([T % 1, T * number(rng, 0.05, 0.95), max(T - 1, T / 2)])
        for _ in range(rng.choice([1, 1, 2]))
    ]
    inner += [inner[0] + tiny(rng)] * (rng.random() < 0.2)
    return through(rng, sorted({0, *inner, T}), jumps=0.2)


def long_line(rng):
    T = rng.choice([horizon(rng, 8) + 3, horizon(rng, 40) + 3, 10 ** rng.randint(2, 6)])
    a = height(rng)
    return sl.Barrier.linear(
        a, rng.choice([(height(rng) - a) / T, number(rng, -1, 1) / T, abs(slope(rng))]), T
    )


def long_constant(rng):
    return sl.Barrier.constant(
        height(rng), rng.choice([horizon(rng, 20) + 2, 10 ** rng.randint(2, 6)])
    )


def long_knots(rng):
    level, size = number(rng, 0.5, 6), rng.choice([0.3, 1, 2])
    if rng.random() < 0.4:
        mu = number(rng, -1, 6)
        return sl.Barrier.from_slopes(level, [0] * rng.randint(1, 8) + [-mu, mu])
    return sl.Barrier.from_points(
        [(k, level + number(rng, -size, size)) for k in range(rng.randint(5, 7))]
    )


def curve(rng, T):
    a, b, c = number(rng, 0.3, 4), number(rng, -1.5, 1.5), number(rng, 0.5, 4)
    smooth = rng.choice(["t^2/2", f"sin({c}*t)", f"exp(-{c}*t)", "log(1 + t)"])
    steep = rng.choice(["sqrt(t)/5", "(1 - exp(-30t))/20", "(1 - exp(-300t))/20"])
    ripple = f"{rng.choice([0.001, 0.01, 0.05])}*cos({rng.choice([4, 8, 10])}*pi*t)"
    dip = f"exp(-((t - {T * number(rng, 0.2, 0.8)})/{rng.choice([0.03, 0.1])})^2)"
    shape = rng.choice([f"({b})*{smooth}", f"({b})*{steep}", ripple, f"-{abs(b)}*{dip}"])
    return sl.Barrier.from_expr(f"{a} + ({shape})", T)


def short_curve(rng):
    return curve(rng, rng.choice([1, number(rng, 0.2, 1)]))


def longer_curve(rng):
    return curve(rng, rng.choice([2, 1 + tiny(rng), number(rng, 1, 2), 3]))


def gentle_curve(rng):
    a, b, c = number(rng, 1, 4), number(rng, -0.8, 0.8), number(rng, 0.2, 1.3)
    T = rng.choice([2, 3, 4, 6, number(rng, 2, 5)])
    return sl.Barrier.from_expr(f"{a} + ({b})*{rng.choice([f'sin({c}*t)', 'log(2 + t)'])}", T)


def long_odd_knots(rng):
    T, level = number(rng, 3, 7), number(rng, 1, 3.5)
    times = sorted({0, T, *(T * number(rng, 0.05, 0.95) for _ in range(rng.randint(1, 3)))})
    points = [(time, level + number(rng, -0.7, 0.7)) for time in times]
    jump = [(points[1][0], level)] * (rng.random() < 0.2)
    return sl.Barrier.from_points(points[:2] + jump + points[2:])


def start(rng, barrier, lowest=-15, closest=9):
    a = Fraction(f"{float(barrier(0)):.12f}")
    gap = Fraction(1, 10 ** rng.randint(1, closest))
    return rng.choice([None, None, None, min(0, a - 1), number(rng, lowest, a - 0.01), a - gap])


def notched(rng, T=3):
    """Spikes, boxes and V dips of every width, in a flat barrier. They share two fractions."""
    top, width = rng.choice([3, 5, 15]), rng.choice([0, tiny(rng), number(rng, 0.01, 0.3)])
    first, is_box = Fraction(rng.randint(1, 13), 20), rng.random() < 0.5
    points = [(0, top)]
    for unit in sorted(rng.sample(range(math.floor(T)), rng.randint(1, math.floor(T)))):
        left, low = unit + first, number(rng, -0.5, 2.5)
        bottom = [(left, low), (left + width, low)] if is_box else [(left + width / 2, low)]
        points += [(left, top), *bottom, (left + width, top)]
    return sl.Barrier.from_points([*points, (T, top)])


def wandering(rng, T, cuts=1, steepest=1, jump=0):
    """Knots in every unit, at so many different fractions of one."""
    fractions = [0, *(Fraction(k, 40) for k in rng.sample(range(1, 40), cuts - 1))]
    low, high = rng.choice([(-0.8, 1.5), (0.5, 3), (1.5, 3.2), (1.5, 5)])
    times = {0, *(unit + rng.choice(fractions) for unit in range(T + 1))}
    points = [(0, level := number(rng, low, high))]
    for before, now in pairwise(sorted(times)):
        for change in (steepest * (now - before), jump * (rng.random() < 0.3)):
            level = min(max(level + number(rng, -change, change), low), high)
            points.append((now, level))
    return sl.Barrier.from_points(points)


def long_polygon(rng):
    """Odd knots and jumps, with few enough cuts for the sweep."""
    cuts = rng.choice([1, 2, 2, 3])
    T = rng.randint(3, {1: 12, 2: 7, 3: 4}[cuts])
    return wandering(rng, T, cuts, rng.choice([0.5, 1, 2]), rng.choice([0, 0.1, 0.5, 1.5]))


def of_period_one(rng):
    level, size, cut = number(rng, 1, 3.5), number(rng, -0.6, 0.6), rng.choice([0.25, 0.5, 0.7])
    unit = [(0, level), (Fraction(str(cut)), level + size)]
    unit += [(unit[1][0], level)] * (rng.random() < 0.4)
    T = rng.randint(3, 8)
    return sl.Barrier.from_points([*((k + t, h) for k in range(T) for t, h in unit), (T, level)])


def recurring(rng):
    """Two units with steep slopes, jumps or spikes at the same fractions, so that they add up."""
    fractions = rng.sample([1, 5, 8, 15, 25, 35, 45], rng.choice([1, 1, 1, 2]))
    times = sorted({2, *(unit + Fraction(k, 50) for unit in (0, 1) for k in (0, *fractions))})
    top, size = number(rng, 0, 5), rng.choice([0.2, 0.5, 1, 2])
    sloping, jumping = rng.choice([(1, 0), (0, 1), (1, 0.5)])
    points = [(0, level := top)]
    for time in times[1:]:
        points.append((time, level := top + number(rng, -size, size) / 2 if sloping else level))
        if time < 2 and rng.random() < jumping:
            after = rng.choice([level, top + number(rng, -size, size) / 2])
            points += [(time, min(level, after) - number(rng, 0, size)), (time, level := after)]
    return sl.Barrier.from_points(points)


def with_a_far_start(rng):
    """The barrier and x: far above 0 under a high first unit, or far below it."""
    later = [(time, number(rng, 0.3, 3)) for time in range(2, rng.randint(4, 5))]
    if rng.random() < 0.4:
        first = [(0, number(rng, 0, 4)), (1, number(rng, 0.3, 4))]
        return sl.Barrier.from_points(first + later), -number(rng, 3, 20)
    x, middle = number(rng, 3, 10), rng.choice([Fraction(1, 2), 1])
    first = [(0, x + number(rng, 0.05, 4)), (middle, x * (1 - middle) + number(rng, 0.5, 6))]
    return sl.Barrier.from_points(first + later), x


def slow_curve(rng):
    """So nearly straight that polygons with two cuts lie close above and below it."""
    a, b, c = number(rng, 1, 4), number(rng, -1, 1), number(rng, 0.01, 0.1)
    T = rng.choice([3, 4, 6, 9]) + rng.choice([0, Fraction(1, 2)])
    return sl.Barrier.from_expr(f"{a} + ({b})*sin({c}*t + {number(rng, 0, 3)})", T)
