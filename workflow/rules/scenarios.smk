from creditcvar.workflow.stages.scenarios import simulate
from creditcvar.workflow.stages.solves import pilot

SIMULATE = stage(
    simulate,
    costs.scenarios,
    model=lambda at: model_at(at).without_recoveries(),
    scenarios=lambda at: at.scenarios,
    seed=lambda at: at.seed,
)


rule simulate:
    """Plain scenarios. All policies share them."""
    input:
        obligors=OBLIGORS,
        loadings=loadings(),
    output:
        SCENARIOS,
    log:
        "results/logs/simulate/m{factors}_g{gamma}_n{scenarios}_seed{seed}.log",
    priority: 3
    group:
        driver.group
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=SIMULATE,
    shell:
        RUN


rule pilot:
    """Fit importance sampling to a policy's optimum under one model."""
    input:
        obligors=OBLIGORS,
        loadings=loadings(),
        positions=POSITIONS,
        policy=POLICY,
    output:
        PILOT,
    log:
        "results/logs/pilot/m{factors}_g{gamma}_{policy}.log",
    priority: 2
    group:
        driver.group
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(pilot, costs.pilot, model=model_at, confidence=study.confidence),
    shell:
        RUN


rule simulate_tail:
    """Importance-sampled scenarios, as the pilot fitted them."""
    input:
        obligors=OBLIGORS,
        loadings=loadings(),
        pilot=PILOT,
    output:
        TAIL_SCENARIOS,
    log:
        "results/logs/simulate_tail/m{factors}_g{gamma}_{policy}_n{scenarios}_seed{seed}.log",
    priority: 3
    group:
        driver.group
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=SIMULATE,
    shell:
        RUN
