"""The paper's theorems and examples, typed from the paper, against the one construction."""

import pytest
import sympy
from sympy import Matrix, exp, oo

import slepsym as sl
from slepsym import Barrier, Phi, phi, theta
from slepsym.symbolic.determinant import det

a, b, b1, b2, h, mu, x = sympy.symbols("a b b1 b2 h mu x")
X = [0, -x, *sympy.symbols("x_2:9")]
U = [0, -x, *sympy.symbols("u_2:9")]
V = sympy.symbols("v_:9")
x2, x3 = X[2:4]
s1, s2 = sympy.symbols("s_1 s_2")


def normal(expr):
    expr = expr.replace(
        lambda e: isinstance(e, phi | Phi), lambda e: e.func(*map(sympy.expand, e.args))
    )
    return sympy.powsimp(expr).replace(exp, lambda z: exp(sympy.expand(z)))


def assert_same(ours, integrand, limits):
    assert normal(ours.function / integrand) == 1
    assert [tuple(map(sympy.expand, limit)) for limit in ours.limits] == [
        tuple(map(sympy.expand, limit)) for limit in reversed(limits)
    ]


def lemma(part, drifts, starts, ends, s=1):
    """The factor of Lemma 2.1, after checking the vectors."""
    drifts, starts, ends = (Matrix(vector).expand() for vector in (drifts, starts, ends))
    assert (part.mu, part.a, part.c) == (drifts, starts, ends)
    weight = exp(-s * drifts.dot(drifts) / 2 + drifts.dot(ends - starts))
    return weight * det([[phi(p - q, s) for q in ends] for p in starts])


def densities(rows, s=1):
    return det([[z if isinstance(z, Phi) else phi(z, s) for z in row] for row in rows])


def pairs(i):
    return sympy.Rational((i - 1) * i, 2)


@pytest.mark.parametrize("n", [1, 2, 3, 5])
def test_theorem_2_1(n):
    d, lines = sl.derive(Barrier.linear(a, b, n), x), range(n + 1)
    factor = lemma(
        d,
        [i * b for i in lines],
        [X[i] + i * a + pairs(i) * b for i in lines],
        [X[i + 1] + i * (a + b) + pairs(i) * b for i in lines],
    )
    assert_same(d.integral, factor / phi(x), [(X[i + 1], X[i] - a - i * b, oo) for i in lines[1:]])


@pytest.mark.parametrize("m", [0, 1, 2])
def test_theorem_3_1(m):
    d, lines = sl.derive(Barrier.linear(a, b, m + theta), x), range(m + 2)
    drifts = [i * b for i in lines]
    middle = [V[i] + i * (a + b * theta) + pairs(i) * b for i in lines]
    first = lemma(d.slices[0], drifts, [U[i] + i * a + pairs(i) * b for i in lines], middle, theta)
    ends = [U[i + 1] + i * (a + b) + pairs(i) * b for i in lines[:-1]]
    second = lemma(d.slices[1], drifts[:-1], middle[:-1], ends, 1 - theta)
    limits = [(U[i + 1], U[i] - a - i * b, oo) for i in range(1, m + 1)] + [(V[0], -oo, oo)]
    limits += [(V[i + 1], V[i] - a - b * theta - i * b, oo) for i in range(m + 1)]
    assert_same(d.integral, first * second / phi(x), limits)


@pytest.mark.parametrize(("T", "T1"), [(1, 1), (2, 1), (2, 3)])
def test_theorem_4_1(T, T1):
    d, lines = sl.derive(Barrier.from_slopes(a, [b, b1], [T, T1]), x), range(T + T1 + 1)
    drifts = [i * b if i <= T else (i - T) * b1 + T * b for i in lines]
    lifts = [
        i * a + (pairs(i) * b if i <= T else b * T * (i - T) + pairs(i - T) * b1 + pairs(T) * b)
        for i in lines
    ]
    factor = lemma(
        d,
        drifts,
        [X[i] + lifts[i] for i in lines],
        [X[i + 1] + lifts[i] + drifts[i] for i in lines],
    )
    assert_same(
        d.integral, factor / phi(x), [(X[i + 1], X[i] - a - drifts[i], oo) for i in lines[1:]]
    )


def test_proposition_5_1():
    d = sl.derive(Barrier.from_slopes(a, [b, b1, b2]), x)
    factor = lemma(
        d,
        [0, b, b + b1, b + b1 + b2],
        [0, -x + a, x2 + 2 * a + b, x3 + 3 * a + 2 * b + b1],
        [-x, x2 + a + b, x3 + 2 * a + 2 * b + b1, X[4] + 3 * a + 3 * b + 2 * b1 + b2],
    )
    limits = [(x2, -x - a - b, oo), (x3, x2 - a - b - b1, oo), (X[4], x3 - a - b - b1 - b2, oo)]
    assert_same(d.integral, factor / phi(x), limits)


def test_the_example_with_two_units():
    matrix = densities(
        [
            [x, -x2 - a - b, -x3 - 2 * a - 3 * b],
            [a, -x - x2 - b, -x - a - x3 - 3 * b],
            [x2 + 2 * a + b + x, a, x2 - x3 - 2 * b],
        ]
    )
    integrand = exp(5 * b**2 / 2 + b * x) / phi(x) * exp(b * (2 * x3 - x2)) * matrix
    limits = [(x2, -x - a - b, oo), (x3, x2 - a - 2 * b, oo)]
    assert_same(sl.derive(Barrier.linear(a, b, 2), x).integral, integrand, limits)


def test_the_examples_in_the_values_of_S():
    one = sl.derive(Barrier.linear(a, b, 1), x).in_s
    matrix = densities([[x, x + s1 - a - b], [a, s1 - b]])
    assert_same(one.integral, exp(-(b**2) / 2 + b * (b - s1)) * matrix / phi(x), [(s1, -oo, a + b)])

    two = sl.derive(Barrier.linear(a, b, 2), x).in_s
    assert two.a == Matrix([0, a - x, 2 * a + b - x - s1])
    assert two.c == Matrix([-x, a + b - x - s1, 2 * a + 3 * b - x - s1 - s2])
    matrix = densities(
        [
            [x, x + s1 - a - b, x + s1 + s2 - 2 * a - 3 * b],
            [a, s1 - b, s1 + s2 - a - 3 * b],
            [2 * a + b - s1, a, s2 - 2 * b],
        ]
    )
    integrand = exp(5 * b**2 / 2 - b * (s1 + 2 * s2)) * matrix / phi(x)
    assert_same(two.integral, integrand, [(s1, -oo, a + b), (s2, -oo, a + 2 * b)])


def test_the_examples_with_a_fraction():
    v0, v1, v2, u2 = *V[:3], U[2]
    matrix = densities([[-v0, -v1 - a - b * theta], [-x + a - v0, -x - v1 - b * theta]], theta)
    integrand = exp(theta * b**2 / 2 + b * (v1 + x)) * phi(v0 + x, 1 - theta) * matrix / phi(x)
    limits = [(v0, -oo, oo), (v1, v0 - a - b * theta, oo)]
    assert_same(sl.derive(Barrier.linear(a, b, theta), x).integral, integrand, limits)

    rest = 1 - theta
    weight = exp(-rest * b**2 / 2 + b * (u2 - v1 + b * rest))
    weight *= exp(
        -theta * 5 * b**2 / 2 + b * (v1 + b * theta + x) + 2 * b * (v2 - u2 + 2 * b * theta)
    )
    small = densities(
        [[v0 + x, v0 - u2 - a - b], [v1 + a + b * theta + x, v1 - u2 - b * rest]], rest
    )
    large = [
        [-v0, -v1 - a - b * theta, -v2 - 2 * (a + b * theta) - b],
        [-x + a - v0, -x - v1 - b * theta, -x - v2 - a - b * (1 + 2 * theta)],
        [u2 + 2 * a + b - v0, u2 - v1 + a + b * rest, u2 - v2 - 2 * b * theta],
    ]
    limits = [(u2, -x - a - b, oo), *limits, (v2, v1 - a - b * theta - b, oo)]
    integrand = weight * small * densities(large, theta) / phi(x)
    assert_same(sl.derive(Barrier.linear(a, b, 1 + theta), x).integral, integrand, limits)


def test_the_examples_with_one_kink():
    d = sl.derive(Barrier.from_slopes(a, [-b, b]), x)
    left = [[x, -x2 - a + b], [a, -x - x2 + b], [x2 + 2 * a - b + x, a]]
    weight = exp(b**2 / 2 - b * (x2 + x)) / phi(x)
    last = [-x3 - 2 * a + b, -x - x3 - a + b, x2 - x3]
    matrix = densities([[*row, z] for row, z in zip(left, last, strict=True)])
    assert_same(d.integral, weight * matrix, [(x2, -x - a + b, oo), (x3, x2 - a, oo)])
    matrix = densities([[*row, Phi(row[1])] for row in left])
    assert_same(d.reduced, weight * matrix, [(x2, -x - a + b, oo)])

    # The paper prints exp(b′²) here, a slip for exp(b′²/2).
    matrix = densities(
        [
            [x, -x2 - a, -x3 - 2 * a + b1],
            [a, -x - x2, -x - x3 - a + b1],
            [x2 + 2 * a + x, a, x2 - x3 + b1],
        ]
    )
    integrand = exp(b1**2 / 2 - b1 * (x3 - x2)) * matrix / phi(x)
    limits = [(x2, -x - a, oo), (x3, x2 - a + b1, oo)]
    assert_same(sl.derive(Barrier.from_slopes(a, [0, -b1]), x).integral, integrand, limits)


def test_the_dip():
    rows = [
        [x, -x2 - h, -x3 - 2 * h + mu],
        [h, -x - x2, -x - x3 - h + mu],
        [x2 + 2 * h + x, h, x2 - x3 + mu],
        [x3 + 3 * h - mu + x, x3 + 2 * h - mu - x2, h],
    ]
    integrand = (
        exp(mu**2 / 2 - mu * (x3 - x2)) * densities([[*r, Phi(r[2])] for r in rows]) / phi(x)
    )
    d = sl.derive(Barrier.from_slopes(h, [0, -mu, mu]), x)
    assert_same(d.reduced, integrand, [(x2, -x - h, oo), (x3, x2 - h + mu, oo)])


def test_the_lower_side_of_a_jump_sets_the_limit():
    d = sl.derive(Barrier.from_points([(0, 2), (1, 2), (1, a), (2, a)]), x)
    assert d.integral.limits[1] == (x2, -x - sympy.Min(2, a), oo)


def test_variables_avoid_the_users_names():
    d = sl.derive(Barrier.constant(x2, 2), x)
    assert d.integral.free_symbols == {x2, x}
    assert x2 not in d.integral.variables
