"""How the library's objects show themselves in a notebook. Users' text stays text."""

from collections.abc import Mapping, Sequence
from html import escape

_MOST_WARNINGS = 10


def as_html(title: str, facts: Mapping[str, str], warnings: Sequence[str] = ()) -> str:
    """Lay out a title, a row for each fact, and the first few warnings."""
    rows = "".join(
        f'<tr><th style="text-align:left">{escape(name)}</th>'
        f'<td style="text-align:left">{escape(value)}</td></tr>'
        for name, value in facts.items()
    )
    shown = list(warnings[:_MOST_WARNINGS])
    shown += [f"… and {len(warnings) - len(shown)} more."] * (len(warnings) > len(shown))
    items = "".join(f"<li>{escape(warning)}</li>" for warning in shown)
    # The two classes keep MathJax from reading what stands between dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong>'
        f"<table>{rows}</table>{f'<ul>{items}</ul>' if items else ''}</div>"
    )
