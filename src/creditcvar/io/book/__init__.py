"""Reads the book, from a loan tape or a table of counts, and its ratings."""
