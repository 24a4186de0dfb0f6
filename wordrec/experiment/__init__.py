"""Systems x conditions x folds: running the grid, and what it shows."""
