"""A parent workflow that takes creditcvar as a module, and may make its inputs."""

import subprocess
import sys

from tests.support.workflow import starter

PARENT = """
import creditcvar

module credit:
    snakefile: creditcvar.snakefile()
    config: {study!r}
    {more}

use rule * from credit as credit_*

use rule solve from credit as credit_solve with:
    threads: 2
{rules}
rule count:
    default_target: True
    input: "results/tables/summary.csv", "results/tables/loadings.csv"
    output: "lines.txt"
    shell: "wc -l <{{input[0]}} >{{output}}"
"""
EXPORT = """
rule export:
    input: "warehouse/{name}.csv"
    output: "data/{name}.csv"
    shell: "cp {input} {output}"
"""


def as_module(folder, study, more="", rules="", options=()):
    text = PARENT.format(study=study, more=more, rules=rules)
    (folder / "Snakefile").write_text(text, encoding="utf-8")
    command = [sys.executable, "-m", "snakemake", "--cores", "2", *options]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def with_warehouse(folder):
    (starter(folder) / "data").rename(folder / "warehouse")
    return folder
