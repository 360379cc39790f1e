"""Sphinx's settings for the manual's site. Its source is the whole checkout, for the READMEs."""

from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexers

import creditcvar

project, release = "creditcvar", creditcvar.__version__
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "config/README.md", "results/README.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
napoleon_google_docstring = napoleon_use_param = False
default_role = "literal"
autodoc_typehints = "none"  # the docstrings give each type, with its shape and unit
autodoc_member_order = "bysource"
html_theme, html_title = "furo", "creditcvar"
html_show_copyright = html_copy_source = False

lexers["csv"] = TextLexer()
