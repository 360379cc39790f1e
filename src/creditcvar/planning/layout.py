"""Where each result goes."""

import re

from creditcvar.planning.fingerprints import digest_of

RESULTS = "results"
WORK = f"{RESULTS}/work"
STATE = ".snakemake/creditcvar"

MODEL = "m{factors}_g{gamma}"
CASE = f"{MODEL}/{{policy}}/n{{scenarios}}"

_WORK_FILES = {
    "load_indices": "history",
    "factor_analysis": "loadings",
    "load_loadings": "loadings",
    "load_obligors": "obligors",
    "load_positions": "positions",
    "apply_policy": "policies/{policy}",
    "pilot": f"pilots/{MODEL}/{{policy}}",
    "simulate": f"scenarios/{MODEL}/n{{scenarios}}_seed{{seed}}",
    "simulate_tail": f"scenarios/{CASE}_seed{{seed}}",
    "solve": f"solves/{CASE}_seed{{seed}}",
    "recommend": f"recommendations/{CASE}",
    "stress": f"stress/{CASE}",
    "model_risk": "model_risk/{policy}/n{scenarios}",
    "time_solves": "timings/{policy}/n{scenarios}",
}

TABLES = {
    "factor_tables": ["eigenvalues", "loadings"],
    "aggregate": [
        *("summary", "solves", "allocations", "allocations_by_rating", "changes", "limits"),
        *("contributions", "contributions_by_sector", "contributions_by_rating"),
        *("tail", "model_risk", "stress", "stress_tail", "paper_comparison", "paper_scores"),
    ],
    "solve_frontier": ["frontier", "frontier_allocations"],
    "algorithm_tables": ["tail_positions", "algorithm_timings"],
}
FIGURES = {
    "draw_loadings": ["loadings"],
    "draw_figures": [
        *("cvar_vs_gamma", "allocation", "tail", "contributions", "model_risk"),
        *("stress", "paper_comparison"),
    ],
    "draw_frontier": ["frontier"],
    "draw_algorithm_study": ["tail_positions", "algorithm_timings"],
}
DOCUMENTS = {
    "manifest": "manifest.json",
    "report_page": "report.html",
    "report_workbook": "report.xlsx",
}
PUBLISHERS = (*TABLES, *FIGURES, *DOCUMENTS)


def work_file(rule: str) -> str:
    """A pattern, with Snakemake's wildcards."""
    return f"{WORK}/{_WORK_FILES[rule]}.parquet"


def log_file(rule: str) -> str:
    wildcards = _WORK_FILES.get(rule, "").partition("/")[2].replace("/", "_")
    return f"{RESULTS}/logs/{rule}{'/' + wildcards if wildcards else ''}.log"


def stored_table(name: str) -> str:
    return f"{WORK}/tables/{name}.parquet"


def published_files(rule: str, without: tuple[str, ...] = ()) -> list[str]:
    """What a rule makes for people to read, leaving out the names that start as given."""
    if rule in DOCUMENTS:
        return [f"{RESULTS}/{DOCUMENTS[rule]}"]
    names = [name for name in (TABLES | FIGURES)[rule] if not name.startswith(without)]
    if rule in TABLES:
        return [*(f"{RESULTS}/tables/{name}.csv" for name in names), *map(stored_table, names)]
    return [f"{RESULTS}/figures/{name}.{suffix}" for name in names for suffix in ("png", "svg")]


def policy_slug(name: str) -> str:
    """A policy's name as it can stand in a path."""
    plain = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:40]
    return name if plain == name else f"{plain or 'policy'}-{digest_of(name)[:8]}"
