from creditcvar.workflow.stages.robust import SolveRobust

ROBUST_TABLES = table_names("robust")


rule solve_robust:
    """The headline policy's allocation with the least worst regret over the models."""
    input:
        obligors="results/work/obligors.parquet",
        loadings=branch(study.most_factors > 0, "results/work/loadings.parquet"),
        positions="results/work/positions.parquet",
        policy=expand(
            "results/work/policies/{policy}.parquet",
            policy=policy_slug(HEADLINE["policy"]),
        ),
        recommendations=expand(
            "results/work/recommendations/{model}/{policy}/n{scenarios}.parquet",
            model=MODELS,
            policy=policy_slug(HEADLINE["policy"]),
            scenarios=HEADLINE["scenarios"],
        ),
    output:
        csv=published(ROBUST_TABLES, "Tables"),
        stored=stored(ROBUST_TABLES),
    log:
        "results/logs/solve_robust.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_of(SolveRobust),
    params:
        command=command(SolveRobust),
    shell:
        RUN
