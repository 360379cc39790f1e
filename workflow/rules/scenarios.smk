rule simulate:
    """Plain scenarios, from the obligors and loadings. All policies share them."""
    input:
        inputs("simulate"),
    output:
        work_file("simulate"),
    log:
        log_file("simulate"),
    group:
        "case"
    params:
        digest=digest("simulate"),
        command=command("simulate"),
    resources:
        mem_mb=memory("simulate"),
        runtime=minutes("simulate"),
    conda:
        ENVIRONMENT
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
        "case"
    params:
        digest=digest("pilot"),
        command=command("pilot"),
    resources:
        mem_mb=memory("pilot"),
        runtime=minutes("pilot"),
    conda:
        ENVIRONMENT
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
        "case"
    params:
        digest=digest("simulate_tail"),
        command=command("simulate_tail"),
    resources:
        mem_mb=memory("simulate_tail"),
        runtime=minutes("simulate_tail"),
    conda:
        ENVIRONMENT
    shell:
        RUN
