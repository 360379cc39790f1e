cores: all
# The default scheduler stalls on many like jobs.
scheduler: greedy
rerun-incomplete: true
