"""Speed, memory and sampling error, as ratios measured in one run. See docs/performance.md."""
