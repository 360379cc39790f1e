"""Losses and linear limits to a proven optimum. Knows nothing of credit."""
