"""Results to tables, figures, the page and the workbook."""
