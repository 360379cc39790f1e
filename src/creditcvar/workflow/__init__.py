"""The Snakemake workflow's stages, their digests, and how their jobs reach a cluster."""
