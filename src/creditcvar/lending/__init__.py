"""The whole job: measure a book, recommend one, and stress both."""
