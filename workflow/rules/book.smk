rule load_obligors:
    """Who can default, in which sector, and how likely: all that scenarios need."""
    input:
        inputs("load_obligors"),
    output:
        work_file("load_obligors"),
    log:
        log_file("load_obligors"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("load_obligors"),
        runtime=minutes("load_obligors"),
    params:
        command=command("load_obligors"),
    shell:
        RUN


rule load_positions:
    """What is decided, with its LGD, margin and today's share."""
    input:
        inputs("load_positions"),
    output:
        work_file("load_positions"),
    log:
        log_file("load_positions"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("load_positions"),
        runtime=minutes("load_positions"),
    params:
        command=command("load_positions"),
    shell:
        RUN


rule apply_policy:
    """A policy as linear limits on the positions."""
    input:
        inputs("apply_policy"),
    output:
        work_file("apply_policy"),
    log:
        log_file("apply_policy"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("apply_policy"),
        runtime=minutes("apply_policy"),
    params:
        command=command("apply_policy"),
    shell:
        RUN
