rule time_solves:
    """Time every method on one set of scenarios. It takes all cores so as to run alone."""
    input:
        inputs("time_solves"),
    output:
        work_file("time_solves"),
    log:
        log_file("time_solves"),
    threads: workflow.cores
    params:
        digest=digest("time_solves"),
        command=command("time_solves"),
    resources:
        mem_mb=memory("time_solves"),
        runtime=minutes("time_solves"),
    conda:
        ENVIRONMENT
    shell:
        RUN


rule algorithm_tables:
    """Where the tail scenarios sit, and the timings."""
    input:
        inputs("algorithm_tables"),
    output:
        captioned("algorithm_tables", "Algorithm"),
    log:
        log_file("algorithm_tables"),
    localrule: True
    params:
        digest=digest("algorithm_tables"),
        command=command("algorithm_tables"),
    resources:
        mem_mb=memory("algorithm_tables"),
        runtime=minutes("algorithm_tables"),
    conda:
        ENVIRONMENT
    shell:
        RUN


rule draw_algorithm_study:
    """The paper's Figures 2 to 4."""
    input:
        inputs("draw_algorithm_study"),
    output:
        captioned("draw_algorithm_study", "Algorithm"),
    log:
        log_file("draw_algorithm_study"),
    localrule: True
    params:
        digest=digest("draw_algorithm_study"),
        command=command("draw_algorithm_study"),
    resources:
        mem_mb=memory("draw_algorithm_study"),
        runtime=minutes("draw_algorithm_study"),
    conda:
        ENVIRONMENT
    shell:
        RUN
