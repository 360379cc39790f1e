"""Prints the study file's JSON schema, which editors use to complete and check keys."""

import json

from creditcvar.config.study import Study


def schema_text() -> str:
    """The study file's JSON schema, as `config/schema.json` holds it."""
    return json.dumps(Study.model_json_schema(), indent=1, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    print(schema_text(), end="")
