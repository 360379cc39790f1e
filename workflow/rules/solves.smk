from creditcvar.workflow.stages.measures import ModelRisk, Recommend
from creditcvar.workflow.stages.solves import Solve

PLAIN = "results/work/scenarios/m{factors}_g{gamma}/n{scenarios}_seed{seed}.parquet"
FITTED = "results/work/scenarios/m{factors}_g{gamma}/{policy}/n{scenarios}_seed{seed}.parquet"


rule solve:
    """A policy's verified optimum for one seed."""
    input:
        obligors="results/work/obligors.parquet",
        loadings=branch(has_factors, "results/work/loadings.parquet"),
        positions="results/work/positions.parquet",
        policy="results/work/policies/{policy}.parquet",
        scenarios=branch(
            reads_scenarios, PLAIN if study.sampling == "plain" else FITTED
        ),
        pilot=branch(
            reads_pilot,
            "results/work/pilots/m{factors}_g{gamma}/{policy}.parquet",
        ),
    output:
        "results/work/solves/m{factors}_g{gamma}/{policy}/n{scenarios}_seed{seed}.parquet",
    log:
        "results/logs/solve/m{factors}_g{gamma}_{policy}_n{scenarios}_seed{seed}.log",
    priority: 4
    group:
        group_of(Solve)
    conda:
        ENVIRONMENT
    resources:
        **resources_of(Solve),
    params:
        command=command(Solve),
    shell:
        RUN


rule recommend:
    """The mean of the seeds' optima, or a trade list, out of sample."""
    input:
        obligors="results/work/obligors.parquet",
        loadings=branch(has_factors, "results/work/loadings.parquet"),
        positions="results/work/positions.parquet",
        policy="results/work/policies/{policy}.parquet",
        today="results/work/today/m{factors}_g{gamma}/n{scenarios}.parquet",
        solves=expand(
            "results/work/solves/m{factors}_g{gamma}/{policy}/n{scenarios}_seed{seed}.parquet",
            seed=study.grid.seeds,
            allow_missing=True,
        ),
    output:
        "results/work/recommendations/m{factors}_g{gamma}/{policy}/n{scenarios}.parquet",
    log:
        "results/logs/recommend/m{factors}_g{gamma}_{policy}_n{scenarios}.log",
    priority: 4
    group:
        group_of(Recommend)
    conda:
        ENVIRONMENT
    resources:
        **resources_of(Recommend),
    params:
        command=command(Recommend),
    shell:
        RUN


rule model_risk:
    """A policy's recommendation from each model, under every model."""
    input:
        obligors="results/work/obligors.parquet",
        loadings=branch(study.most_factors > 0, "results/work/loadings.parquet"),
        positions="results/work/positions.parquet",
        recommendations=expand(
            "results/work/recommendations/{model}/{policy}/n{scenarios}.parquet",
            model=MODELS,
            allow_missing=True,
        ),
    output:
        "results/work/model_risk/{policy}/n{scenarios}.parquet",
    log:
        "results/logs/model_risk/{policy}_n{scenarios}.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        **resources_of(ModelRisk),
    params:
        command=command(ModelRisk),
    shell:
        RUN
