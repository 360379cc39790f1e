from creditcvar.workflow.stages.tables import aggregate

TABLES = table_names("books", "cases", study=study)
driver.can_publish += table_files(declared_tables())


rule aggregate:
    """Every case in each table."""
    input:
        positions=POSITIONS,
        policies=each(POLICY, CASES),
        recommendations=each(RECOMMENDATION, CASES),
        stress=each(STRESS, STRESSED_CASES),
        model_risk=each(MODEL_RISK, CASES),
    output:
        **tables(TABLES, "Tables"),
    log:
        "results/logs/aggregate.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            aggregate,
            costs.reporting,
            headline=study.headline(),
            hurdle=study.capital.hurdle,
            synthetic=is_synthetic,
        ),
    shell:
        RUN
