"""The Japanese font that figures and the page fall back on."""

from importlib.metadata import distribution
from pathlib import Path

JAPANESE_FAMILY = "IPAexGothic"


def japanese_font() -> Path:
    # Importing matplotlib_fontja would change the font of every figure in the process.
    package = distribution("matplotlib-fontja")
    return Path(str(package.locate_file("matplotlib_fontja/fonts/ipaexg.ttf")))
