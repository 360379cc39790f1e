rule draw_loadings:
    """The paper's Figure 1."""
    input:
        inputs("draw_loadings"),
    output:
        captioned("draw_loadings", "Factors"),
    log:
        log_file("draw_loadings"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("draw_loadings"),
        runtime=minutes("draw_loadings"),
    params:
        command=command("draw_loadings"),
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
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("draw_figures"),
        runtime=minutes("draw_figures"),
    params:
        command=command("draw_figures"),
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
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("report_page"),
        runtime=minutes("report_page"),
    params:
        command=command("report_page"),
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
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("report_workbook"),
        runtime=minutes("report_workbook"),
    params:
        command=command("report_workbook"),
    shell:
        RUN
