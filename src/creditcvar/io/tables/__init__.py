"""Reads a table from text, a workbook or Parquet, whatever the table is about."""
