"""What is known of the inputs before any job runs. It is kept until they, or the code, change."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from creditcvar.atomic import replacing
from creditcvar.planning.fingerprints import code_digest, digest_of, file_hash
from creditcvar.planning.layout import STATE


@dataclass(frozen=True)
class Survey:
    obligors_digest: str
    obligors: int
    positions: int
    expected_defaults: float
    sector_names: Mapping[str, str]
    facts: Sequence[str]
    warnings: Sequence[str]


def survey_of(settings: Mapping[str, Any], hashes: Mapping[str, str], *, keep: bool) -> Survey:
    """Raises what the jobs would: bad input, or an impossible policy."""
    path = Path(STATE, "surveys", f"{digest_of([settings, hashes, code_digest('survey')])}.json")
    with suppress(OSError, ValueError):
        return Survey(**json.loads(path.read_text(encoding="utf-8")))

    from creditcvar.stages.survey import survey

    found = survey(settings)
    if keep and all(file_hash(Path(name)) == content for name, content in hashes.items()):
        with suppress(OSError), replacing(path) as draft:
            draft.write_text(json.dumps(found), encoding="utf-8")
    return Survey(**found)
