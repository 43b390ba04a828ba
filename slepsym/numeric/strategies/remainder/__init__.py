"""Any barrier beyond two units: short windows exactly, and from coins only what they miss.

Knots, a start or a horizon that miss the coins' grid spoil their expansion in 1/k. But in

    remainder = log F − Σ ± log F(window)

most of that cancels. ``windows`` chooses the terms of the sum, ``passes`` tosses the coins,
``check`` measures how well they see the barrier, and ``strategy`` puts the three together.
"""

from slepsym.numeric.strategies.remainder.strategy import Remainder
from slepsym.numeric.strategies.remainder.windows import at_the_ends, with_memory

__all__ = ["Remainder", "at_the_ends", "with_memory"]
