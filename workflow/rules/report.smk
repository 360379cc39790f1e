rule draw_loadings:
    """The paper's Figure 1."""
    input:
        inputs("draw_loadings"),
    output:
        captioned("draw_loadings", "Factors"),
    log:
        log_file("draw_loadings"),
    localrule: True
    params:
        digest=digest("draw_loadings"),
        command=command("draw_loadings"),
    resources:
        mem_mb=memory("draw_loadings"),
        runtime=minutes("draw_loadings"),
    conda:
        ENVIRONMENT
    shell:
        RUN


rule draw_figures:
    """CVaR against γ, and the headline case."""
    input:
        inputs("draw_figures"),
    output:
        captioned("draw_figures", "Figures"),
    log:
        log_file("draw_figures"),
    localrule: True
    params:
        digest=digest("draw_figures"),
        command=command("draw_figures"),
    resources:
        mem_mb=memory("draw_figures"),
        runtime=minutes("draw_figures"),
    conda:
        ENVIRONMENT
    shell:
        RUN


rule report_page:
    """The page for the credit committee."""
    input:
        inputs("report_page"),
    output:
        captioned("report_page", "Report"),
    log:
        log_file("report_page"),
    localrule: True
    params:
        digest=digest("report_page"),
        command=command("report_page"),
    resources:
        mem_mb=memory("report_page"),
        runtime=minutes("report_page"),
    conda:
        ENVIRONMENT
    shell:
        RUN


rule report_workbook:
    """The same tables as a workbook."""
    input:
        inputs("report_workbook"),
    output:
        captioned("report_workbook", "Report"),
    log:
        log_file("report_workbook"),
    localrule: True
    params:
        digest=digest("report_workbook"),
        command=command("report_workbook"),
    resources:
        mem_mb=memory("report_workbook"),
        runtime=minutes("report_workbook"),
    conda:
        ENVIRONMENT
    shell:
        RUN
