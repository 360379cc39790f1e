"""The solvers. Each direct subclass of `Solver` in this folder is found by `analysis.optima`."""
