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
        """Record a fact about how the file was read."""
        self.facts.append(f"{self.name}: {fact}")

    def warn(self, warning: str) -> None:
        """Record a doubt that the user should check."""
        self.warnings.append(f"{self.name}: {warning}")

    def about(self, name: str) -> "ReadLog":
        """Return a read log for another file, which writes to the same lists."""
        return ReadLog(name, self.facts, self.warnings)

    def notes(self) -> Notes:
        """Return the facts and warnings so far, without repeats."""
        return Notes(tuple(dict.fromkeys(self.facts)), tuple(dict.fromkeys(self.warnings)))
