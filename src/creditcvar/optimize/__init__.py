"""Minimum CVaR within linear limits, with a proof. This package knows nothing of credit."""
