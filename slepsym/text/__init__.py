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

from slepsym.text.parsing import parse_expression, parse_points

__all__ = ["parse_expression", "parse_points"]
