import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml

from creditcvar.bundle import STARTER
from creditcvar.config.load import parse_study, read_study_file
from creditcvar.config.schema import schema_text
from creditcvar.config.study import Study
from creditcvar.core.errors import StudyError

ROOT = Path(__file__).parents[2]


def aliased(lines, width):
    """Each line is a list of `width` copies of the line before."""
    items = ["1", *(f"*a{line}" for line in range(lines - 1))]
    rows = (f"a{n}: &a{n} [{', '.join([item] * width)}]" for n, item in enumerate(items))
    return "\n".join(rows).encode()


def test_aliases_within_the_limits_are_read(tmp_path):
    (tmp_path / "s.yaml").write_bytes(aliased(2, 2))
    assert read_study_file(tmp_path / "s.yaml")["a1"] == [[1, 1], [1, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("confidance: 0.99", "unknown key confidance. Did you mean 'confidence'"),
        ("grid: {gama: [0.3]}", "unknown key grid.gama. Did you mean 'gamma'"),
        (
            "policies: [{name: a, min-margin: 0.1}]",
            r"policies\[0\].min-margin. Did you mean 'min_margin'",
        ),
        ("confidence: 99", "confidence is 99: .*write 0.99"),
        ("confidence: 0.01", "confidence is 0.01: .*write 0.99"),
        ("confidence: 1", "confidence is 1: .*from 0.5"),
        ("confidence: 99%", "fractions"),
        ("confidence: .nan", "confidence is nan"),
        ("model: {lgd: 45}", "model.lgd is 45: .*write 0.45"),
        ("model: {lgd: true}", "model.lgd is True: expected a number"),
        ("model: {copula: t}", "model: copula: t and degrees_of_freedom"),
        ("grid: {gamma: [0.3, 1.5]}", r"grid.gamma\[1\] is 1.5: .*less than or equal to 1"),
        ("grid: {seeds: []}", "grid.seeds .*at least one"),
        ("grid: {seeds: [1, 1]}", "grid.seeds .*twice"),
        ("grid: {scenarios: [1e12]}", r"grid.scenarios\[0\].*20000000"),
        ("grid: {scenarios: 1000.5}", r"grid.scenarios\[0\].*integer"),
        ("grid: 5", "grid is 5: expected keys"),
        ("sampling: quick", "sampling is 'quick': .*'importance' or 'plain'"),
        ("policies: [{min_margin: 0.01}]", r"policies\[0\].name is missing"),
        ("policies: [{name: a}, {name: A}]", r"policies\[1\].name: 'A' is used twice"),
        ("policies: [{name: a, max_sector_share: 20}]", r"max_sector_share is 20: .*write 0.2"),
        ("policies: [{name: a, objective: max_margin}]", "max_cvar go together"),
        ("policies: [{name: a, shares: [{where: {region: [NO]}, max: 0.1}]}]", "in quotes"),
        ("policies: [{name: a, shares: [{where: {region: N}}]}]", r"shares\[0\]: give min, max"),
        ("solver: {initial_scenarios: 100}", "only to method: partial"),
        ("stress: [{name: a, factor_shocks: {6: -3}}]", "no model of the grid has factor 6"),
        ("report: {headline: {gamma: 0.2}}", "report.headline"),
        ("factors: {loadings: a.csv, indices: b.csv}", "not both"),
    ],
)
def test_one_line_names_the_key(text, message):
    with pytest.raises(StudyError, match=f"^study.yaml: .*{message}") as error:
        parse_study(yaml.safe_load(text), "study.yaml")
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"confidence: 0.9\nconfidence: 0.99", "line 2: the key confidence is given twice"),
        (b"a:\n  sector: [0040]", 'line 2: YAML reads 0040 .*"0040"'),
        (b"grid:\n\tseeds: 1", "line 2: .*tabs"),
        (b"- 1", "keys and values"),
        ("# 銀行".encode("cp932"), "Save it as UTF-8"),
        pytest.param(b"a: " + b"[" * 2000, "line 1: .* limit of 20 levels", id="deep"),
        pytest.param(aliased(30, 1), "line 20: .* limit of 20 levels", id="deep aliases"),
        pytest.param(aliased(12, 9), "line 6: .* limit of 100,000 keys", id="many aliases"),
        (b"a: &a [1, *a]", r"line 1: \*a is used within itself"),
    ],
)
def test_what_yaml_would_misread(tmp_path, content, message):
    (tmp_path / "s.yaml").write_bytes(content)
    with pytest.raises(StudyError, match=message) as refusal:
        read_study_file(tmp_path / "s.yaml")
    assert str(refusal.value).count("s.yaml") == 1


def test_spellings_of_one_study_are_equal():
    spelt = "grid: {gamma: ['0.450', 0.14, 3e-1], scenarios: 1e5}\nmodel:\nconfidence: '0.99'"
    spelt += "\nholdout_error: 2e-3"  # its default is 0 beside a given count
    assert parse_study(yaml.safe_load(spelt)).model_dump_json() == Study().model_dump_json()


def test_the_independent_model_is_run_once():
    assert len(Study().grid.models()) == 10
    assert parse_study({"grid": {"factors": [0, 2], "gamma": [0, 0.1]}}).grid.models() == [
        (0, 0),
        (2, 0.1),
    ]


def test_the_schema_is_the_codes():
    assert (ROOT / "config/schema.json").read_text() == schema_text(), "run: make schema"


@pytest.mark.parametrize(
    "path", [*(ROOT / "config").rglob("*.yaml"), STARTER / "config.yaml"], ids=lambda p: p.name
)
def test_shipped_studies_suit_the_schema_and_the_code(path):
    keys = read_study_file(path)
    jsonschema.validate(keys, Study.model_json_schema())
    assert parse_study(keys).policies


def keys_of(schema, definitions, prefix=""):
    for name, entry in schema.get("properties", {}).items():
        reference = entry.get("$ref") or entry.get("items", {}).get("$ref")
        if name == "read" and reference:
            yield from (
                f"read.{key}" for key in definitions[reference.split("/")[-1]]["properties"]
            )
        elif reference and not name.endswith("_read"):
            inner = f"{prefix}{name}{'[]' * ('items' in entry)}."
            yield from keys_of(definitions[reference.split("/")[-1]], definitions, inner)
        else:
            yield prefix + name


def test_the_reference_lists_every_key_and_no_other():
    schema, lines = Study.model_json_schema(), (ROOT / "config/README.md").read_text().splitlines()
    listed = {line.split("`")[1] for line in lines if line.startswith("| `")}
    assert listed == set(keys_of(schema, schema["$defs"]))


def test_importing_the_package_or_its_config_loads_no_numeric_library():
    script = "import sys, creditcvar.config.load, creditcvar.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "scipy", "pandas", "pyarrow", "ortools", "matplotlib"} & set(loaded)
