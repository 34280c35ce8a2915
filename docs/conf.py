"""Sphinx configuration: ``python -m sphinx -W docs docs/_build``."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

project = "statsmodels_spatial"
author = "The statsmodels_spatial developers"
copyright = author
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "docs.tools.figures"]
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
# Wide enough for 100 columns of code.
html_theme_options = {"page_width": "1150px", "body_max_width": "none", "code_font_size": "0.8em"}
