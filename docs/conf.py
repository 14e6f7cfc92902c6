"""The site of the manual, which `make docs` builds. Any warning fails it, a broken link too."""

import re
from pathlib import PurePosixPath

from sphinx.application import Sphinx

import lotfront

project = "lotfront"
version = release = lotfront.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = f"lotfront {version}"
html_show_copyright = False

root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/**"]
myst_heading_anchors = 4
highlight_language = "text"
suppress_warnings = ["misc.highlighting_failure"]  # Pygments has no lexer for CSV

default_role = "code"  # docstrings put code between single backticks, as Markdown does
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_preserve_defaults = True
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar = True
python_use_unqualified_type_names = True
add_module_names = False

_CONTENTS = {"README": "## Manual", "docs/measurements": "| Page |", "docs/python": "| Package |"}
"""The pages that list others, each with the text at which its list begins."""


def _add_contents(_: Sphinx, page: str, source: list[str]) -> None:
    """Make the navigation from those lists, so that the pages also read well as plain Markdown."""
    if page in _CONTENTS:
        listing = source[0].partition(_CONTENTS[page])[2].split("\n## ")[0]
        links = re.findall(r"\]\(([\w/-]+\.(?:md|rst))\)", listing)
        pages = dict.fromkeys(str(PurePosixPath(link).with_suffix("")) for link in links)
        source[0] += "\n```{toctree}\n:hidden:\n\n" + "\n".join(pages) + "\n```\n"


def setup(app: Sphinx) -> None:
    """Sphinx calls this."""
    app.connect("source-read", _add_contents)
