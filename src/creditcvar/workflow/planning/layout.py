"""Where a run keeps its files, within the working folder."""

RESULTS = "results"
WORK = f"{RESULTS}/work"
STATE = ".snakemake/creditcvar"
