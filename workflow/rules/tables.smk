rule factor_tables:
    """Eigenvalues and loadings."""
    input:
        inputs("factor_tables"),
    output:
        captioned("factor_tables", "Factors"),
    log:
        log_file("factor_tables"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("factor_tables"),
        runtime=minutes("factor_tables"),
    params:
        command=command("factor_tables"),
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
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("aggregate"),
        runtime=minutes("aggregate"),
    params:
        command=command("aggregate"),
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
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("manifest"),
        runtime=minutes("manifest"),
    params:
        command=command("manifest"),
    shell:
        RUN
