from pathlib import Path

from creditcvar.config.study import SolverSettings
from creditcvar.io.paths import paper_sector_names
from creditcvar.results.catalog import declared_tables, risk_table_names, table_names
from creditcvar.workflow.planning import costs
from creditcvar.workflow.planning.driver import Driver
from creditcvar.workflow.planning.plan import policy_slug
from creditcvar.workflow.planning.step import Point

driver = Driver.of(workflow, config)
plan, study, stage = driver.plan, driver.plan.study, driver.command

# Jobs run in the Python that planned them, so `--sdm conda` is given nothing to build.
ENVIRONMENT = None if driver.uses_conda else "../../envs/environment.yaml"
RUN = "{params.command} {log:q} {threads}"

CASES = [Point(**case.model_dump()) for case in study.cases()]
STRESSED_CASES = [case for case in CASES if study.stresses(case.factors)]
HEADLINE = Point(**study.headline())

# The stored files that rules hand to one another
HISTORY = "results/work/history.parquet"
LOADINGS = "results/work/loadings.parquet"
OBLIGORS = "results/work/obligors.parquet"
POSITIONS = "results/work/positions.parquet"
POLICY = "results/work/policies/{policy}.parquet"
SCENARIOS = "results/work/scenarios/m{factors}_g{gamma}/n{scenarios}_seed{seed}.parquet"
PILOT = "results/work/pilots/m{factors}_g{gamma}/{policy}.parquet"
TAIL_SCENARIOS = "results/work/scenarios/m{factors}_g{gamma}/{policy}/n{scenarios}_seed{seed}.parquet"
SOLVE = (
    "results/work/solves/m{factors}_g{gamma}/{policy}/n{scenarios}_seed{seed}.parquet"
)
TODAY = "results/work/today/m{factors}_g{gamma}/n{scenarios}.parquet"
RECOMMENDATION = (
    "results/work/recommendations/m{factors}_g{gamma}/{policy}/n{scenarios}.parquet"
)
MODEL_RISK = "results/work/model_risk/{policy}/n{scenarios}.parquet"
STRESSES = "results/work/stresses.parquet"
STRESS_TODAY = "results/work/stress_today/m{factors}_g{gamma}/n{scenarios}.parquet"
STRESS = "results/work/stress/m{factors}_g{gamma}/{policy}/n{scenarios}.parquet"
REVERSE_STRESS = "results/work/reverse_stress/m{factors}_g{gamma}.parquet"
DEAL_RISKS = "results/work/deal_risks.parquet"
TIMINGS = "results/work/timings/{policy}/n{scenarios}.parquet"


wildcard_constraints:
    scenarios=r"\d+",
    factors=r"\d+",
    gamma=r"[0-9.e-]+",
    seed=r"\d+",
    policy=r"[\w-]+",


# Files


def each(pattern, points):
    """The files of these points of the grid, each once."""
    named = (at._replace(policy=policy_slug(at.policy))._asdict() for at in points)
    return list(dict.fromkeys(pattern.format(**names) for names in named))


def users_files(kind):
    """Their content decides a rerun, never their date. Snakemake cannot take a name with braces."""
    return lambda wildcards: [
        ancient(path) for path in driver.users_files(kind) if "{" not in path
    ]


def loadings(factors=None):
    """The loadings, if a model has so many factors; by default those of the job's wildcards."""
    return lambda wildcards: (
        LOADINGS if int(wildcards.factors if factors is None else factors) else []
    )


def reads_scenarios(wildcards):
    return study.keep_scenarios and driver.stores_samples()


def reads_pilot(wildcards):
    return study.solves_need_pilot and driver.stores_samples()


def table_files(names):
    """Some tables as CSV, and then as Parquet."""
    folders = {"csv": "results/tables", "parquet": "results/work/tables"}
    return [f"{folders[kind]}/{name}.{kind}" for kind in folders for name in names]


def stored(names):
    """The Parquet files of some tables."""
    return one_or_all(table_files(names)[len(names) :])


def tables(names, category):
    """The outputs of a rule that makes tables, marked for `snakemake --report`."""
    marked = [labelled(name, category) for name in names]
    return {"csv": one_or_all(marked), "stored": stored(names)}


def labelled(name, category):
    labels = {"Table": name, "Content": declared_tables()[name].caption}
    return report(table_files([name])[0], category=category, labels=labels)


def figure_files(names, kinds=("png", "svg")):
    return [f"results/figures/{name}.{kind}" for kind in kinds for name in names]


def figures(names, category):
    """The outputs of a rule that draws figures, marked for `snakemake --report`."""
    marked = [captioned(path, category) for path in figure_files(names, ["svg"])]
    return {"png": one_or_all(figure_files(names, ["png"])), "svg": one_or_all(marked)}


def captioned(path, category):
    return report(path, caption=f"../report/{Path(path).stem}.rst", category=category)


def one_or_all(files):
    """A parent workflow finds a rule's only table or figure as a path, and not as a list."""
    return files[0] if len(files) == 1 else files


# Settings that depend on a job's point of the grid, or on what the study's files hold


def case_at(at):
    return at.case


def model_at(at):
    return study.model_choice(at.factors, at.gamma)


def holdout_at(at):
    """A point with a policy has that policy's holdout."""
    return study.holdout(at.scenarios, at.policy or None)


def models_at(at):
    """The points of every model, at this point's size and policy."""
    return [at._replace(factors=m, gamma=gamma) for m, gamma in study.grid.models()]


def timed_case(at):
    """The headline model at this size and policy. Every LP method must be able to take the book."""
    SolverSettings(method="full").method_for(study.book.level, plan.summary.positions)
    return HEADLINE._replace(scenarios=at.scenarios, policy=at.policy).case


def book_inputs(at):
    return plan.book_inputs


def is_synthetic(at):
    return plan.synthetic


def presentation(at):
    """What a figure or a document is told, besides the tables."""
    return {
        "synthetic": plan.synthetic,
        "sector_names": plan.summary.sector_names,
        "confidence": study.confidence,
        "headline": study.headline(),
    }


def presentation_of_loadings(at):
    """What the figure of the loadings is told. It needs no book."""
    source = study.factors
    given = source.indices if source.has_history else source.loadings
    is_papers = given in ("builtin:paper", "builtin:sample")
    names = paper_sector_names() if is_papers else {}
    return {"synthetic": plan.synthetic_history, "sector_names": names}
