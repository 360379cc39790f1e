from creditcvar.workflow.stages.inputs import (
    apply_policy,
    load_obligors,
    load_positions,
)


rule load_obligors:
    """Who can default, in which sector, and how likely: all that scenarios need."""
    input:
        book_files=users_files("book"),
    output:
        OBLIGORS,
    log:
        "results/logs/load_obligors.log",
    priority: 5
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            load_obligors,
            costs.reading_book,
            identity=lambda at: plan.summary.identities["obligors"],
            inputs=book_inputs,
        ),
    shell:
        RUN


rule load_positions:
    """What is decided, with its LGD, margin and today's share."""
    input:
        book_files=users_files("book"),
    output:
        POSITIONS,
    log:
        "results/logs/load_positions.log",
    priority: 5
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            load_positions,
            costs.reading_book,
            identity=lambda at: plan.summary.identities["positions"],
            inputs=book_inputs,
        ),
    shell:
        RUN


rule apply_policy:
    """A policy as linear constraints on the positions."""
    input:
        book_files=users_files("book"),
    output:
        POLICY,
    log:
        "results/logs/apply_policy/{policy}.log",
    priority: 5
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            apply_policy,
            costs.reading_book,
            identity=lambda at: plan.policy_identity(at.policy),
            inputs=book_inputs,
            policy=lambda at: study.policy(at.policy),
        ),
    shell:
        RUN
