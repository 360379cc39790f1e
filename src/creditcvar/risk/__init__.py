"""VaR, CVaR, contributions and standard errors of a given allocation."""
