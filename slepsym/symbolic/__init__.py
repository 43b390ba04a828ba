"""The formulas, as SymPy objects: φ, Φ and Φ₂, the construction, and the rules that reduce it."""
