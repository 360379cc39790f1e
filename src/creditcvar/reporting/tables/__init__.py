"""Stored results to the tables of results/README.md. Nothing here draws."""
