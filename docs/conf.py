"""Sphinx builds the Markdown pages into a site: `make docs`."""

import re

from it2cfnn import __version__

project = html_title = "it2cfnn"
release = __version__
extensions = ["myst_parser"]
html_theme = "furo"
html_show_copyright = False
# The pipeline writes this one.
exclude_patterns = ["report.md"]
myst_heading_anchors = 3
smartquotes = False  # "auto" is something to type


def with_navigation(app, page, source):
    """The sidebar follows the index's own list, so that the page stays plain Markdown."""
    if page == "index":
        pages = "\n".join(re.findall(r"^- \[.*\]\((\w+)\.md\)", source[0], re.MULTILINE))
        source[0] += f"\n```{{toctree}}\n:hidden:\n{pages}\n```\n"


def setup(app):
    app.connect("source-read", with_navigation)
