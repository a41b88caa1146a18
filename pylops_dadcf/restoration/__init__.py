"""The restorers, which choose a likelihood, a prior and a strength for the solvers."""
