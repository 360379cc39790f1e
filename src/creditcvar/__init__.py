"""Exact minimum-CVaR allocation of a credit portfolio."""

__version__ = "0.1.0"
