"""Sphinx's settings for the manual."""

import sdfscp_gym

project = "sdfscp-gym"
release = sdfscp_gym.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
# Docstrings put code between single backticks, as Markdown does.
default_role = "code"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
