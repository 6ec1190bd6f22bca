"""Sphinx settings. `make docs` runs the pages' examples first, and then builds them."""

from typing import Any

import statsmodels_cmp

project, release = "statsmodels-cmp", statsmodels_cmp.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
html_theme = "furo"
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "inherited-members": True}
numpydoc_show_class_members = False


def skip_what_others_document(app: Any, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """Members that come unchanged from statsmodels or from Python."""
    function = getattr(member, "fget", None) or getattr(member, "func", member)
    home = getattr(function, "__module__", None) or ""
    return True if what != "module" and not home.startswith("statsmodels_cmp") else None


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", skip_what_others_document)
