"""Settings for Sphinx. `make docs` builds the site with them, and needs no network."""

import logging
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
# The theme sets up logging as it is imported, unless that is done, and libraries then chatter.
logging.basicConfig(level=logging.WARNING)

project, author = "salmon_bayes", "The salmon_bayes developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "docs.site"]
myst_heading_anchors = 3
smartquotes = False
autodoc_typehints, add_module_names, autodoc_member_order = "none", False, "bysource"
default_role, highlight_language = "code", "none"
napoleon_use_ivar, napoleon_use_param, napoleon_use_rtype = True, False, False
toc_object_entries_show_parents = "hide"
html_theme, html_title = "furo", "salmon_bayes"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["site/static"], ["manual.css"]
