"""Sphinx's settings. To build the site: sphinx-build -W docs site"""

import wordrec

project = "wordrec"
version = wordrec.__version__
release = version

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]
root_doc = "index"
# GitHub shows README.md for the folder, and index.rst includes it.
exclude_patterns = ["README.md"]

html_theme = "furo"
html_title = "wordrec"
html_show_copyright = False

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# Docstrings put code between single backticks, as Markdown does.
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
napoleon_use_ivar = True
