"""The methods that find an optimum. `analysis.choice` finds each of them here."""
