from creditcvar.workflow.stages.algorithm import AlgorithmTables, TimeSolves
from creditcvar.workflow.stages.figures import DrawAlgorithmStudy

ALGORITHM_TABLES = table_names("algorithm")
ALGORITHM_FIGURES = ["tail_positions", "algorithm_timings"]


rule time_solves:
    """Time every method on one set of scenarios. It takes all cores so as to run alone."""
    input:
        obligors="results/work/obligors.parquet",
        loadings=branch(HEADLINE["factors"] > 0, "results/work/loadings.parquet"),
        positions="results/work/positions.parquet",
        policy="results/work/policies/{policy}.parquet",
        scenarios=expand(
            "results/work/scenarios/m{factors}_g{gamma}/n{scenarios}_seed{seed}.parquet",
            factors=HEADLINE["factors"],
            gamma=HEADLINE["gamma"],
            seed=study.grid.seeds[0],
            allow_missing=True,
        ),
    output:
        "results/work/timings/{policy}/n{scenarios}.parquet",
    log:
        "results/logs/time_solves/{policy}_n{scenarios}.log",
    conda:
        ENVIRONMENT
    threads: workflow.cores
    resources:
        **resources_of(TimeSolves),
    params:
        command=command(TimeSolves),
    shell:
        RUN


rule algorithm_tables:
    """Where the tail scenarios sit, and the timings."""
    input:
        obligors="results/work/obligors.parquet",
        positions="results/work/positions.parquet",
        timings=expand(
            "results/work/timings/{policy}/n{scenarios}.parquet",
            policy=POLICIES,
            scenarios=study.algorithm_study.scenarios,
        ),
    output:
        csv=published(ALGORITHM_TABLES, "Algorithm"),
        stored=stored(ALGORITHM_TABLES),
    log:
        "results/logs/algorithm_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(AlgorithmTables),
    params:
        command=command(AlgorithmTables),
    shell:
        RUN


rule draw_algorithm_study:
    """The paper's Figures 2 to 4."""
    input:
        stored(ALGORITHM_TABLES),
    output:
        png=expand("results/figures/{name}.png", name=ALGORITHM_FIGURES),
        svg=captioned(
            expand("results/figures/{name}.svg", name=ALGORITHM_FIGURES), "Algorithm"
        ),
    log:
        "results/logs/draw_algorithm_study.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(DrawAlgorithmStudy),
    params:
        command=command(DrawAlgorithmStudy),
    shell:
        RUN
