from creditcvar.workflow.stages.tables import Aggregate

TABLES = table_names("books", "cases", study=study)


rule aggregate:
    """Every case in each table."""
    input:
        positions="results/work/positions.parquet",
        policies=expand("results/work/policies/{policy}.parquet", policy=POLICIES),
        recommendations=expand(
            "results/work/recommendations/{model}/{policy}/n{scenarios}.parquet",
            model=MODELS,
            policy=POLICIES,
            scenarios=study.grid.scenarios,
        ),
        stress=expand(
            "results/work/stress/{model}/{policy}/n{scenarios}.parquet",
            model=STRESSED_MODELS,
            policy=POLICIES,
            scenarios=study.grid.scenarios,
        ),
        model_risk=expand(
            "results/work/model_risk/{policy}/n{scenarios}.parquet",
            policy=POLICIES,
            scenarios=study.grid.scenarios,
        ),
    output:
        csv=published(TABLES, "Tables"),
        stored=stored(TABLES),
    log:
        "results/logs/aggregate.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(Aggregate),
    params:
        command=command(Aggregate),
    shell:
        RUN
