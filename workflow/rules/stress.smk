from creditcvar.workflow.stages.stress import (
    ApplyStresses,
    ReverseStress,
    ReverseStressTable,
    Stress,
    StressToday,
)

REVERSE_TABLES = table_names("reverse_stress")


rule apply_stresses:
    """The stresses' labels, names and dates, looked up in the book and the loadings."""
    input:
        files=book_files,
        loadings=branch(study.most_factors > 0, "results/work/loadings.parquet"),
    output:
        "results/work/stresses.parquet",
    log:
        "results/logs/apply_stresses.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(ApplyStresses),
    params:
        command=command(ApplyStresses),
    shell:
        RUN


rule stress_today:
    """Today's book under each stress. All policies share it."""
    input:
        loadings=branch(has_factors, "results/work/loadings.parquet"),
        stresses="results/work/stresses.parquet",
    output:
        "results/work/stress_today/m{factors}_g{gamma}/n{scenarios}.parquet",
    log:
        "results/logs/stress_today/m{factors}_g{gamma}_n{scenarios}.log",
    priority: 1
    group:
        group_of(StressToday)
    conda:
        ENVIRONMENT
    resources:
        **resources_of(StressToday),
    params:
        command=command(StressToday),
    shell:
        RUN


rule stress:
    """The recommendation under each stress, beside today's book."""
    input:
        loadings=branch(has_factors, "results/work/loadings.parquet"),
        stresses="results/work/stresses.parquet",
        today="results/work/stress_today/m{factors}_g{gamma}/n{scenarios}.parquet",
        recommendation="results/work/recommendations/m{factors}_g{gamma}/{policy}/n{scenarios}.parquet",
    output:
        "results/work/stress/m{factors}_g{gamma}/{policy}/n{scenarios}.parquet",
    log:
        "results/logs/stress/m{factors}_g{gamma}_{policy}_n{scenarios}.log",
    priority: 1
    group:
        group_of(Stress)
    conda:
        ENVIRONMENT
    resources:
        **resources_of(Stress),
    params:
        command=command(Stress),
    shell:
        RUN


rule reverse_stress:
    """The probability and the typical cause of each given loss, and of VaR."""
    input:
        obligors="results/work/obligors.parquet",
        loadings=branch(has_factors, "results/work/loadings.parquet"),
        positions="results/work/positions.parquet",
        today=expand(
            "results/work/today/m{factors}_g{gamma}/n{scenarios}.parquet",
            scenarios=study.grid.scenarios[-1],
            allow_missing=True,
        ),
    output:
        "results/work/reverse_stress/m{factors}_g{gamma}.parquet",
    log:
        "results/logs/reverse_stress/m{factors}_g{gamma}.log",
    group:
        group_of(ReverseStress)
    conda:
        ENVIRONMENT
    resources:
        **resources_of(ReverseStress),
    params:
        command=command(ReverseStress),
    shell:
        RUN


rule reverse_stress_table:
    """Every model's reverse stresses in one table."""
    input:
        expand("results/work/reverse_stress/{model}.parquet", model=MODELS),
    output:
        csv=published(REVERSE_TABLES, "Risk"),
        stored=stored(REVERSE_TABLES),
    log:
        "results/logs/reverse_stress_table.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(ReverseStressTable),
    params:
        command=command(ReverseStressTable),
    shell:
        RUN


REVERSE_STRESS = rules.reverse_stress_table.output if study.reverse_stress else []
STORED_REVERSE_STRESS = stored(REVERSE_TABLES) if study.reverse_stress else []
