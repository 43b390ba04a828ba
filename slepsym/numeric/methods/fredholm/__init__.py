"""Lines, as coefficients of Fredholm minors."""
