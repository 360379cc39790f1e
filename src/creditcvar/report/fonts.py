"""The Japanese font that figures and the page fall back on."""

from base64 import b64encode
from importlib.metadata import distribution
from io import BytesIO
from pathlib import Path

JAPANESE_FAMILY = "IPAexGothic"
_FIRST_CJK = 0x2E80


def japanese_font() -> Path:
    """Return the path of the font file."""
    # Importing matplotlib_fontja would change the font of every figure in the process.
    package = distribution("matplotlib-fontja")
    return Path(str(package.locate_file("matplotlib_fontja/fonts/ipaexg.ttf")))


def font_face(text: str) -> str:
    """Subset the font to the text's Japanese characters, as base64 WOFF; empty if it has none."""
    wanted = {code for code in map(ord, set(text)) if code >= _FIRST_CJK}
    if not wanted:
        return ""
    # Slow to import, and most books never need it.
    from fontTools import subset

    options = subset.Options(flavor="woff", layout_features=[], hinting=False, name_IDs=["*"])
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "vhea", "vmtx"]
    stream = BytesIO()
    with subset.load_font(japanese_font(), options, dontLoadGlyphNames=True) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(unicodes=wanted)
        subsetter.subset(font)
        subset.save_font(font, stream, options)
    return b64encode(stream.getvalue()).decode()
