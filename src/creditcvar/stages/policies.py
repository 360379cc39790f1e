"""From a policy's settings to its stored limits."""

from collections.abc import Mapping
from typing import Any

from creditcvar.inputs.book.load import load_book
from creditcvar.lending.policy import Policy, Share
from creditcvar.lending.positions import positions_of
from creditcvar.lending.terms import terms_of
from creditcvar.stages.job import Job


def policy_from(settings: Mapping[str, Any]) -> Policy:
    keys = {key: value for key, value in settings.items() if key != "objective"}
    keys["position_range"] = (keys["position_range"]["min"], keys["position_range"]["max"])
    keys["shares"] = [Share(**share) for share in keys["shares"]]
    return Policy(**keys)


def apply_policy(job: Job) -> None:
    policy = policy_from(job.settings["policy"])
    book = load_book(**job.settings["book"], attributes=policy.tape_columns)
    job.write(terms_of(policy, book, positions_of(book, job.settings["level"])))
