"""The typed study file. Nothing here loads a numeric library."""
