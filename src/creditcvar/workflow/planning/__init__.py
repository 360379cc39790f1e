"""What is out of date, and how Snakemake is told. Loads no numeric library."""
