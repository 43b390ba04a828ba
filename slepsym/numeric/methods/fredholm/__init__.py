"""Lines, and the dip after a flat stretch, as coefficients of Fredholm minors."""
