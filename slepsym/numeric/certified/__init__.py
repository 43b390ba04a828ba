"""Intervals that are proved to hold a probability, in the ball arithmetic of python-flint.

``balls`` and ``enclosure`` must be trusted, and docs/mathematics/enclosures.md has their argument.
``choices`` need not be: a poor choice makes the interval wider, and never wrong.
"""
