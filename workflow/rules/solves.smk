from creditcvar.workflow.stages.measures import model_risk, recommend
from creditcvar.workflow.stages.solves import solve


rule solve:
    """A policy's verified optimum for one seed."""
    input:
        obligors=OBLIGORS,
        loadings=loadings(),
        positions=POSITIONS,
        policy=POLICY,
        scenarios=branch(
            reads_scenarios, SCENARIOS if study.sampling == "plain" else TAIL_SCENARIOS
        ),
        pilot=branch(reads_pilot, PILOT),
    output:
        SOLVE,
    log:
        "results/logs/solve/m{factors}_g{gamma}_{policy}_n{scenarios}_seed{seed}.log",
    priority: 4
    group:
        driver.group
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            solve,
            costs.solve,
            model=model_at,
            sample=lambda at: study.one_seed(at.scenarios, at.seed),
            solver=study.solver,
        ),
    shell:
        RUN


rule recommend:
    """The mean of the seeds' optima, or a trade list, out of sample."""
    input:
        obligors=OBLIGORS,
        loadings=loadings(),
        positions=POSITIONS,
        policy=POLICY,
        today=TODAY,
        solves=expand(SOLVE, seed=study.grid.seeds, allow_missing=True),
    output:
        RECOMMENDATION,
    log:
        "results/logs/recommend/m{factors}_g{gamma}_{policy}_n{scenarios}.log",
    priority: 4
    group:
        driver.group
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            recommend,
            costs.recommendation,
            case=case_at,
            model=model_at,
            holdout=holdout_at,
            solver=study.solver,
        ),
    shell:
        RUN


rule model_risk:
    """A policy's recommendation from each model, under every model."""
    input:
        obligors=OBLIGORS,
        loadings=loadings(study.most_factors),
        positions=POSITIONS,
        recommendations=[
            expand(RECOMMENDATION, factors=m, gamma=gamma, allow_missing=True)[0]
            for m, gamma in study.grid.models()
        ],
    output:
        MODEL_RISK,
    log:
        "results/logs/model_risk/{policy}_n{scenarios}.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            model_risk,
            costs.model_risk,
            cases=lambda at: [point.case for point in models_at(at)],
            holdout=lambda at: study.model_risk_holdout(at.scenarios),
        ),
    shell:
        RUN
