from creditcvar.workflow.stages.figures import DrawFigures
from creditcvar.workflow.stages.report import Manifest, ReportPage, ReportWorkbook

FIGURES = [
    *["cvar_vs_gamma", "allocation", "tail", "contributions", "model_risk"],
    *(["stress", "stress_losses"] if study.stresses(HEADLINE["factors"]) else []),
    *(["reverse_stress"] if study.reverse_stress else []),
    *(["paper_comparison"] if study.report.compare_with_paper else []),
]


rule draw_figures:
    """CVaR against γ, and the headline case."""
    input:
        stored(TABLES),
        STORED_REVERSE_STRESS,
    output:
        png=expand("results/figures/{name}.png", name=FIGURES),
        svg=captioned(expand("results/figures/{name}.svg", name=FIGURES), "Figures"),
    log:
        "results/logs/draw_figures.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(DrawFigures),
    params:
        command=command(DrawFigures),
    shell:
        RUN


rule manifest:
    """The study, input hashes, seeds and versions."""
    input:
        stored(TABLES),
        STORED_REVERSE_STRESS,
    output:
        captioned("results/manifest.json", "Report"),
    log:
        "results/logs/manifest.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(Manifest),
    params:
        command=command(Manifest),
    shell:
        RUN


rule report_page:
    """The page for the credit committee."""
    input:
        tables=stored(TABLES),
        factors=branch(study.most_factors > 0, stored(FACTOR_TABLES)),
        curve=branch(study.has_trade_curve, stored(CURVE_TABLES)),
        deals=branch(bool(study.deals.file), stored(DEAL_TABLES)),
        frontier=branch(with_frontier, stored(FRONTIER_TABLES)),
        robust=branch(with_robust, stored(ROBUST_TABLES)),
        reverse_stress=STORED_REVERSE_STRESS,
    output:
        captioned("results/report.html", "Report"),
    log:
        "results/logs/report_page.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(ReportPage),
    params:
        command=command(ReportPage),
    shell:
        RUN


rule report_workbook:
    """The same tables as a workbook."""
    input:
        tables=stored(TABLES),
        factors=branch(study.most_factors > 0, stored(FACTOR_TABLES)),
        curve=branch(study.has_trade_curve, stored(CURVE_TABLES)),
        deals=branch(bool(study.deals.file), stored(DEAL_TABLES)),
        frontier=branch(with_frontier, stored(FRONTIER_TABLES)),
        robust=branch(with_robust, stored(ROBUST_TABLES)),
        reverse_stress=STORED_REVERSE_STRESS,
    output:
        captioned("results/report.xlsx", "Report"),
    log:
        "results/logs/report_workbook.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(ReportWorkbook),
    params:
        command=command(ReportWorkbook),
    shell:
        RUN
