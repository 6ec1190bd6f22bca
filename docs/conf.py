"""Sphinx settings. `make docs` runs the pages' examples and redraws their pictures first."""

import inspect
import textwrap
from typing import Any

from numpydoc.docscrape_sphinx import SphinxDocString

import statsmodels_cmp
from statsmodels_cmp import distributions
from statsmodels_cmp.formula import api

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


def list_what_autodoc_misses(app: Any, page: str, source: list[str]) -> None:
    """The distributions are instances, and the formula functions are bound methods."""
    if page != "api":
        return
    laws = [
        f".. py:function:: {name}({law.shapes})\n\n"
        + textwrap.indent(str(SphinxDocString(inspect.getdoc(law))), "   ")
        for name in distributions.__all__
        if hasattr(law := getattr(distributions, name), "shapes")
    ]
    models = [
        f":``{name}``: :class:`~{model.__module__}.{model.__name__}`"
        for name in api.__all__
        if (model := getattr(getattr(api, name), "__self__", None))
    ]
    source[0] = source[0].replace(".. the laws", "\n\n".join(laws))
    source[0] = source[0].replace(".. the models", "\n".join(models))


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", skip_what_others_document)
    app.connect("source-read", list_what_autodoc_misses)
