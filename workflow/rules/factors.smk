from creditcvar.workflow.stages.figures import draw
from creditcvar.workflow.stages.inputs import (
    factor_analysis,
    load_indices,
    load_loadings,
)
from creditcvar.workflow.stages.tables import factor_tables

FACTOR_TABLES = table_names("factors")


if study.factors.has_history:

    rule load_indices:
        """Read the index files into complete observations."""
        input:
            factor_files=users_files("factor"),
        output:
            HISTORY,
        log:
            "results/logs/load_indices.log",
        priority: 5
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            **driver.resources,
        params:
            command=stage(
                load_indices,
                costs.reading_factors,
                identity=lambda at: plan.factor_identities["history"],
                source=study.factors,
            ),
        shell:
            RUN

    rule factor_analysis:
        """Fit the factors to the history, and give each sector's loadings."""
        input:
            history=HISTORY,
        output:
            LOADINGS,
        log:
            "results/logs/factor_analysis.log",
        priority: 5
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            **driver.resources,
        params:
            command=stage(
                factor_analysis,
                identity=lambda at: plan.factor_identities["loadings"],
                factors=plan.factors,
                method=study.factors.method,
            ),
        shell:
            RUN

else:

    rule load_loadings:
        """Read the given loadings."""
        input:
            factor_files=users_files("factor"),
        output:
            LOADINGS,
        log:
            "results/logs/load_loadings.log",
        priority: 5
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            **driver.resources,
        params:
            command=stage(
                load_loadings,
                costs.reading_factors,
                identity=lambda at: plan.factor_identities["loadings"],
                source=study.factors,
                factors=plan.factors,
            ),
        shell:
            RUN


rule factor_tables:
    """Eigenvalues and loadings."""
    input:
        loadings=LOADINGS,
    output:
        **tables(FACTOR_TABLES, "Factors"),
    log:
        "results/logs/factor_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(factor_tables, synthetic=lambda at: plan.synthetic_history),
    shell:
        RUN


rule draw_loadings:
    """The paper's Figure 1."""
    input:
        tables=stored(FACTOR_TABLES),
    output:
        **figures(["loadings"], "Factors"),
    log:
        "results/logs/draw_loadings.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(draw, shown=presentation_of_loadings),
    shell:
        RUN
