cores: all
# The default scheduler stalls on many like jobs.
scheduler: greedy
# Files are written whole and carry a digest, so neither Snakemake's marks nor checksums are needed.
ignore-incomplete: true
max-checksum-file-size: 0
# Digests decide, so a renamed file with the same data reruns nothing.
rerun-triggers: mtime
