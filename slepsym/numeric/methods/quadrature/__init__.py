"""The reduced determinant formula, integrated by a product of Gauss rules.

The error of a product rule is the sum of the errors of its axes. So each axis is tuned, and its
error measured, with the other axes on a coarse rule. The full grid is then run only once.
"""

from slepsym.numeric.methods.quadrature.method import Quadrature

__all__ = ["Quadrature"]
