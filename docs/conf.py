"""Sphinx's settings. To build the site: sphinx-build -W docs site"""

import wordrec

project, version = "wordrec", wordrec.__version__
release, root_doc = version, "index"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]
# GitHub shows README.md for the folder, and index.rst includes it.
exclude_patterns = ["README.md"]
html_theme, html_title, html_show_copyright = "furo", "wordrec", False
default_role = "literal"
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
autodoc_member_order, autodoc_typehints = "bysource", "description"
autodoc_typehints_description_target = "documented"
napoleon_use_ivar = True
