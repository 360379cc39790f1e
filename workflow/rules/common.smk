from pathlib import Path

from creditcvar.planning.layout import log_file, work_file
from creditcvar.planning.resources import memory_mb, runtime_minutes
from creditcvar.planning.driver import Driver

driver = Driver(workflow, config)
published = driver.published

ENVIRONMENT = "../../envs/environment.yaml"
RUN = "{params.command} --threads {threads} --log {log:q} --input {input:q} --output {output:q}"


wildcard_constraints:
    scenarios=r"\d+",
    factors=r"\d+",
    gamma=r"[0-9.e-]+",
    seed=r"\d+",
    policy=r"[\w-]+",


def target(name):
    return lambda wildcards: driver.target(name)


def inputs(rule):
    return lambda wildcards: driver.inputs(rule, wildcards)


def group_of(rule):
    return lambda wildcards: driver.group(rule)


def command(rule):
    """Snakemake does not compare a parameter that takes `input`, so moving Python reruns nothing."""
    return lambda wildcards, input: driver.command(rule, wildcards)


def sized(estimate, rule):
    return lambda wildcards, attempt: estimate(
        driver.plan, driver.step(rule, wildcards), attempt
    )


def memory(rule):
    return sized(memory_mb, rule)


def minutes(rule):
    return sized(runtime_minutes, rule)


def captioned(rule, category):
    """A rule's published files, marked for `snakemake --report`."""
    return [
        (
            path
            if path.endswith((".parquet", ".png"))
            else report(
                path, caption=f"../report/{Path(path).stem}.rst", category=category
            )
        )
        for path in published(rule)
    ]
