from creditcvar.workflow.stages.tables import Aggregate

TABLES = [
    *["summary", "solves", "allocations", "allocations_by_rating", "changes", "limits"],
    *["contributions", "contributions_by_sector", "contributions_by_rating"],
    *["obligors", "returns", "trades", "tail", "model_risk"],
    *(["stress", "stress_tail"] if study.stress else []),
    *(["paper_comparison", "paper_scores"] if study.report.compare_with_paper else []),
]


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
        csv=captioned(expand("results/tables/{name}.csv", name=TABLES), "Tables"),
        stored=expand("results/work/tables/{name}.parquet", name=TABLES),
    log:
        "results/logs/aggregate.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(Aggregate),
    params:
        command=command(Aggregate),
    shell:
        RUN
