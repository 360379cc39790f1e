"""A lending policy's limits, their constraints on a portfolio, and their conflicts."""
