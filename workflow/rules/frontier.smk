from creditcvar.workflow.stages.figures import DrawFrontier
from creditcvar.workflow.stages.frontier import SolveFrontier

FRONTIER_TABLES = table_names("frontier")


rule solve_frontier:
    """Each point from its neighbour, then out of sample."""
    input:
        obligors="results/work/obligors.parquet",
        loadings=branch(HEADLINE["factors"] > 0, "results/work/loadings.parquet"),
        positions="results/work/positions.parquet",
        policy=expand(
            "results/work/policies/{policy}.parquet",
            policy=policy_slug(HEADLINE["policy"]),
        ),
    output:
        csv=published(FRONTIER_TABLES, "Frontier"),
        stored=stored(FRONTIER_TABLES),
    log:
        "results/logs/solve_frontier.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_of(SolveFrontier),
    params:
        command=command(SolveFrontier),
    shell:
        RUN


rule draw_frontier:
    """The frontier, with today's book."""
    input:
        stored(FRONTIER_TABLES),
    output:
        png="results/figures/frontier.png",
        svg=captioned("results/figures/frontier.svg", "Frontier"),
    log:
        "results/logs/draw_frontier.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(DrawFrontier),
    params:
        command=command(DrawFrontier),
    shell:
        RUN
