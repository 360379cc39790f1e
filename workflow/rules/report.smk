from creditcvar.workflow.stages.figures import draw
from creditcvar.workflow.stages.report import manifest, report_page, report_workbook

HAS_FIGURE = {
    **dict.fromkeys(
        ["cvar_vs_gamma", "allocation", "tail", "contributions", "model_risk"], True
    ),
    **dict.fromkeys(["stress", "stress_losses"], study.stresses(HEADLINE.factors)),
    "reverse_stress": study.reverse_stress,
    "paper_comparison": study.report.compare_with_paper,
}
FIGURES = [name for name, is_drawn in HAS_FIGURE.items() if is_drawn]
driver.can_publish += figure_files(HAS_FIGURE)

REPORTED = {
    "tables": stored(TABLES),
    "factors": branch(study.most_factors > 0, stored(FACTOR_TABLES)),
    "curve": branch(study.has_trade_curve, stored(CURVE_TABLES)),
    "deals": branch(bool(study.deals.file), stored(DEAL_TABLES)),
    "frontier": branch(with_frontier, stored(FRONTIER_TABLES)),
    "robust": branch(with_robust, stored(ROBUST_TABLES)),
    "reverse_stress": STORED_REVERSE_STRESS,
}
IF_MADE = table_files(FRONTIER_TABLES + ROBUST_TABLES)


rule draw_figures:
    """CVaR against γ, and the headline case."""
    input:
        tables=stored(TABLES),
        reverse_stress=STORED_REVERSE_STRESS,
    output:
        **figures(FIGURES, "Figures"),
    log:
        "results/logs/draw_figures.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(draw, costs.reporting, shown=presentation),
    shell:
        RUN


rule manifest:
    """The study, input hashes, seeds and versions."""
    input:
        tables=stored(TABLES),
        reverse_stress=STORED_REVERSE_STRESS,
    output:
        captioned("results/manifest.json", "Report"),
    log:
        "results/logs/manifest.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            manifest,
            costs.reporting,
            shown=presentation,
            record=lambda at: plan.record,
        ),
    shell:
        RUN


rule report_page:
    """The page for the credit committee."""
    input:
        **REPORTED,
    output:
        captioned("results/report.html", "Report"),
    log:
        "results/logs/report_page.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            report_page,
            costs.reporting,
            optional=IF_MADE,
            shown=presentation,
            record=lambda at: plan.record,
        ),
    shell:
        RUN


rule report_workbook:
    """The same tables as a workbook."""
    input:
        **REPORTED,
    output:
        captioned("results/report.xlsx", "Report"),
    log:
        "results/logs/report_workbook.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            report_workbook,
            costs.reporting,
            optional=IF_MADE,
            shown=presentation,
            record=lambda at: plan.record,
        ),
    shell:
        RUN
