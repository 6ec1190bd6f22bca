"""Sphinx settings. The build runs each page's examples, and shows their output."""

import inspect
import sys
import textwrap
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from numpydoc.docscrape_sphinx import SphinxDocString

import statsmodels_cmp
from statsmodels_cmp import distributions
from statsmodels_cmp._base.models.bibliography import WORKS

sys.path.insert(0, str(Path(__file__).parent))

project, release = "statsmodels-cmp", statsmodels_cmp.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
html_theme, html_title, html_show_copyright = "furo", f"{project} {release}", False
html_math_renderer = "mathml"
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
nb_custom_formats = {".md": ["pages.as_notebook", {}]}
nb_execution_timeout = 300
nb_output_stderr = "remove"  # progress bars; the tests see to it that no example warns
nb_execution_in_temp = nb_execution_raise_on_error = nb_merge_streams = True
default_role = "literal"
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "inherited-members": True}
numpydoc_show_class_members = False


def skip_what_others_document(app: Any, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """Members that come unchanged from statsmodels or from Python, and a family's internals."""
    function = getattr(member, "fget", None) or getattr(member, "func", member)
    home = getattr(function, "__module__", None) or ""
    serves_the_models = home.startswith("statsmodels_cmp.families") and name != "log_pmf"
    is_left_out = serves_the_models or not home.startswith("statsmodels_cmp")
    return True if what != "module" and is_left_out else None


def list_what_autodoc_misses(app: Any, page: str, source: list[str]) -> None:
    """The distributions are instances, and the bibliography is data."""
    entries = [
        f".. py:function:: {name}({family.shapes})\n\n"
        + textwrap.indent(str(SphinxDocString(inspect.getdoc(family))), "   ")
        for name in distributions.__all__
        if page == "api/distributions" and hasattr(family := getattr(distributions, name), "shapes")
    ]
    source[0] = source[0].replace(".. the distributions", "\n\n".join(entries))
    source[0] = source[0].replace("% the works", "\n".join(f"- {work}" for work in WORKS.values()))


def write_mathml(writer: Any, node: nodes.math | nodes.math_block) -> None:
    """Browsers set MathML themselves, so a formula can be read without a network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("autodoc-skip-member", skip_what_others_document)
    app.connect("source-read", list_what_autodoc_misses)
