rule solve:
    """A policy's verified optimum on one set of scenarios."""
    input:
        inputs("solve"),
    output:
        work_file("solve"),
    log:
        log_file("solve"),
    group:
        "case"
    params:
        digest=digest("solve"),
        command=command("solve"),
    resources:
        mem_mb=memory("solve"),
        runtime=minutes("solve"),
    conda:
        ENVIRONMENT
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
        "case"
    params:
        digest=digest("recommend"),
        command=command("recommend"),
    resources:
        mem_mb=memory("recommend"),
        runtime=minutes("recommend"),
    conda:
        ENVIRONMENT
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
        "case"
    params:
        digest=digest("stress"),
        command=command("stress"),
    resources:
        mem_mb=memory("stress"),
        runtime=minutes("stress"),
    conda:
        ENVIRONMENT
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
    params:
        digest=digest("model_risk"),
        command=command("model_risk"),
    resources:
        mem_mb=memory("model_risk"),
        runtime=minutes("model_risk"),
    conda:
        ENVIRONMENT
    shell:
        RUN
