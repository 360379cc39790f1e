"""The workflow's own files: inside an installed package, or at the top of a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent.parent
STARTER = _PACKAGE / "data" / "starter"
HOLDS_EXAMPLE_DATA = "holds synthetic example data."
"""These words end the warning about an input that is one of the shipped files."""


def snakefile() -> str:
    """Locate the workflow's Snakefile, for Snakemake's `module` directive.

    Returns
    -------
    str
        The file's path, in the installed package or in the checkout.
    """
    return str(ROOT / "workflow" / "Snakefile")
