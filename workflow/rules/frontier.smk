rule solve_frontier:
    """Each point from its neighbour, then on fresh scenarios."""
    input:
        inputs("solve_frontier"),
    output:
        captioned("solve_frontier", "Frontier"),
    log:
        log_file("solve_frontier"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("solve_frontier"),
        runtime=minutes("solve_frontier"),
    params:
        command=command("solve_frontier"),
    shell:
        RUN


rule draw_frontier:
    """The frontier, with today's book."""
    input:
        inputs("draw_frontier"),
    output:
        captioned("draw_frontier", "Frontier"),
    log:
        log_file("draw_frontier"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("draw_frontier"),
        runtime=minutes("draw_frontier"),
    params:
        command=command("draw_frontier"),
    shell:
        RUN
