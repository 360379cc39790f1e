"""Book and loadings to default scenarios, and their Parquet format."""
