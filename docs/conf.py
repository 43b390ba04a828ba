"""The manual as a site: ``sphinx-build -W -c docs . build/site``, from the project's root."""

import slepsym

project, author, release = "slepsym", "The slepsym developers", slepsym.__version__
copyright = author
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "notebooks/*.ipynb", "tests/data/README.md"]
html_theme, html_title = "furo", "slepsym"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_render_markdown_format = "myst"
nb_execution_mode = "off"  # notebooks/run.py runs them
autodoc_member_order, autodoc_typehints = "bysource", "none"
napoleon_use_ivar = True
