"""Reads market data: index history, correlations, loadings and scenario matrices."""
