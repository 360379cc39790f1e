"""Readers of users' files (book, ratings, indices, loadings), and the workflow's stored files."""
