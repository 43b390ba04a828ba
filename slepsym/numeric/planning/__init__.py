"""The routes, the counting of work, and the solver that chooses by it."""
