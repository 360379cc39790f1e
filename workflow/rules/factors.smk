from creditcvar.workflow.stages.factor_tables import FactorTables
from creditcvar.workflow.stages.factors import FactorAnalysis, LoadIndices, LoadLoadings
from creditcvar.workflow.stages.figures import DrawLoadings

FACTOR_TABLES = table_names("factors")


if study.factors.has_history:

    rule load_indices:
        """Read the index files into complete observations."""
        input:
            factor_files,
        output:
            "results/work/history.parquet",
        log:
            "results/logs/load_indices.log",
        priority: 5
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            **resources_of(LoadIndices),
        params:
            command=command(LoadIndices),
        shell:
            RUN

    rule factor_analysis:
        """Fit the factors to the history, and give each sector's loadings."""
        input:
            "results/work/history.parquet",
        output:
            "results/work/loadings.parquet",
        log:
            "results/logs/factor_analysis.log",
        priority: 5
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            **resources_of(FactorAnalysis),
        params:
            command=command(FactorAnalysis),
        shell:
            RUN

else:

    rule load_loadings:
        """Read the given loadings."""
        input:
            factor_files,
        output:
            "results/work/loadings.parquet",
        log:
            "results/logs/load_loadings.log",
        priority: 5
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            **resources_of(LoadLoadings),
        params:
            command=command(LoadLoadings),
        shell:
            RUN


rule factor_tables:
    """Eigenvalues and loadings."""
    input:
        "results/work/loadings.parquet",
    output:
        csv=published(FACTOR_TABLES, "Factors"),
        stored=stored(FACTOR_TABLES),
    log:
        "results/logs/factor_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(FactorTables),
    params:
        command=command(FactorTables),
    shell:
        RUN


rule draw_loadings:
    """The paper's Figure 1."""
    input:
        stored(FACTOR_TABLES),
    output:
        png="results/figures/loadings.png",
        svg=captioned("results/figures/loadings.svg", "Factors"),
    log:
        "results/logs/draw_loadings.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(DrawLoadings),
    params:
        command=command(DrawLoadings),
    shell:
        RUN
