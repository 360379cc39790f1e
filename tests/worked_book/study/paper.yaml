# The paper's Table 6. The comparison with the paper needs the paper's own book.

factors: {loadings: "builtin:paper"}
grid: {factors: [0], scenarios: [100000], seeds: [1, 2, 3, 4, 5]}
sampling: plain
report: {compare_with_paper: true}
