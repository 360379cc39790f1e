"""What a reader has to say about a file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notes:
    """How a file was understood (`facts`), and what the user should look at (`warnings`)."""

    facts: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
