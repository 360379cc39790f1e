"""Assess a book, recommend one, trace its frontier, stress it, and price deals against it."""
