"""Index history to loadings."""
