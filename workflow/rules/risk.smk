from creditcvar.workflow.stages.measures import assess_today
from creditcvar.workflow.stages.report import risk_page
from creditcvar.workflow.stages.tables import risk_tables

RISK_TABLES = risk_table_names(study)


rule assess_today:
    """Today's book, out of sample. All policies share it."""
    input:
        obligors=OBLIGORS,
        loadings=loadings(),
        positions=POSITIONS,
    output:
        TODAY,
    log:
        "results/logs/assess_today/m{factors}_g{gamma}_n{scenarios}.log",
    priority: 3
    group:
        driver.group
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(assess_today, costs.today, model=model_at, holdout=holdout_at),
    shell:
        RUN


rule risk_tables:
    """Today's risk under each model, and who causes it."""
    input:
        positions=POSITIONS,
        today=each(TODAY, CASES),
        stress=each(STRESS_TODAY, STRESSED_CASES),
    output:
        **tables(RISK_TABLES, "Risk"),
    log:
        "results/logs/risk_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            risk_tables,
            costs.reporting,
            headline=study.headline(),
            hurdle=study.capital.hurdle,
            synthetic=is_synthetic,
        ),
    shell:
        RUN


rule risk_page:
    """A short page on today's risk."""
    input:
        tables=stored(RISK_TABLES),
        reverse_stress=STORED_REVERSE_STRESS,
    output:
        captioned("results/risk.html", "Risk"),
    log:
        "results/logs/risk_page.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            risk_page,
            costs.reporting,
            shown=presentation,
            record=lambda at: plan.record,
        ),
    shell:
        RUN
