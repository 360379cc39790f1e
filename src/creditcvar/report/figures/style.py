"""The look of every figure, and fitting users' labels into it."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from matplotlib import font_manager, style

from creditcvar.report.fonts import JAPANESE_FAMILY, japanese_font

INK = "#1B2430"
CHARACTERS_PER_INCH = 14
"""An inch holds this much ordinary text at the figures' font size, with room to spare."""

_SETTINGS = {
    "font.family": ["DejaVu Sans", JAPANESE_FAMILY],
    "font.size": 9,
    # A label such as $x$ is a name, not a formula.
    "text.parse_math": False,
    "text.color": INK,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    # A fixed height spares measuring every tick label on each draw.
    "axes.titley": 1.0,
    "axes.edgecolor": "#8A94A0",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#E3E7EB",
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "savefig.dpi": 150,
    # Outlines need no font on the reader's machine; the salt makes element ids repeatable.
    "svg.fonttype": "path",
    "svg.hashsalt": "creditcvar",
}


@contextmanager
def house_style() -> Iterator[None]:
    """Apply the figures' style within. The user's Matplotlib settings neither apply nor change."""
    _register_japanese_font()
    with style.context(["default", _SETTINGS]):
        yield


def text_width(text: str) -> int:
    """Measure text in characters, of which a Japanese one takes two."""
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def shortened(label: str, width: int = 44) -> str:
    """Fit a label on one line by cutting its middle, since long labels often differ at the end."""
    label = " ".join(label.split())
    if text_width(label) <= width:
        return label
    keep = width // 2
    while text_width(short := f"{label[:keep]}…{label[-keep:]}") > width:
        keep -= 1
    return short


def wrapped(text: str, width: int) -> str:
    """Break text into lines of at most `width` characters, keeping "γ = 0.3" together."""
    lines = []
    for paragraph in text.split("\n"):
        line = ""
        for word in re.split(r"(?<![γ=]) ", paragraph):
            word = shortened(word, width)
            if line and text_width(f"{line} {word}") > width:
                lines.append(line)
                line = ""
            line = f"{line} {word}".lstrip()
        lines.append(line)
    return "\n".join(lines)


@cache
def _register_japanese_font() -> None:
    font_manager.fontManager.addfont(japanese_font())
