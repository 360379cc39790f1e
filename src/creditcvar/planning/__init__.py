"""The name by which users' own copies of the cluster profile call the workflow."""
