from creditcvar.workflow.stages.decisions import MeasureDeals, PriceDeals, TradeCurve
from creditcvar.workflow.stages.figures import DrawTradeCurve

HEADLINE_POLICY = policy_slug(HEADLINE["policy"])
CURVE_TABLES, DEAL_TABLES = table_names("trade_curve"), table_names("deals")


rule trade_curve:
    """The headline case's gain, with fewer and more trades allowed."""
    input:
        obligors="results/work/obligors.parquet",
        loadings=branch(HEADLINE["factors"] > 0, "results/work/loadings.parquet"),
        positions="results/work/positions.parquet",
        policy=expand("results/work/policies/{policy}.parquet", policy=HEADLINE_POLICY),
        recommendation=expand(
            "results/work/recommendations/m{factors}_g{gamma}/{policy}/n{scenarios}.parquet",
            **HEADLINE | {"policy": HEADLINE_POLICY},
        ),
    output:
        csv=published(CURVE_TABLES, "Tables"),
        stored=stored(CURVE_TABLES),
    log:
        "results/logs/trade_curve.log",
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        **resources_of(TradeCurve),
    params:
        command=command(TradeCurve),
    shell:
        RUN


rule draw_trade_curve:
    """The gain against the number of trades."""
    input:
        stored(CURVE_TABLES),
    output:
        png="results/figures/trade_curve.png",
        svg=captioned("results/figures/trade_curve.svg", "Figures"),
    log:
        "results/logs/draw_trade_curve.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **resources_of(DrawTradeCurve),
    params:
        command=command(DrawTradeCurve),
    shell:
        RUN


rule measure_deals:
    """Each proposed loan's risk beside today's book, under every model. No limit changes it."""
    input:
        files=deal_files,
        loadings=branch(study.most_factors > 0, "results/work/loadings.parquet"),
    output:
        "results/work/deal_risks.parquet",
    log:
        "results/logs/measure_deals.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_of(MeasureDeals),
    params:
        command=command(MeasureDeals),
    shell:
        RUN


rule price_deals:
    """Each proposed loan's capital and break-even margin, and the limits that it breaches."""
    input:
        files=deal_files,
        risks="results/work/deal_risks.parquet",
    output:
        csv=published(DEAL_TABLES, "Tables"),
        stored=stored(DEAL_TABLES),
    log:
        "results/logs/price_deals.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_of(PriceDeals),
    params:
        command=command(PriceDeals),
    shell:
        RUN


DECISION_TABLES = [
    *(rules.trade_curve.output if study.has_trade_curve else []),
    *(rules.price_deals.output if study.deals.file else []),
]
