rule time_solves:
    """Time every method on one set of scenarios. It takes all cores so as to run alone."""
    input:
        inputs("time_solves"),
    output:
        work_file("time_solves"),
    log:
        log_file("time_solves"),
    conda:
        ENVIRONMENT
    threads: workflow.cores
    resources:
        mem_mb=memory("time_solves"),
        runtime=minutes("time_solves"),
    params:
        command=command("time_solves"),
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
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("algorithm_tables"),
        runtime=minutes("algorithm_tables"),
    params:
        command=command("algorithm_tables"),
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
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("draw_algorithm_study"),
        runtime=minutes("draw_algorithm_study"),
    params:
        command=command("draw_algorithm_study"),
    shell:
        RUN
