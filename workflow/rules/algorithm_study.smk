from creditcvar.workflow.stages.algorithm import algorithm_tables, time_solves
from creditcvar.workflow.stages.figures import draw

ALGORITHM_TABLES = table_names("algorithm")
TIMED = [
    Point(scenarios=scenarios, policy=policy.name)
    for scenarios in study.algorithm_study.scenarios
    for policy in study.policies
]


rule time_solves:
    """Time every method on one set of scenarios. It takes all cores so as to run alone."""
    input:
        obligors=OBLIGORS,
        loadings=loadings(HEADLINE.factors),
        positions=POSITIONS,
        policy=POLICY,
        scenarios=expand(
            SCENARIOS,
            factors=HEADLINE.factors,
            gamma=HEADLINE.gamma,
            seed=study.grid.seeds[0],
            allow_missing=True,
        ),
    output:
        TIMINGS,
    log:
        "results/logs/time_solves/{policy}_n{scenarios}.log",
    conda:
        ENVIRONMENT
    threads: workflow.cores
    resources:
        **driver.resources,
    params:
        command=stage(
            time_solves,
            costs.timings,
            case=timed_case,
            model=model_at(HEADLINE),
            confidence=study.confidence,
            shares=study.algorithm_study.initial_shares,
            cap=study.algorithm_study.time_cap,
            backend=study.solver.backend,
        ),
    shell:
        RUN


rule algorithm_tables:
    """Where the tail scenarios sit, and the timings."""
    input:
        obligors=OBLIGORS,
        positions=POSITIONS,
        timings=each(TIMINGS, TIMED),
    output:
        **tables(ALGORITHM_TABLES, "Algorithm"),
    log:
        "results/logs/algorithm_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            algorithm_tables,
            model=study.model_choice(0, 0.0),
            seeds=study.grid.seeds,
            confidence=study.confidence,
            cap=study.algorithm_study.time_cap,
            synthetic=is_synthetic,
        ),
    shell:
        RUN


rule draw_algorithm_study:
    """The paper's Figures 2 to 4."""
    input:
        tables=stored(ALGORITHM_TABLES),
    output:
        **figures(["tail_positions", "algorithm_timings"], "Algorithm"),
    log:
        "results/logs/draw_algorithm_study.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(draw, costs.reporting, shown=presentation),
    shell:
        RUN
