"""Carrying the glyphs of Japanese labels inside the page."""

from base64 import b64encode
from io import BytesIO

from creditcvar.report.fonts import japanese_font

_FIRST_CJK = 0x2E80


def font_face(text: str) -> str:
    """A font of just the text's Japanese characters, as base64 WOFF; empty if it has none."""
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
