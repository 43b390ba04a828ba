"""A constant barrier at long horizons: F(T) ~ C·λ^T, with Shepp's constant λ and amplitude C."""
