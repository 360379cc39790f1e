"""Exact minimum CVaR on a scenario matrix, by linear programming."""
