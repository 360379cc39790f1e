from creditcvar.workflow.stages.measures import AssessToday
from creditcvar.workflow.stages.risk import RiskPage, RiskTables

RISK_TABLES = risk_table_names(study)


rule assess_today:
    """Today's book, out of sample. All policies share it."""
    input:
        obligors="results/work/obligors.parquet",
        loadings=branch(has_factors, "results/work/loadings.parquet"),
        positions="results/work/positions.parquet",
    output:
        "results/work/today/m{factors}_g{gamma}/n{scenarios}.parquet",
    log:
        "results/logs/assess_today/m{factors}_g{gamma}_n{scenarios}.log",
    priority: 3
    group:
        group_of(AssessToday)
    conda:
        ENVIRONMENT
    resources:
        **resources_of(AssessToday),
    params:
        command=command(AssessToday),
    shell:
        RUN


rule risk_tables:
    """Today's risk under each model, and who causes it."""
    input:
        positions="results/work/positions.parquet",
        today=expand(
            "results/work/today/{model}/n{scenarios}.parquet",
            model=MODELS,
            scenarios=study.grid.scenarios,
        ),
        stress=expand(
            "results/work/stress_today/{model}/n{scenarios}.parquet",
            model=STRESSED_MODELS,
            scenarios=study.grid.scenarios,
        ),
    output:
        csv=published(RISK_TABLES, "Risk"),
        stored=stored(RISK_TABLES),
    log:
        "results/logs/risk_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(RiskTables),
    params:
        command=command(RiskTables),
    shell:
        RUN


rule risk_page:
    """A short page on today's risk."""
    input:
        stored(RISK_TABLES),
        STORED_REVERSE_STRESS,
    output:
        captioned("results/risk.html", "Risk"),
    log:
        "results/logs/risk_page.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(RiskPage),
    params:
        command=command(RiskPage),
    shell:
        RUN
