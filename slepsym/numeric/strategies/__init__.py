"""The strategies. Each turns a problem into smaller ones, for a solver that it is handed."""
