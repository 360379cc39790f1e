from creditcvar.workflow.stages.scenarios import Simulate
from creditcvar.workflow.stages.solves import Pilot, SimulateTail


rule simulate:
    """Plain scenarios. All policies share them."""
    input:
        obligors="results/work/obligors.parquet",
        loadings=branch(has_factors, "results/work/loadings.parquet"),
    output:
        "results/work/scenarios/m{factors}_g{gamma}/n{scenarios}_seed{seed}.parquet",
    log:
        "results/logs/simulate/m{factors}_g{gamma}_n{scenarios}_seed{seed}.log",
    priority: 3
    group:
        group_of(Simulate)
    conda:
        ENVIRONMENT
    resources:
        **resources_of(Simulate),
    params:
        command=command(Simulate),
    shell:
        RUN


rule pilot:
    """Fit importance sampling to a policy's optimum under one model."""
    input:
        obligors="results/work/obligors.parquet",
        loadings=branch(has_factors, "results/work/loadings.parquet"),
        positions="results/work/positions.parquet",
        policy="results/work/policies/{policy}.parquet",
    output:
        "results/work/pilots/m{factors}_g{gamma}/{policy}.parquet",
    log:
        "results/logs/pilot/m{factors}_g{gamma}_{policy}.log",
    priority: 2
    group:
        group_of(Pilot)
    conda:
        ENVIRONMENT
    resources:
        **resources_of(Pilot),
    params:
        command=command(Pilot),
    shell:
        RUN


rule simulate_tail:
    """Importance-sampled scenarios, as the pilot fitted them."""
    input:
        obligors="results/work/obligors.parquet",
        loadings=branch(has_factors, "results/work/loadings.parquet"),
        pilot="results/work/pilots/m{factors}_g{gamma}/{policy}.parquet",
    output:
        "results/work/scenarios/m{factors}_g{gamma}/{policy}/n{scenarios}_seed{seed}.parquet",
    log:
        "results/logs/simulate_tail/m{factors}_g{gamma}_{policy}_n{scenarios}_seed{seed}.log",
    priority: 3
    group:
        group_of(SimulateTail)
    conda:
        ENVIRONMENT
    resources:
        **resources_of(SimulateTail),
    params:
        command=command(SimulateTail),
    shell:
        RUN
