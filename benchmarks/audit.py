"""Is ``error`` honest? ``python benchmarks/audit.py [cases] [first seed] [processes]``.

Each seed draws a barrier, a start, an event, digits, a method and an arithmetic. The answer is
compared with one of more digits, by another method wherever one is affordable. The table is that
of docs/accuracy.md, and the exit status is 1 if anything is wrong.
"""

import math
import random
import signal
import sys
import time
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from fractions import Fraction

import mpmath

import slepsym as sl
from slepsym.numeric.arithmetic.backends import has_flint

# Smaller than the default of 3e11, so that the audit ends. A case beyond it is drawn down.
WORK, REFERENCE_WORK = 3e8, 1e9
METHODS = ("closed", "chain", "dip", "quadrature", "fredholm", "shepp", "windows", "sobol")
SAMPLED = "sobol"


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


def curved(rng):
    a, b, c = height(rng), number(rng, -2, 2), number(rng, 0.5, 6)
    shapes = [
        "t^2",
        "sqrt(t)",
        f"sin({c}*t)",
        f"exp(-{c}*t)",
        "|t - 0.4|^1.5",
        f"exp(-{c}*300*(t - 0.37)^2)",
    ]
    T = rng.choice([1, 1, number(rng, 0.1, 1), number(rng, 1, 3)])
    return sl.Barrier.from_expr(f"{a} + ({b})*{rng.choice(shapes)}", T)


REGIMES = {
    "line, T ≤ 3": (short_line, 5),
    "whole knots, T ≤ 4": (whole_knots, 4),
    "any knots, T ≤ 1": (knots_up_to_one, 4),
    "any knots, T > 1": (knots_anywhere, 2),
    "line, T to 1e6": (long_line, 2),
    "constant, T to 1e6": (long_constant, 2),
    "whole knots, T > 4": (long_knots, 1.5),
    "curved": (curved, 0.7),
}


@dataclass
class Outcome:
    seed: int
    regime: str
    case: str
    status: str = "ok"  # or "unchecked", "no digit", "refused", "wrong", "crash"
    method: str = ""
    backend: str = ""
    against: str = ""
    digits: int = 0
    ratio: float = 0.0
    seconds: float = 0.0
    drawn_down: bool = False
    is_sharp: bool = False
    is_tiny: bool = False
    note: str = ""


def attempt(event, barrier, x, **options):
    try:
        return event(barrier, x, **options)
    except sl.PrecisionError:
        return None
    except sl.InputError as error:
        if "takes only" not in str(error):
            raise
        return None


def reference(event, barrier, x, result, work):
    """More digits by another method or, failing that, a finer run or as many digits by another."""
    supported = int(mpmath.log10(result.value / result.error))
    others = [method for method in METHODS if method not in (result.method, SAMPLED)]
    tries = [(supported + 2, method, work) for method in (*others, "auto")]
    tries += [(result.digits + 1, "auto", 2 * work)] * (result.method == SAMPLED)
    tries += [(result.digits, method, work) for method in others]
    tries += [(supported + 1, "auto", 2 * work), (min(result.digits, 3), SAMPLED, work)]
    for digits, method, budget in tries:
        found = attempt(event, barrier, x, digits=max(digits, 1), method=method, max_work=budget)
        if found is not None and found.value != result.value:
            return found
    return None


def audit(seed, work=WORK, reference_work=REFERENCE_WORK):
    rng = random.Random(seed)
    (regime,) = rng.choices(list(REGIMES), [weight for _, weight in REGIMES.values()])
    barrier, event = REGIMES[regime][0](rng), rng.choice([sl.survival, sl.crossing])
    a = Fraction(f"{float(barrier(0)):.12f}")
    x = rng.choice(
        [
            None,
            None,
            None,
            min(0, a - 1),
            number(rng, -15, a - 0.01),
            a - Fraction(1, 10 ** rng.randint(1, 9)),
        ]
    )
    options = {
        "digits": rng.choice(
            [
                None,
                None,
                rng.randint(3, 12),
                rng.randint(3, 12),
                rng.randint(13, 30),
                rng.randint(31, 60),
            ]
        ),
        "backend": rng.choice(
            ["auto", "auto", "auto", "numpy", "mpmath", "flint" if has_flint() else "mpmath"]
        ),
        "method": rng.choice(METHODS) if rng.random() < 0.6 else "auto",
    }
    outcome = Outcome(seed, regime, f"{event.__name__}({barrier}, {x}")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            return judge(outcome, event, barrier, x, options, work, reference_work)
        except Exception as error:
            outcome.status, outcome.note = "crash", f"{options} {error!r}"
            return outcome


def judge(outcome, event, barrier, x, options, work, reference_work):
    fewer = [min(options["digits"], 8)] if options["digits"] else []
    fallbacks = [{}, {"method": "auto"}, *({"method": "auto", "digits": d} for d in fewer)]
    plain = {"method": "auto", "backend": "auto", "digits": None}
    for change in (*fallbacks, plain, plain | {"max_work": None}):
        start, used = time.perf_counter(), options | {"max_work": work} | change
        result = attempt(event, barrier, x, **used)
        if result is not None and result.digits:
            break
    outcome.seconds, outcome.drawn_down = (
        time.perf_counter() - start,
        used["digits"] != options["digits"],
    )
    outcome.case += f", {used})"
    if result is None:
        outcome.status = "refused"
        return outcome
    outcome.method, outcome.backend, outcome.digits = result.method, used["backend"], result.digits
    if not 0 <= result.value <= 1 or (used["digits"] and result.digits != used["digits"]):
        outcome.status = "wrong"
    elif result.digits == 0:
        outcome.status, outcome.note = "no digit", repr(result)
        outcome.is_tiny = result.value + result.error < 1e-30
    elif result.method in ("exact", "bounds"):
        return judge_bounds(outcome, event, barrier, x, result, reference_work)
    elif (better := reference(event, barrier, x, result, reference_work)) is None:
        outcome.status = "unchecked"
    else:
        compare(outcome, result, better)
    return outcome


def judge_bounds(outcome, event, barrier, x, result, work):
    """The bracket answers when the other event is tiny, so compute that one."""
    other = sl.crossing if event is sl.survival else sl.survival
    found = other(barrier, x, max_work=work)
    outcome.against = found.method
    if found.digits == 0:
        outcome.status = "unchecked"
    else:
        outcome.ratio = (
            float((found.value - found.error) / (2 * result.error)) if result.error else 0
        )
        outcome.status = "wrong" if outcome.ratio > 1 else "ok"
    return outcome


def compare(outcome, result, better):
    difference = abs(mpmath.fsub(result.value, better.value, exact=True))
    is_sharp = better.error < result.error / 4
    outcome.against, outcome.is_sharp = better.method, is_sharp
    outcome.ratio = float(
        difference / (result.error if is_sharp else mpmath.hypot(result.error, better.error))
    )
    if difference > result.error + better.error:
        outcome.status, outcome.note = "wrong", f"{result!r} against {better!r}"


def report(outcomes):
    groups = defaultdict(list)
    for outcome in outcomes:
        if outcome.status in ("ok", "wrong"):
            groups[outcome.regime, outcome.method].append(outcome)
    print("\n| regime | method | cases | digits | median (s) | worst ratio | checked against |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for (regime, method), group in sorted(
        groups.items(), key=lambda item: (list(REGIMES).index(item[0][0]), item[0][1])
    ):
        digits, times = sorted(o.digits for o in group), sorted(o.seconds for o in group)
        against = ", ".join(
            "itself, finer" if name == method else name
            for name, _ in Counter(o.against for o in group).most_common(3)
        )
        print(
            f"| {regime} | {method} | {len(group)} | {digits[0]}–{digits[-1]} "
            f"| {times[len(times) // 2]:.2g} | {max(o.ratio for o in group):.2f} | {against} |"
        )
    print("\nstatus:", dict(Counter(o.status for o in outcomes)))
    print("backend:", dict(Counter(o.backend for o in outcomes)))
    print("by another method:", sum(o.against not in ("", o.method) for o in outcomes))
    print("by a value with under a quarter of the error:", sum(o.is_sharp for o in outcomes))
    print("asked again for fewer digits:", sum(o.drawn_down for o in outcomes))
    print("no digit:", dict(Counter(o.regime for o in outcomes if o.status == "no digit")))
    print("of those, known to be under 1e-30:", sum(o.is_tiny for o in outcomes))
    print(f"slowest: {max(o.seconds for o in outcomes):.1f} s")


def timed(seed):
    """A case that takes a minute counts as a hang."""

    def give_up(*_):
        raise TimeoutError

    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(60)
    try:
        return audit(seed)
    finally:
        signal.alarm(0)


def main(cases=2400, first=0, processes=2):
    outcomes = []
    with ProcessPoolExecutor(processes) as pool:
        for outcome in pool.map(timed, range(first, first + cases)):
            outcomes.append(outcome)
            if (
                outcome.status not in ("ok", "unchecked")
                or outcome.seconds > 15
                or (outcome.ratio > 0.8 and outcome.method != "bounds")
            ):
                print(outcome, flush=True)
    report(outcomes)
    # Four standard errors from 16 sequences miss once in 860 times.
    faults = [o for o in outcomes if o.status in ("crash", "refused", "wrong")]
    allowed = sum(o.method == SAMPLED for o in outcomes) / 100
    return int(any(o.method != SAMPLED for o in faults) or len(faults) > allowed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
