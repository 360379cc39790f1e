rule solve:
    """A policy's verified optimum on one set of scenarios."""
    input:
        inputs("solve"),
    output:
        work_file("solve"),
    log:
        log_file("solve"),
    group:
        group_of("solve")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("solve"),
        runtime=minutes("solve"),
    params:
        command=command("solve"),
    shell:
        RUN


rule recommend:
    """The mean of the seeds' optima, and today's book, on fresh scenarios."""
    input:
        inputs("recommend"),
    output:
        work_file("recommend"),
    log:
        log_file("recommend"),
    group:
        group_of("recommend")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("recommend"),
        runtime=minutes("recommend"),
    params:
        command=command("recommend"),
    shell:
        RUN


rule stress:
    """Both books under each stress."""
    input:
        inputs("stress"),
    output:
        work_file("stress"),
    log:
        log_file("stress"),
    group:
        group_of("stress")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("stress"),
        runtime=minutes("stress"),
    params:
        command=command("stress"),
    shell:
        RUN


rule model_risk:
    """A policy's recommendation from each model, under every model."""
    input:
        inputs("model_risk"),
    output:
        work_file("model_risk"),
    log:
        log_file("model_risk"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("model_risk"),
        runtime=minutes("model_risk"),
    params:
        command=command("model_risk"),
    shell:
        RUN
