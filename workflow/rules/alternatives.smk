from creditcvar.workflow.stages.alternatives import (
    solve_frontier,
    solve_robust,
    trade_curve,
)
from creditcvar.workflow.stages.figures import draw

CURVE_TABLES = table_names("trade_curve")
FRONTIER_TABLES = table_names("frontier")
ROBUST_TABLES = table_names("robust")
with_frontier = driver.shows("frontier", table_files(FRONTIER_TABLES))
with_robust = driver.shows("robust", table_files(ROBUST_TABLES))


rule trade_curve:
    """The headline case's gain, with fewer and more trades allowed."""
    input:
        obligors=OBLIGORS,
        loadings=loadings(HEADLINE.factors),
        positions=POSITIONS,
        policy=each(POLICY, [HEADLINE]),
        recommendation=each(RECOMMENDATION, [HEADLINE]),
    output:
        **tables(CURVE_TABLES, "Tables"),
    log:
        "results/logs/trade_curve.log",
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            trade_curve,
            costs.trade_curve,
            case=HEADLINE.case,
            model=model_at(HEADLINE),
            holdout=holdout_at(HEADLINE),
            solver=study.solver,
            synthetic=is_synthetic,
        ),
    shell:
        RUN


rule draw_trade_curve:
    """The gain against the number of trades."""
    input:
        tables=stored(CURVE_TABLES),
    output:
        **figures(["trade_curve"], "Figures"),
    log:
        "results/logs/draw_trade_curve.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(draw, costs.reporting, shown=presentation),
    shell:
        RUN


rule solve_frontier:
    """Each point from its neighbour, then out of sample."""
    input:
        obligors=OBLIGORS,
        loadings=loadings(HEADLINE.factors),
        positions=POSITIONS,
        policy=each(POLICY, [HEADLINE]),
    output:
        **tables(FRONTIER_TABLES, "Frontier"),
    log:
        "results/logs/solve_frontier.log",
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            solve_frontier,
            costs.frontier,
            case=HEADLINE.case,
            model=model_at(HEADLINE),
            holdout=study.holdout(HEADLINE.scenarios),
            solver=study.solver,
            points=study.report.frontier_points,
            synthetic=is_synthetic,
        ),
    shell:
        RUN


rule draw_frontier:
    """The frontier, with today's book."""
    input:
        tables=stored(FRONTIER_TABLES),
    output:
        **figures(["frontier"], "Frontier"),
    log:
        "results/logs/draw_frontier.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(draw, costs.reporting, shown=presentation),
    shell:
        RUN


rule solve_robust:
    """The headline policy's allocation with the least worst regret over the models."""
    input:
        obligors=OBLIGORS,
        loadings=loadings(study.most_factors),
        positions=POSITIONS,
        policy=each(POLICY, [HEADLINE]),
        recommendations=each(RECOMMENDATION, models_at(HEADLINE)),
    output:
        **tables(ROBUST_TABLES, "Tables"),
    log:
        "results/logs/solve_robust.log",
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            solve_robust,
            costs.robust,
            holdout=study.model_risk_holdout(HEADLINE.scenarios),
            synthetic=is_synthetic,
        ),
    shell:
        RUN
