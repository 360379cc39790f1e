"""Any file to a table."""
