from creditcvar.workflow.stages.obligors import LoadObligors
from creditcvar.workflow.stages.positions import ApplyPolicy, LoadPositions


rule load_obligors:
    """Who can default, in which sector, and how likely: all that scenarios need."""
    input:
        book_files,
    output:
        "results/work/obligors.parquet",
    log:
        "results/logs/load_obligors.log",
    priority: 5
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(LoadObligors),
    params:
        command=command(LoadObligors),
    shell:
        RUN


rule load_positions:
    """What is decided, with its LGD, margin and today's share."""
    input:
        book_files,
    output:
        "results/work/positions.parquet",
    log:
        "results/logs/load_positions.log",
    priority: 5
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(LoadPositions),
    params:
        command=command(LoadPositions),
    shell:
        RUN


rule apply_policy:
    """A policy as linear constraints on the positions."""
    input:
        book_files_to_optimise,
    output:
        "results/work/policies/{policy}.parquet",
    log:
        "results/logs/apply_policy/{policy}.log",
    priority: 5
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(ApplyPolicy),
    params:
        command=command(ApplyPolicy),
    shell:
        RUN
