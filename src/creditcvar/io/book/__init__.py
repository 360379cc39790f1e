"""The book and its ratings."""
