"""Market data and matrices: index history, loadings and scenarios."""
