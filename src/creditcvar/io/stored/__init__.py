"""The files that the workflow stores between its jobs."""
