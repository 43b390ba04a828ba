"""The fitted models, the counting of work, and the solver that chooses by them."""
