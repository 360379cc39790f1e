"""Choosing a few trades, by mixed-integer programming."""
