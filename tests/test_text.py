import random

import pytest
import sympy
from sympy import Abs, Max, Min, Piecewise, Rational, Symbol, exp, oo, pi, sqrt

from slepsym import text
from slepsym.errors import InputError
from slepsym.text import limits as text_limits
from slepsym.text import parse_expression, parse_points

a, b, e, t, mu = sympy.symbols("a b e t mu")
theta = Symbol("theta", positive=True)

READINGS = {
    "3.11": Rational(311, 100),
    "1e-3": Rational(1, 1000),
    "2.E+2t": 200 * t,
    ".5": Rational(1, 2),
    "007": 7,
    "0." + "3" * 1099: Rational(10**1099 // 3, 10**1099),
    "-1/2": Rational(-1, 2),
    "1/2/3": Rational(1, 6),
    "1 - 2 - 3": -4,
    "1 - -t": 1 + t,
    "0.5t": t / 2,
    "2 t": 2 * t,
    "2e": 2 * e,
    "1/2*a t": a * t / 2,
    "2t/3": 2 * t / 3,
    "2(t-1)": 2 * t - 2,
    "(t-1)(t-2)": (t - 1) * (t - 2),
    "b(t-1)": b * (t - 1),
    "b_1(t-1)": Symbol("b_1") * (t - 1),
    "μ(t-1)": mu * (t - 1),
    "mu(t-1)": mu * (t - 1),
    "t^2": t**2,
    "t**2": t**2,
    "t²(t-1)": t**2 * (t - 1),
    "t⁻¹": 1 / t,
    "-t^2": -(t**2),
    "2^-t": 2**-t,
    "2^3^2": 512,
    "t^2/2": t**2 / 2,
    "t^0.12345": t ** Rational(12345, 100000),
    "10^-1000": Rational(1, 10**1000),
    "(t+1)^100": (t + 1) ** 100,
    "2|t-1|": 2 * Abs(t - 1),
    "||t|-1|": Abs(Abs(t) - 1, evaluate=False),
    "|t||a|": Abs(t) * Abs(a),
    "|t|-2|t-1|": Abs(t) - 2 * Abs(t - 1),
    "|t^2|": Abs(t**2),
    "|(2|t|)|": Abs(2 * Abs(t), evaluate=False),
    "|exp(t)|": Abs(exp(t), evaluate=False),
    "|-3|": 3,
    "2√t + 1": 2 * sqrt(t) + 1,
    "√(t+1)": sqrt(t + 1),
    "\u00a03 − 2×a·t\u2009\n": 3 - 2 * a * t,
    "2πt": 2 * pi * t,
    "1 + θ + theta": 1 + 2 * theta,
    "\N{GREEK SMALL LETTER MU} + \N{MICRO SIGN}": 2 * mu,
    "λ_1 Λ": Symbol("lambda_1") * Symbol("Lambda"),
    "oo": oo,
    "Infinity": oo,
    "-inf": -oo,
    "∞": oo,
    "tanh(a(√t - b))": sympy.tanh(a * (sqrt(t) - b)),
    "ln(t)": sympy.log(t),
    "exp(-(t-50)^2/0.01)": exp(-100 * (t - 50) ** 2),
    "sqrt(2 log(log(t+3)))": sqrt(2 * sympy.log(sympy.log(t + 3))),
    "min(3, t) + Max(0,5)": Min(3, t) + 5,
    "max(a, Min(t, 1), 2t)": Max(a, Min(t, 1), 2 * t),
    "Piecewise((3, t < 1), (t, True))": Piecewise((3, t < 1), (t, True)),
    "Piecewise((3, 0 ≤ t < 1), (2, t ≥ 1))": Piecewise((3, (t >= 0) & (t < 1)), (2, t >= 1)),
    "Piecewise((3, (t > 1) & (t <= 2)))": Piecewise((3, (t > 1) & (t <= 2))),
    "Piecewise((3, (t-1) > a or t > 1 and t < 2))": Piecewise(
        (3, (t - 1 > a) | ((t > 1) & (t < 2)))
    ),
}

REFUSALS = {
    " ": "empty",
    "0,5": "write 0.5",
    "sqrt(0,5)": "write 0.5",
    "1,000": "write 1.000 or 1000",
    "1 000": "no spaces",
    "1.2.3": "one point",
    "t 2": "write t*2",
    "1/2t": "write (1/2)*t or 1/(2*t)",
    "1/2(t-1)": "write (1/2)*(t-1) or 1/(2*(t-1))",
    "2^3t": "write (2^3)*t or 2^(3*t)",
    "√2t": "write (√2)*t or √(2*t)",
    "|2|t|-1|": "abs(...)",
    "|1-2|t-1||": "abs(...)",
    "e^t": "exp(...)",
    "2e**-t": "exp(...)",
    "sin t": "sin(...)",
    "sine(t)": "sqrt, exp, log",
    "(t": "')' at the end",
    "t)": "character 2",
    "t +": "at the end",
    "[t]": "round brackets",
    "t < 1": "'<'",
    "t.real": "'.'",
    "__import__('os')": "'_'",
    "NaN": "not a number",
    "oo - oo": "infinity",
    "1/0": "divides by zero",
    "1/(t-t)": "divides by zero",
    "0^-1": "divides by zero",
    "1/(sin(1)^2 + cos(1)^2 - 1)": "zero",
    "log(0)": "undefined",
    "tan(pi/2)": "undefined",
    "sqrt(-1)": "not a real number",
    "t + (-8)^(1/3)": "not a real number",
    "Piecewise((1, t))": "<=",
    "Piecewise((1, 2 < 1))": "ever holds",
    "Piecewise((1, Piecewise((1, t < 1)) < 1))": "cannot hold",
    "t" * 20_001: "20000 characters",
    "1+" * 2000 + "1": "4000 numbers",
    "(" * 21 + "t" + ")" * 21: "20 deep",
    "t^" * 1000 + "t": "20 deep",
    "√" * 1000 + "t": "20 deep",
    "+".join(["t^2"] * 401): "400 functions",
    "sin(" * 5 + "t" + ")" * 5: "4 deep",
    "min(" + ",".join(f"t+{k}" for k in range(300)) + ")": "50 arguments",
    "1" * 1101: "1100 digits",
    "9**9**9**9": "2500 digits",
    "1e999999999": "2500 digits",
    "1e2000*1e2000": "2500 digits",
    "+".join(f"1/(1e1000+{k})" for k in range(300)): "2500 digits",
    "exp(exp(exp(99)))": "2500 digits",
    "log(1e2400 + 1)": "200 digits",
    "exp(log(1e40 + 1)/2 + log(1e40 + 3)/2)": "under a root",
    "+".join(["sqrt(t)"] * 31): "30 curved",
    "1/(1+" * 6 + "t" + ")" * 6: "4 deep",
    "exp(t + 1e9 log(2))": "2500 digits",
    "exp(1e9 t)^(log(2)/t)": "2500 digits",
    "2^(t + 1e9)": "2500 digits",
    "(2t)^(10^9)": "2500 digits",
    "(t+1)^99999": "degree 100",
    "((t+1)^50)^50": "degree 100",
    "sin((t+1)^50)": "degree may be 12",
    "0*tanh(exp(1e40t))": "simple arguments",
    "log(cosh((a+b+c+t)^12))": "simple arguments",
    "sqrt(10^100 + 7)": "under a root",
    "sqrt(10^1000 + 7)": "200 digits",
    "sqrt(10^40 + 7) sqrt(10^40 + 9)": "under a root",
    "12^0.999999999": "too high an order",
}


def short(value):
    return ascii(value)[:40]


@pytest.mark.parametrize("typed", READINGS, ids=short)
def test_reads_what_people_type(typed):
    assert parse_expression(typed) == READINGS[typed]


@pytest.mark.parametrize("name", ["S", "N", "E", "I", "beta", "lambda", "x_1", "h'", "bt", "order"])
def test_a_name_is_a_plain_symbol(name):
    assert parse_expression(name) == Symbol(name)


@pytest.mark.parametrize(
    "name", ["exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "erf", "sign"]
)
def test_functions(name):
    assert parse_expression(f"{name}(t + 1)") == getattr(sympy, name)(t + 1)


def test_a_step():
    step = parse_expression("3 - Heaviside(t - 1)")
    assert [step.subs(t, 0), step.subs(t, 2)] == [3, 2]


@pytest.mark.parametrize("typed", REFUSALS, ids=short)
def test_refuses_with_one_short_message(typed):
    with pytest.raises(InputError) as refusal:
        parse_expression(typed)
    message = str(refusal.value)
    assert REFUSALS[typed] in message
    assert typed[:20] in message
    assert len(message) < 300


def test_refuses_what_is_not_text():
    with pytest.raises(InputError, match="not bytes"):
        parse_expression(b"t")


def test_points():
    assert parse_points("0:3,1:3, 1+θ : a/2") == [(0, 3), (1, 3), (1 + theta, a / 2)]


def test_two_hundred_points_fit():
    typed = ", ".join(f"{k}/7: -sqrt({k}) + 0.{'1' * 60}" for k in range(200))
    ones = Rational(10**60 // 9, 10**60)
    assert parse_points(typed) == [(Rational(k, 7), ones - sqrt(k)) for k in range(200)]


@pytest.mark.parametrize(
    ("typed", "remedy"),
    [("0:0,5, 1:3", "0.5"), ("0,5:3", "0.5"), ("0, 1", "':'"), ("0:1:2", "','"), ("0:1,", "end")],
)
def test_bad_points(typed, remedy):
    with pytest.raises(InputError) as refusal:
        parse_points(typed)
    assert remedy in str(refusal.value)


def test_the_docstring_states_every_limit():
    rows = [line.split()[:2] for line in text.__doc__.splitlines() if line.startswith("MAX_")]
    limits = {name: limit for name, limit in vars(text_limits).items() if name.startswith("MAX_")}
    assert {name: int(limit.replace(",", "")) for name, limit in rows} == limits


def random_formula(rng, depth):
    if depth == 0 or rng.random() < 0.1:
        return rng.choice(["t", "t", "a", "θ", "pi", "0", "1", "2", "-3", "0.5", "12", "1e40"])
    forms = ["({}+{})", "({}-{})", "{}*{}", "{}/{}", "({})^({})", "({})^2", "|{}|", "min({},{})"]
    forms += [name + "({})" for name in ("sqrt", "exp", "log", "tan", "cosh", "tanh", "erf")]
    forms += ["Piecewise(({}, t < {}), (1, True))"]
    form = rng.choice(forms)
    return form.format(*(random_formula(rng, depth - 1) for _ in range(form.count("{}"))))


def test_any_text_gives_an_expression_or_an_input_error():
    rng = random.Random(1)
    outcomes = set()
    for _ in range(600):
        typed = random_formula(rng, 3)
        for _ in range(rng.choice([0, 0, 1, 3])):
            at = rng.randrange(len(typed) + 1)
            typed = typed[:at] + rng.choice("()|^*-,.:<&e9 ²√∞'\0\ud800") + typed[at + 1 :]
        try:
            outcomes.add(isinstance(parse_expression(typed), sympy.Expr))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
