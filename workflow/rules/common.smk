from pathlib import Path

from creditcvar.results.catalog import declared_tables, risk_table_names, table_names
from creditcvar.workflow.planning.driver import Driver
from creditcvar.workflow.planning.run_summary import one_message
from creditcvar.workflow.stages.plan import policy_slug

driver = Driver(workflow, config)
plan, study = driver.plan, driver.plan.study

# Each of these takes the rule's stage, which declares its settings and what it costs.
command, resources_of, group_of = driver.command, driver.resources, driver.group

# Jobs run in the Python that planned them, so `--sdm conda` is given nothing to build.
ENVIRONMENT = None if driver.uses_conda else "../../envs/environment.yaml"
RUN = "{params.command} {log:q} {threads}"

POLICIES = [policy_slug(policy.name) for policy in study.policies]
MODELS = [f"m{factors}_g{gamma}" for factors, gamma in study.grid.models()]
STRESSED_MODELS = [
    name for name, (m, _) in zip(MODELS, study.grid.models()) if study.stresses(m)
]
HEADLINE = study.headline()


wildcard_constraints:
    scenarios=r"\d+",
    factors=r"\d+",
    gamma=r"[0-9.e-]+",
    seed=r"\d+",
    policy=r"[\w-]+",


def users_files(paths):
    """Their content decides a rerun, never their date. Snakemake cannot take a name with braces."""
    return [ancient(path) for path in paths if "{" not in path]


@one_message()
def book_files(wildcards):
    """The tape and the ratings. Whatever is wrong with a study's inputs stops the run here."""
    plan.summary
    return users_files(plan.book_hashes)


@one_message()
def book_files_to_optimise(wildcards):
    plan.require_optimisable()
    return book_files(wildcards)


@one_message()
def deal_files(wildcards):
    plan.require_deals()
    return book_files(wildcards) + users_files(plan.deal_hashes)


@one_message()
def solves_by_lp(wildcards):
    """The conditional method draws its own scenarios."""
    plan.require_optimisable()
    return plan.solves_by_lp


def reads_scenarios(wildcards):
    return solves_by_lp(wildcards) and study.keep_scenarios


def reads_pilot(wildcards):
    return solves_by_lp(wildcards) and study.solves_need_pilot


@one_message()
def factor_files(wildcards):
    return users_files(plan.factor_hashes)


def has_factors(wildcards):
    return int(wildcards.factors) > 0


def with_frontier(wildcards):
    return plan.with_frontier


def with_robust(wildcards):
    return plan.with_robust


def captioned(paths, category):
    """Marked for `snakemake --report`."""
    if isinstance(paths, list):
        return [captioned(path, category) for path in paths]
    caption = f"../report/{Path(paths).stem}.rst"
    return report(paths, caption=caption, category=category)


def published(names, category):
    """The CSV files of some tables, marked for `snakemake --report` with their captions."""
    return one_or_all([_labelled(name, category) for name in names])


def _labelled(name, category):
    labels = {"Table": name, "Content": declared_tables()[name].caption}
    return report(f"results/tables/{name}.csv", category=category, labels=labels)


def stored(names):
    """The Parquet files of some tables."""
    return one_or_all(expand("results/work/tables/{name}.parquet", name=names))


def one_or_all(files):
    """A parent workflow finds a rule's only table as a path, and not as a list."""
    return files[0] if len(files) == 1 else files
