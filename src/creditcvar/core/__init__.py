"""What every package shares: errors, labels, array types, study keys and compiled kernels."""
