rule simulate:
    """Plain scenarios, from the obligors and loadings. All policies share them."""
    input:
        inputs("simulate"),
    output:
        work_file("simulate"),
    log:
        log_file("simulate"),
    group:
        group_of("simulate")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("simulate"),
        runtime=minutes("simulate"),
    params:
        command=command("simulate"),
    shell:
        RUN


rule pilot:
    """Aim importance sampling at a policy's optimum under one model."""
    input:
        inputs("pilot"),
    output:
        work_file("pilot"),
    log:
        log_file("pilot"),
    group:
        group_of("pilot")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("pilot"),
        runtime=minutes("pilot"),
    params:
        command=command("pilot"),
    shell:
        RUN


rule simulate_tail:
    """Importance-sampled scenarios, as the pilot aimed them."""
    input:
        inputs("simulate_tail"),
    output:
        work_file("simulate_tail"),
    log:
        log_file("simulate_tail"),
    group:
        group_of("simulate_tail")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("simulate_tail"),
        runtime=minutes("simulate_tail"),
    params:
        command=command("simulate_tail"),
    shell:
        RUN
