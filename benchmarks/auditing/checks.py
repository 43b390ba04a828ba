"""For each public function that returns a number: a random call, and its second value.

A check yields the text of its call, then the value that the package gives, and then the second one.
"""

from fractions import Fraction
from functools import partial

import mpmath
import numpy as np
import sympy
from scipy import stats

import slepsym as sl
from auditing import identities, inputs, references
from auditing.inputs import number
from auditing.references import Value, of_values, recording
from slepsym import Barrier
from slepsym import changepoint as cp
from slepsym.barrier import is_curved, until
from slepsym.changepoint.alarms import Alarms
from slepsym.numeric.arithmetic.backends import has_flint
from slepsym.numeric.planning.meter import Meter
from slepsym.numeric.planning.routes import NAMED
from slepsym.precision import working_digits

# Far below the default budget, so that the audit ends. A case beyond it takes what it buys.
WORK, REFERENCE_WORK, CURVE_WORK = 1.5e8, 2.5e8, 6e8
SWEEP_WORK = 1e9  # for the second value of a long barrier
LAW_ERROR, DENSITY_ERROR = 1e-6, 1e-4  # relative, as docs/accuracy.md promises them


def second(barrier, x, used, digits=9, crossing=False):
    return references.probability(barrier, x, crossing, digits, used, REFERENCE_WORK)


def _options(rng):
    digits = [
        None,
        None,
        rng.randint(3, 12),
        rng.randint(3, 12),
        rng.randint(13, 30),
        rng.randint(31, 60),
    ]
    backends = ["auto"] * 3 + ["numpy", "mpmath", "flint" if has_flint() else "mpmath"]
    method = rng.choice(list(NAMED)) if rng.random() < 0.6 else "auto"
    return {"digits": rng.choice(digits), "backend": rng.choice(backends), "method": method}


def _first_answer(event, barrier, x, options, work):
    """With the options, or else with ever plainer ones."""
    plain = {"method": "auto", "backend": "auto", "digits": None}
    for change in ({}, {"method": "auto"}, plain):
        try:
            with recording() as used:
                result = event(barrier, x, max_work=work, **(options | change))
        except sl.PrecisionError:
            continue
        except sl.InputError as error:
            if "takes only" not in str(error):
                raise
            continue
        if result.digits or change is plain:
            assert 0 <= result.value <= 1
            assert result.digits == ((options | change)["digits"] or result.digits)
            return result, used
    raise AssertionError("the default call was refused")


def probability(make, rng):
    barrier, event = make(rng), rng.choice([sl.survival, sl.crossing])
    curved, crossing = is_curved(barrier), event is sl.crossing
    x = inputs.start(rng, barrier, *((-3, 3) if curved else ()))
    options = {"digits": None} if curved else _options(rng)
    yield f"{event.__name__}({barrier}, {x}, {options})"
    result, used = _first_answer(event, barrier, x, options, CURVE_WORK if curved else WORK)
    yield result
    if result.method in ("exact", "bounds"):  # the other event is tiny, and has digits of its own
        yield _complement(second(barrier, x, used, 3, not crossing), True)
    elif not curved and (proved := references.enclosure(event, barrier, x, result.digits)):
        yield proved
    elif not curved:
        digits = int(mpmath.log10(result.value / result.error + 1)) + 2
        yield second(barrier, x, used, min(digits, result.digits + 4), crossing)
    else:
        yield _complement(_of_a_curve(barrier, x, used), crossing)


def _complement(found, is_wanted):
    return found._replace(value=mpmath.fsub(1, found.value, exact=True)) if is_wanted else found


def _of_a_curve(barrier, x, used):
    if x is not None and barrier.T < 1.01:
        found = references.by_fortet(until(barrier, sympy.Min(barrier.T, 1)), x)
        # The density is below 1 there, relative to F.
        return found._replace(error=found.error + max(float(barrier.T - 1), 0) * found.value * 2)
    if (found := second(barrier, x, used | {"sobol", "windows"}, 7)).error < 1e-5:
        return found
    is_close = x is not None and bool(barrier(0) - x < 0.3)
    polygon, sag = references.fine_polygon(barrier, is_close)
    x = x if x is None else x + polygon(0) - barrier(0)
    found = references.probability(polygon, x, False, 4, used, CURVE_WORK)
    return found._replace(error=found.error + found.value * sag * (20 if is_close else 1))


def remainder(rng):
    """The coins where they give only a remainder, and the determinants give many more digits."""
    low, high = rng.choice([(-0.8, 1.5), (0, 2.5), (1.5, 3.2), (1.5, 4.5)])
    times = [time for time in range(rng.randint(4, 5)) for _ in range(rng.choice([1, 1, 2]))]
    barrier = Barrier.from_points((time, number(rng, low, high)) for time in times)
    x = rng.choice([None, barrier(0) - number(rng, 0.2, 3)])
    yield f"survival({barrier}, {x}, method='coins')"
    yield sl.survival(barrier, x, method="coins", max_work=CURVE_WORK)
    yield second(barrier, x, {"coins"}, 11)


def hard_polygon(rng):
    """The barrier and its start."""
    if rng.random() < 0.25:
        return inputs.with_a_far_start(rng)
    makes = [inputs.long_polygon] * 3 + [inputs.notched] * 2 + [inputs.of_period_one]
    return (barrier := rng.choice(makes)(rng)), inputs.start(rng, barrier, -4, 3)


def _whole(barrier, x, result, used, crossing=False):
    """A second value for a long polygon. Routes that gave only its windows may give the whole."""
    banned = {result.method, "coins", "windows"} & (used | {result.method})
    digits = min(int(mpmath.log10(result.value / result.error + 1)), 14) + 2
    return references.probability(barrier, x, crossing, digits, banned, SWEEP_WORK)


def long_polygon(rng):
    """By the routes whose errors rest on a model, or on a sequence that seems to settle."""
    (barrier, x), method = hard_polygon(rng), rng.choice(["coins", "coins", "sweep", "windows"])
    yield f"survival({barrier}, {x}, method={method!r})"
    options = {"digits": None, "backend": "auto", "method": method}
    result, used = _first_answer(sl.survival, barrier, x, options, CURVE_WORK / 2)
    yield result
    yield _whole(barrier, x, result, used)


def sweep(rng):
    """Where it is hardest, and yet so short that the chain gives many more digits."""
    barrier = inputs.recurring(rng)
    x = rng.choice([None, None, barrier(0) - number(rng, 0.05, 4)])
    yield f"survival({barrier}, {x}, method='sweep')"
    options = {"digits": None, "backend": "auto", "method": "sweep"}
    result, used = _first_answer(sl.survival, barrier, x, options, 2 * CURVE_WORK)
    yield result
    yield _whole(barrier, x, result, used)


def default_call(rng):
    """With its real allowance, which takes other routes than a small one does."""
    (barrier, x), event = hard_polygon(rng), rng.choice([sl.survival, sl.survival, sl.crossing])
    if rng.random() < 0.15:
        x = rng.choice([None, 0]) if (barrier := inputs.slow_curve(rng))(0) > 0.3 else None
    yield f"{event.__name__}({barrier}, {x})"
    with recording() as used:
        yield (result := event(barrier, x))
    if is_curved(barrier):
        yield _complement(references.between_polygons(barrier, x, SWEEP_WORK), event is sl.crossing)
    else:
        yield _whole(barrier, x, result, used, event is sl.crossing)


def slow_curve(rng):
    barrier = inputs.slow_curve(rng)
    x = rng.choice([None, Fraction(f"{float(barrier(0)):.6f}") - number(rng, 0.3, 3)])
    yield f"survival({barrier}, {x})"
    yield sl.survival(barrier, x, max_work=CURVE_WORK)
    yield references.between_polygons(barrier, x, CURVE_WORK)


def evaluate(rng):
    heights = [number(rng, -1, 4) for _ in range(rng.randint(2, 4))]
    names, x = [f"h{k}" for k in range(len(heights))], rng.choice([None, heights[0] - 1])
    yield f"derive({heights}, {x}).evaluate()"
    derivation = sl.derive(Barrier.from_points(enumerate(names)), x)
    with recording() as used:
        yield derivation.evaluate(dict(zip(names, heights, strict=True)), digits=8)
    yield second(Barrier.from_points(enumerate(heights)), x, used, 10)


def simulate(rng):
    barrier = inputs.long_odd_knots(rng) if rng.random() < 0.2 else inputs.whole_knots(rng)
    x = inputs.start(rng, barrier, -4, 1) if barrier(0) > -3 else None
    yield f"simulate({barrier}, {x})"
    yield sl.simulate(barrier, x, paths=5000, seed=rng.randrange(10**6))
    yield second(barrier, x, set(), 4)


def shepp(rng):
    h, is_exponent = number(rng, -0.5, 4), rng.random() < 0.5
    if rng.random() < 0.3:
        yield f"shepp_amplitude({h})"
        yield sl.shepp_amplitude(h)
        yield references.amplitude(h)
        return
    yield f"shepp({h}, {is_exponent})"
    yield (sl.shepp_exponent if is_exponent else sl.shepp_constant)(h)
    yield of_values(lambda rate: rate if is_exponent else mpmath.exp(-rate), references.exponent(h))


def run_length(rng):
    h, digits = number(rng, 0.5, 4.2), rng.randint(3, 6)
    if rng.random() < 0.6:
        yield f"arl({h}, digits={digits})"
        yield cp.arl(h, digits=digits)
        yield references.run_length(h)
        return
    target = round(10 ** rng.uniform(0.7, 3.3), 2)
    yield f"threshold({target}, digits={digits})"
    yield (found := cp.threshold(target, digits=digits))
    yield _inverse(references.run_length, found, target)


def _inverse(function, found, target):
    """One of Newton's steps from the value that was found."""
    here, there = (function(Fraction(float(found)) + step) for step in (0, Fraction(1, 50)))
    slope = 50 * (there.value - here.value)
    step = (target - here.value) / slope
    return Value(found.value + step, 1.2 * abs(here.error / slope) + abs(step) / 5, here.method)


def approximation(rng):
    h, T, is_arl = number(rng, -1, 6), number(rng, 0, 30), rng.random() < 0.5
    yield f"approximation({h}, {T}, {is_arl})"
    with recording() as used:
        yield cp.arl(h, "approx", digits=8) if is_arl else cp.approximate_survival(h, T, digits=8)
    parts = (second(Barrier.constant(h, n), None, used, 14 if h > 3 else 11) for n in (1, 2))
    if is_arl:
        yield of_values(lambda one, two: -(one**2) / two / mpmath.log(two / one), *parts)
    else:
        yield of_values(
            lambda one, two: two * (two / one) ** (mpmath.mpf(T.numerator) / T.denominator - 2),
            *parts,
        )


def _signal(h, mu, quiet, d=1, leaving=True):
    return Barrier.from_slopes(
        h, [0, -mu, 0, mu], [quiet, min(d, 1), abs(d - 1), min(d, 1) * leaving]
    )


def _gamma(h, mu, x, used, quiet=1, **shape):
    parts = [second(_signal(h, mu, quiet, **shape), x, used)]
    parts += [second(Barrier.constant(h, quiet), x, used)] * (quiet > 0)
    return of_values(lambda never, quiet=1: 1 - never / quiet, *parts)


def power(rng):
    h, mu, x = number(rng, 2, 4), number(rng, 1, 4), number(rng, -2, 1.5)
    method = rng.choice(["exact", "exact", "gamma", "gamma1", "gamma2", "gamma3", "ratio"])
    d = rng.choice([1, 1, Fraction(1, 2), 2]) if method == "exact" else 1
    yield f"power({h}, {mu}, {method}, {x}, {d})"
    with recording() as used:
        if method == "ratio":
            yield cp.gamma_ratio(x, h, mu, digits=6)
        else:
            yield cp.power(h, mu, method, x, d, digits=6 if d == 1 else 3)
    if method == "ratio":
        yield of_values(mpmath.fdiv, _gamma(h, mu, x, used), _gamma(h, mu, 0, used))
    elif method == "gamma2":
        z, w = np.polynomial.legendre.leggauss(22)
        starts = float(h) - (float(h) + 6) * (z + 1) / 2
        w *= stats.norm.cdf(float(h)) * stats.norm.pdf(starts) - stats.norm.cdf(
            starts
        ) * stats.norm.pdf(float(h))
        found = [_gamma(h, mu, round(start, 12), used, 0) for start in starts]
        yield Value(
            w @ [each.value for each in found] / w.sum(),
            2e-8 + max(each.error for each in found),
            found[0].method,
        )
    elif method == "exact":
        shorter, longer = (_gamma(h, mu, None, used, quiet, d=d) for quiet in (3, 4))
        yield longer._replace(error=longer.error + abs(longer.value - shorter.value))
    else:
        yield _gamma(h, mu, x, used, int(method != "gamma1"), leaving=method != "gamma3")


def significance(rng):
    sides, draws = rng.choice([1, 2]), np.random.default_rng(rng.randrange(10**6))
    T = rng.choice(
        [1, number(rng, 0.05, 1), number(rng, 0.05, 1), Fraction(rng.randint(13, 60), 12)]
    )

    def p_value(h):
        if sides == 1:
            return second(Barrier.constant(h, T), None, used, 10, crossing=True)
        if T <= 1:
            return references.leaving_by_sines(float(h), float(T))
        return references.leaving_by_simulation(float(h), T, draws)

    if rng.random() < 0.6 or (sides == 2 and T > 1):
        h = number(rng, 0.8, 3 if sides == 2 else 7)
        yield f"p_value({h}, {T}, {sides})"
        with recording() as used:
            yield cp.p_value(h, T, sides, max_work=CURVE_WORK)
        yield p_value(h)
        return
    alpha = rng.choice([0.001, 0.01, 0.05, 0.3])
    yield f"critical_value({alpha}, {T}, {sides})"
    with recording() as used:
        yield (found := cp.critical_value(alpha, T, sides, digits=7))
    yield _inverse(p_value, found, alpha)


def sampled(rng):
    L, h, draws = (
        rng.choice([1, 2, 3, 5, 10, 30]),
        number(rng, 0.5, 2.6),
        np.random.default_rng(rng.randrange(10**6)),
    )
    kind = rng.choice(["p_value", "p_value", "arl", "power"])
    if kind == "p_value":
        count, sides = rng.choice([1, 2, 5, 20, 100, 150]), rng.choice([1, 2])
        L = rng.choice([L, 200]) if count < 100 else max(L, 30)
        yield f"p_value({h}, {count - 1}/{L}, {sides}, samples_per_window={L})"
        yield cp.p_value(
            h, Fraction(count - 1, L), sides, samples_per_window=L, max_work=CURVE_WORK
        )
        sums = references.moving_sums(L, count, 4 * 10**6 // (count + L + 20), draws)
        yield references.mean_of((sums if sides == 1 else abs(sums)).max(axis=1) >= float(h))
    elif kind == "arl":
        yield f"arl({h}, samples_per_window={L})"
        yield cp.arl(h, samples_per_window=L)
        alarms = cp.monitor(draws.standard_normal(3 * 10**6), L, h=h).alarms
        yield references.mean_of((np.diff(alarms) - L) / L)
    else:
        h, mu = h + 1, number(rng, 1, 3)
        yield f"power({h}, {mu}, samples_per_window={L})"
        yield cp.power(h, mu, samples_per_window=L)
        signal = np.repeat([0, 0, 0, 0, float(mu) / np.sqrt(L), 0], L)
        alarms = references.moving_sums(L, 5 * L + 1, 5 * 10**5 // (L + 3), draws, signal) >= float(
            h
        )
        yield references.mean_of(alarms[~alarms[:, : 3 * L + 1].any(axis=1)].any(axis=1))


def shift(rng):
    """Simulated runs check two sides and sampled data, and the determinants check the coins."""
    h, mu, draws = (
        number(rng, 1.5, 3.2),
        number(rng, 1, 4),
        np.random.default_rng(rng.randrange(10**6)),
    )
    L, sides = rng.choice([None, 2, 5, 20]), rng.choice([1, 2])
    if L is None and sides == 1:
        yield f"delay({h}, {mu})"
        yield cp.delay(h, mu, max_work=CURVE_WORK)
        yield references.delay_by_determinants(h, mu)
        return
    is_delay = rng.random() < 0.7
    h, mu, sides = (h, mu, sides) if is_delay else (h * Fraction(3, 4) + 1, 0, 2)
    yield f"{'delay' if is_delay else 'arl'}({h}, {mu}, sides={sides}, samples_per_window={L})"
    options = {"sides": sides, "samples_per_window": L}
    yield cp.delay(h, mu, **options) if is_delay else cp.arl(h, **options)
    yield references.time_to_an_alarm(float(h), float(mu), sides, L, 3 * is_delay, draws)


def any_delay(rng):
    """At every height and shift, against the package's other way or a simulation."""
    h, mu = number(rng, -2, 7), rng.choice([number(rng, -1, 3), number(rng, 3, 10)])
    yield f"delay({h}, {mu})"
    yield (found := cp.delay(h, mu, max_work=CURVE_WORK))
    if found.method == "coins":
        yield references.delay_by_determinants(h, mu)
    elif h > 1 and h - mu < 2:
        draws = np.random.default_rng(rng.randrange(10**6))
        yield references.time_to_an_alarm(float(h), float(mu), 1, None, 3, draws, steps=64)
    else:
        yield Value(found.value, mpmath.inf, "bounds")


def long_window(rng):
    """Sampled data between the windows that are measured and S, against the law of more sums."""
    L, h, mu = rng.choice([10, 12, 16, 24]), number(rng, 0.5, 5), number(rng, 0.5, 6)
    name, alarms = rng.choice(["arl", "power", "delay"]), Alarms(float(h), L, 1, 3 * L, Meter())
    arguments = (h,) if name == "arl" else (h, mu)
    yield f"{name}{arguments}, samples_per_window={L}"
    yield getattr(cp, name)(*arguments, samples_per_window=L, max_work=CURVE_WORK)
    exact = {"arl": alarms.run_length, "power": partial(alarms.power, mu, 1)}
    with working_digits(30):
        found = exact.get(name, partial(alarms.delay, mu))()
    yield Value(mpmath.mpf(found.value), mpmath.mpf(found.error), "more sums")


def scan(rng):
    L, N, direction = rng.choice([2, 5, 20]), rng.choice([3, 10, 50]), rng.choice(["rise", "both"])
    count, draws = rng.choice([1, 10, 100, 140]), np.random.default_rng(rng.randrange(10**6))
    data = draws.standard_normal((20_000, N + count + L - 1))
    sums = references.standardised_by_a_baseline(data, L, N)
    statistics = (sums if direction == "rise" else abs(sums)).max(axis=1)
    chosen = np.argsort(-statistics[:100])[rng.choice([1, 5, 30])]
    yield f"scan(statistic {statistics[chosen]}, {count} sums of {L}, baseline {N}, {direction})"
    yield cp.scan(data[chosen], L, baseline=N, direction=direction).p_value
    yield references.mean_of(statistics[100:] >= statistics[chosen])


def law(rng):
    """A law gives floats, so its error is the one that the manual promises."""
    x = rng.choice([None, number(rng, -2, 0.4)])
    if rng.random() < 0.5:
        T = rng.choice([1, 1, 2, number(rng, 0.1, 1)])
        point = number(rng, -7, 9) if x is None else x + number(rng, 0.01, 7)
        distribution, at, sign = sl.Maximum(T, x), lambda h: Barrier.constant(h, T), 1
    else:
        barrier = Barrier.from_points(enumerate(number(rng, 0.5, 5) for _ in range(3)))
        point = rng.choice([number(rng, 0.05, 1.95), 1 + inputs.tiny(rng) / 2])
        distribution, at, sign = sl.FirstPassage(barrier, x), partial(until, barrier), -1
    name = rng.choice(["cdf", "sf", "pdf", "ppf"])
    in_logs = name != "ppf" and rng.random() < 0.3
    yield f"{distribution}.{'log' * in_logs}{name}({point})"
    with recording() as used:
        value = getattr(distribution, "cdf" if name == "ppf" else "log" * in_logs + name)(
            float(point)
        )
        value = np.exp(value) if in_logs else value
        back = distribution.ppf(value) if name == "ppf" and 0 < value < 0.999 else None

    def cdf(point, is_upper=False):
        return second(at(sl.inputs.exact(point, "point")), x, used, 12, is_upper == (sign > 0))

    if name == "pdf":
        yield Value(value, value * DENSITY_ERROR, "law")
        is_upper = cdf(point).value > 0.5
        # The further out in a tail, the more steeply the chance falls.
        rarity = 1 - int(mpmath.log10(max(cdf(point, is_upper).value, 1e-300)))
        step = min(Fraction(1, 20_000 * rarity), abs(point - 1) / 200 or 1)
        ends = (cdf(point + side * step, is_upper) for side in (1, -1))
        found = of_values(lambda later, earlier: abs(later - earlier) / float(2 * step), *ends)
        yield found._replace(error=found.error + found.value * 2e-5)
    else:
        yield Value(value, value * LAW_ERROR, "law")
        yield cdf(point if back is None else back, name == "sf")


def moment(rng):
    h = number(rng, 1.5, 4)
    if rng.random() < 0.4:
        yield f"FirstPassage({h}).mean()"
        yield Value(mean := sl.FirstPassage(Barrier.constant(h)).mean(), mean * LAW_ERROR, "law")
        yield references.run_length(h)
        return
    T, name = number(rng, 0.2, 1), rng.choice(["mean", "var", "moment", "expect"])
    arguments = {"moment": [3], "expect": [lambda h: h**3]}.get(name, [])
    yield f"Maximum({T}, 0).{name}()"
    with recording() as used:
        yield Value(value := getattr(sl.Maximum(T, 0), name)(*arguments), value * LAW_ERROR, "law")
    z, w = np.polynomial.legendre.leggauss(30)
    heights = 3.5 * (z + 1)
    above = (
        3.5 * w * [float(second(Barrier.constant(h, T), 0, used, 9, True).value) for h in heights]
    )
    known = {"mean": above.sum(), "var": 2 * heights @ above - above.sum() ** 2}
    yield Value(known.get(name, 3 * heights**2 @ above), 1e-8, "chain")


def expectation(rng):
    """Of a function that vanishes near the mode, from the closed form of one unit."""
    side, power = rng.choice([1, -1]), rng.choice([0, 1, 2])
    edge = float(1 + side * number(rng, 1, 9))

    def function(m):
        return (side * (m - edge)) ** power * (side * (m - edge) > 0)

    def density(m):
        phi, Phi = mpmath.npdf(m), mpmath.ncdf(m)
        return phi * (Phi * (1 + m * m) + m * phi)

    yield f"Maximum(1).expect of the power {power} beyond {edge}"
    yield Value(value := sl.Maximum(1).expect(function), value * LAW_ERROR, "law")
    with mpmath.workdps(30):
        scaled = mpmath.quad(
            lambda d: d**power * density(edge + side * d) / density(edge), [0, 0.5, 2, 20]
        )
        exact = scaled * density(edge)
    yield Value(exact, exact * 1e-12, "closed")


# The name, the check, and its share of the cases.
CHECKS = [
    ("lines, T ≤ 3", partial(probability, inputs.short_line), 24),
    ("knots at whole times, T up to 10", partial(probability, inputs.whole_knots), 15),
    ("knots at whole times, T up to 10", partial(probability, inputs.long_knots), 2.5),
    ("knots at whole times, T up to 10", remainder, 1.5),
    ("knots anywhere, T ≤ 1", partial(probability, inputs.knots_up_to_one), 15),
    ("knots anywhere, T up to 7", partial(probability, inputs.knots_anywhere), 5),
    ("knots anywhere, T up to 7", partial(probability, inputs.long_odd_knots), 1),
    ("lines and constants, T up to 1e6", partial(probability, inputs.long_line), 2.5),
    ("lines and constants, T up to 1e6", partial(probability, inputs.long_constant), 2.5),
    ("curves", partial(probability, inputs.short_curve), 1.3),
    ("curves", partial(probability, inputs.longer_curve), 0.6),
    ("curves", partial(probability, inputs.gentle_curve), 0.6),
    ("curves", slow_curve, 0.4),
    ("jumps, notches, far starts and period 1, T up to 12", long_polygon, 4),
    ("the sweep under spikes and steep slopes, T = 2", sweep, 1.5),
    ("the default call, beyond T = 2", default_call, 3.5),
    *(
        ("two inputs with one answer", identity, share)
        for identity, share in {
            identities.reversal: 1,
            identities.moved_start: 1,
            identities.redundant_knot: 0.8,
            identities.separated: 0.8,
            identities.spikes: 0.6,
            identities.no_shift: 0.2,
        }.items()
    ),
    ("evaluate, simulate, Shepp's constants", evaluate, 2),
    ("evaluate, simulate, Shepp's constants", simulate, 3),
    ("evaluate, simulate, Shepp's constants", shepp, 1.5),
    ("the test in continuous time", run_length, 0.8),
    ("the test in continuous time", approximation, 2),
    ("the test in continuous time", power, 0.8),
    ("the test in continuous time", significance, 2.5),
    ("sampled data, delays and scans", sampled, 0.8),
    ("sampled data, delays and scans", shift, 0.4),
    ("sampled data, delays and scans", any_delay, 0.25),
    ("sampled data, delays and scans", long_window, 0.3),
    ("sampled data, delays and scans", scan, 0.4),
    ("the two laws", law, 1.5),
    ("the two laws", moment, 0.15),
    ("the two laws", expectation, 0.3),
]
