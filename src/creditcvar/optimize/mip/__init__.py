"""Cardinality-constrained trading: choosing a few trades by mixed-integer programming."""
