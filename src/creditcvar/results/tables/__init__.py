"""The result tables. Each is declared once, and `results.catalog` finds it here."""
