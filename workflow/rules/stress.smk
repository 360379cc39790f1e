from creditcvar.workflow.stages.inputs import apply_stresses
from creditcvar.workflow.stages.stress import reverse_stress, stress, stress_today
from creditcvar.workflow.stages.tables import reverse_stress_table

REVERSE_TABLES = table_names("reverse_stress")
LARGEST = study.grid.scenarios[-1]
DEPENDENCE = study.book_inputs.model_dump(
    mode="json", include={"mix", "weights", "shared_shocks"}
)


rule apply_stresses:
    """The stresses' labels, names and dates, looked up in the book and the loadings."""
    input:
        book_files=users_files("book"),
        loadings=loadings(study.most_factors),
    output:
        STRESSES,
    log:
        "results/logs/apply_stresses.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            apply_stresses,
            costs.reading_book,
            identity=lambda at: plan.summary.identities["stresses"],
            inputs=book_inputs,
            stresses=study.stress,
            tape_columns=list(study.stress_columns),
            held_columns=sorted(study.held_columns),
        ),
    shell:
        RUN


rule stress_today:
    """Today's book under each stress. All policies share it."""
    input:
        loadings=loadings(),
        stresses=STRESSES,
    output:
        STRESS_TODAY,
    log:
        "results/logs/stress_today/m{factors}_g{gamma}_n{scenarios}.log",
    priority: 1
    group:
        driver.group
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            stress_today,
            costs.stresses,
            model=model_at,
            holdout=holdout_at,
            dependence=DEPENDENCE,
            names=lambda at: [one.name for one in study.stresses(at.factors)],
        ),
    shell:
        RUN


rule stress:
    """The recommendation under each stress, beside today's book."""
    input:
        loadings=loadings(),
        stresses=STRESSES,
        today=STRESS_TODAY,
        recommendation=RECOMMENDATION,
    output:
        STRESS,
    log:
        "results/logs/stress/m{factors}_g{gamma}_{policy}_n{scenarios}.log",
    priority: 1
    group:
        driver.group
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            stress,
            costs.stresses,
            model=model_at,
            holdout=lambda at: study.holdout(at.scenarios),
            dependence=DEPENDENCE,
            case=case_at,
        ),
    shell:
        RUN


rule reverse_stress:
    """The probability and the typical cause of each given loss, and of VaR."""
    input:
        obligors=OBLIGORS,
        loadings=loadings(),
        positions=POSITIONS,
        today=expand(TODAY, scenarios=LARGEST, allow_missing=True),
    output:
        REVERSE_STRESS,
    log:
        "results/logs/reverse_stress/m{factors}_g{gamma}.log",
    group:
        driver.group
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            reverse_stress,
            costs.reverse_stress,
            model=model_at,
            holdout=study.holdout(LARGEST),
            dependence=DEPENDENCE,
            losses=study.reverse_stress.losses if study.reverse_stress else (),
        ),
    shell:
        RUN


rule reverse_stress_table:
    """Every model's reverse stresses in one table."""
    input:
        models=each(REVERSE_STRESS, CASES),
    output:
        **tables(REVERSE_TABLES, "Risk"),
    log:
        "results/logs/reverse_stress_table.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(reverse_stress_table, synthetic=is_synthetic),
    shell:
        RUN


REVERSE_STRESS_TABLES = (
    rules.reverse_stress_table.output if study.reverse_stress else []
)
STORED_REVERSE_STRESS = stored(REVERSE_TABLES) if study.reverse_stress else []
