"""Doubles, mpmath and Arb behind one interface, and compiling an expression for them."""
