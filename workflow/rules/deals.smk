from creditcvar.workflow.stages.deals import measure_deals, price_deals

DEAL_TABLES = table_names("deals")
OF_DEALS = {
    "deals": lambda at: plan.deals,
    "inputs": book_inputs,
    "models": [model_at(at) for at in models_at(HEADLINE)],
}


rule measure_deals:
    """Each proposed loan's risk beside today's book, under every model. No limit changes it."""
    input:
        book_files=users_files("book"),
        deal_files=users_files("deal"),
        loadings=loadings(study.most_factors),
    output:
        DEAL_RISKS,
    log:
        "results/logs/measure_deals.log",
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            measure_deals,
            costs.deals,
            **OF_DEALS,
            holdout=study.holdout(HEADLINE.scenarios),
        ),
    shell:
        RUN


rule price_deals:
    """Each proposed loan's capital and break-even margin, and the limits that it breaches."""
    input:
        book_files=users_files("book"),
        deal_files=users_files("deal"),
        risks=DEAL_RISKS,
    output:
        **tables(DEAL_TABLES, "Tables"),
    log:
        "results/logs/price_deals.log",
    conda:
        ENVIRONMENT
    resources:
        **driver.resources,
    params:
        command=stage(
            price_deals,
            costs.pricing,
            **OF_DEALS,
            policies=study.policies,
            hurdle=study.capital.hurdle,
            synthetic=is_synthetic,
        ),
    shell:
        RUN


DECISION_TABLES = [
    *(rules.trade_curve.output if study.has_trade_curve else []),
    *(rules.price_deals.output if study.deals.file else []),
]
