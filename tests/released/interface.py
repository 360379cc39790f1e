"""What a release promises, as plain data.

To hold later code to a release, check that release out and run, in a new folder of its name:

    python -m tests.released.interface >interface.json
    creditcvar run all risk frontier algorithm_study --directory study

and copy the Python blocks of each page of its manual to programs/, unchanged.
"""

import argparse
import dataclasses
import inspect
import json
import tempfile
from contextlib import chdir

import creditcvar
from creditcvar.cli.main import build_parser
from creditcvar.config.study import Study
from tests.support.workflow import workflow_of


def parameters(function):
    """Name, kind and default of each. A required one has no default."""
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [repr(p.default)])]
        for p in inspect.signature(function).parameters.values()
    ]


def described(value):
    if not inspect.isclass(value):
        return {"calls": {"": parameters(value)}, "members": [], "bases": []}
    bases = [base.__name__ for base in value.__mro__[1:]]
    if issubclass(value, Exception):
        return {"calls": {}, "members": [], "bases": bases}
    members = [name for name in vars(value) if not name.startswith("_")]
    if dataclasses.is_dataclass(value):
        members += [field.name for field in dataclasses.fields(value)]
    methods = [name for name in members if inspect.isfunction(getattr(value, name, None))]
    calls = {"": parameters(value)} | {name: parameters(getattr(value, name)) for name in methods}
    return {"calls": calls, "members": sorted(set(members)), "bases": bases}


def flags():
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}": {"default": str(action.default), "choices": action.choices or []}
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def study_keys():
    """Each key's default and, where it has them, its choices."""
    schema, keys = Study.model_json_schema(), {}

    def visit(node, key):
        if "$ref" in node:
            visit(schema["$defs"][node["$ref"].rpartition("/")[2]], key)
        for inner in (*node.get("anyOf", ()), *filter(None, [node.get("items")])):
            visit(inner, key)
        if "enum" in node:
            keys[key]["choices"] += node["enum"]
        for name, inner in node.get("properties", {}).items():
            default = inner.get("default")
            first = default[0] if isinstance(default, list) and default else default
            entry = {"default": None if isinstance(first, dict) else default, "choices": []}
            keys[f"{key}.{name}"] = entry
            visit(inner, f"{key}.{name}")

    visit(schema, "")
    return {key[1:]: entry for key, entry in keys.items()}


def rules():
    """The rules that a parent workflow may name, each with its named outputs."""
    sources = {"indices": "builtin:sample"}, {"loadings": "builtin:paper"}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        found = [rule for source in sources for rule in workflow_of({"factors": source}).rules]
    return {rule.name: list(rule.output.keys()) for rule in found}


def interface():
    names = {name: described(getattr(creditcvar, name)) for name in creditcvar.__all__}
    return {"names": names, "flags": flags(), "keys": study_keys(), "rules": rules()}


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in items.items()) + "\n}"
        for part, items in interface().items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
