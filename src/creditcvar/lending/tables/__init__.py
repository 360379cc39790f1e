"""Results as the DataFrames of results/README.md."""
