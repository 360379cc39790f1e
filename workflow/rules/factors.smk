if session.study.factors.loadings:

    rule load_loadings:
        """Read the given loadings."""
        input:
            inputs("load_loadings"),
        output:
            work_file("load_loadings"),
        log:
            log_file("load_loadings"),
        localrule: True
        params:
            digest=digest("load_loadings"),
            command=command("load_loadings"),
        resources:
            mem_mb=memory("load_loadings"),
            runtime=minutes("load_loadings"),
        conda:
            ENVIRONMENT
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
        params:
            digest=digest("load_indices"),
            command=command("load_indices"),
        resources:
            mem_mb=memory("load_indices"),
            runtime=minutes("load_indices"),
        conda:
            ENVIRONMENT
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
        params:
            digest=digest("factor_analysis"),
            command=command("factor_analysis"),
        resources:
            mem_mb=memory("factor_analysis"),
            runtime=minutes("factor_analysis"),
        conda:
            ENVIRONMENT
        shell:
            RUN
