"""Collects the notes on a file while it is read."""

from dataclasses import dataclass, field

from creditcvar.core.notes import Notes


@dataclass
class ReadLog:
    """Facts and warnings, each led by the name of the file that it concerns."""

    name: str
    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def say(self, fact: str) -> None:
        self.facts.append(f"{self.name}: {fact}")

    def warn(self, warning: str) -> None:
        self.warnings.append(f"{self.name}: {warning}")

    def about(self, name: str) -> "ReadLog":
        """A journal on another file that writes to the same lists."""
        return ReadLog(name, self.facts, self.warnings)

    def notes(self) -> Notes:
        return Notes(tuple(dict.fromkeys(self.facts)), tuple(dict.fromkeys(self.warnings)))
