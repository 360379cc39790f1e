"""Users' files to validated tables: book, ratings, indices, loadings."""
