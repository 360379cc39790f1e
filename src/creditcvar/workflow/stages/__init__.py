"""What the workflow's jobs do. A stage is a function of a `Job` and of its settings.

A stage imports the numeric code as it runs, since Snakemake imports every stage to plan.
"""
