if driver.study.factors.loadings:

    rule load_loadings:
        """Read the given loadings."""
        input:
            inputs("load_loadings"),
        output:
            work_file("load_loadings"),
        log:
            log_file("load_loadings"),
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            mem_mb=memory("load_loadings"),
            runtime=minutes("load_loadings"),
        params:
            command=command("load_loadings"),
        shell:
            RUN

else:

    rule load_indices:
        """Read the index files into complete observations."""
        input:
            inputs("load_indices"),
        output:
            work_file("load_indices"),
        log:
            log_file("load_indices"),
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            mem_mb=memory("load_indices"),
            runtime=minutes("load_indices"),
        params:
            command=command("load_indices"),
        shell:
            RUN

    rule factor_analysis:
        """Fit the factors to the history, and give each sector's loadings."""
        input:
            inputs("factor_analysis"),
        output:
            work_file("factor_analysis"),
        log:
            log_file("factor_analysis"),
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            mem_mb=memory("factor_analysis"),
            runtime=minutes("factor_analysis"),
        params:
            command=command("factor_analysis"),
        shell:
            RUN
