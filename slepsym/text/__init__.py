"""Read typed mathematics, by recursive descent: no text is ever run as code.

Numbers are exact. Every name is a plain symbol, but for ``theta``, ``pi``, ``oo`` and the
functions. What could be read in two ways is refused, with a message that shows how to write it.

Text past these limits, the constants of ``slepsym.text.limits``, is refused at once:

====================  ======  ==============================================================
MAX_LENGTH            20,000  characters
MAX_TOKENS             4,000  numbers, names and operators
MAX_NESTING               20  brackets, bars and exponents inside one another
MAX_FUNCTIONS            400  functions, bars, powers and comparisons in all
MAX_CURVES                30  of these, smooth functions and non-integer powers of symbols
MAX_FUNCTION_NESTING       4  smooth functions, roots and fractions inside one another
MAX_ARGUMENTS             50  arguments of min or max, and pieces of a Piecewise
MAX_DIGITS             1,100  digits of a typed number
MAX_MAGNITUDE          2,500  digits of a computed numerator or denominator, or decimal exponent
MAX_ROOT_DIGITS           50  digits under a root; times its order, MAX_MAGNITUDE
MAX_DEGREE               100  degree of powers and products
MAX_INNER_DEGREE          12  degree inside a smooth function or a root
MAX_INNER_DIGITS         200  digits inside a smooth function or a root
MAX_HYPERBOLIC_SIZE        8  degree times symbols in sinh, cosh, tanh; no function of a symbol
====================  ======  ==============================================================
"""

from collections.abc import Callable
from typing import TypeVar

from sympy import Expr

from slepsym.errors import InputError
from slepsym.text.grammar import Parser

_Parsed = TypeVar("_Parsed")
_QUOTED_LENGTH = 60


def parse_expression(text: str) -> Expr:
    """The SymPy expression that ``text`` spells. Raises ``InputError`` and nothing else.

    >>> parse_expression("3 − 0.5t + 2|t-1|")
    -t/2 + 2*Abs(t - 1) + 3
    >>> parse_expression("1/2t")
    Traceback (most recent call last):
    slepsym.errors.InputError: cannot read '1/2t': it is ambiguous; write (1/2)*t or 1/(2*t)
    """
    return _parse(text, Parser.expression)


def parse_points(text: str) -> list[tuple[Expr, Expr]]:
    """The pairs of a list ``time:height, time:height, …``. Raises only ``InputError``.

    >>> parse_points("0:h, 1.5:h - μ")
    [(0, h), (3/2, h - mu)]
    """
    return _parse(text, Parser.points)


def _parse(text: str, rule: Callable[[Parser], _Parsed]) -> _Parsed:
    if not isinstance(text, str):
        raise InputError(f"expected text, not {type(text).__name__}")
    quoted = repr(text if len(text) <= _QUOTED_LENGTH else text[:_QUOTED_LENGTH] + "…")
    try:
        return rule(Parser(text))
    except InputError as error:
        raise InputError(f"cannot read {quoted}: {error}") from None
    except (ArithmeticError, RecursionError, TypeError, ValueError) as error:
        # SymPy's ways to refuse, for example, to order two numbers.
        raise InputError(f"cannot read {quoted}: it has no real value that SymPy finds") from error
