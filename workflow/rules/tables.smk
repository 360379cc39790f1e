rule factor_tables:
    """Eigenvalues and loadings."""
    input:
        inputs("factor_tables"),
    output:
        captioned("factor_tables", "Factors"),
    log:
        log_file("factor_tables"),
    localrule: True
    params:
        digest=digest("factor_tables"),
        command=command("factor_tables"),
    resources:
        mem_mb=memory("factor_tables"),
        runtime=minutes("factor_tables"),
    conda:
        ENVIRONMENT
    shell:
        RUN


rule aggregate:
    """Every case in each table."""
    input:
        inputs("aggregate"),
    output:
        captioned("aggregate", "Tables"),
    log:
        log_file("aggregate"),
    localrule: True
    params:
        digest=digest("aggregate"),
        command=command("aggregate"),
    resources:
        mem_mb=memory("aggregate"),
        runtime=minutes("aggregate"),
    conda:
        ENVIRONMENT
    shell:
        RUN


rule manifest:
    """The study, input hashes, seeds and versions."""
    input:
        inputs("manifest"),
    output:
        captioned("manifest", "Report"),
    log:
        log_file("manifest"),
    localrule: True
    params:
        digest=digest("manifest"),
        command=command("manifest"),
    resources:
        mem_mb=memory("manifest"),
        runtime=minutes("manifest"),
    conda:
        ENVIRONMENT
    shell:
        RUN
