"""statsmodels' printed tables, with names that stay text in HTML and LaTeX."""

from __future__ import annotations

import copy
import html
import re
from collections.abc import Callable
from typing import Any

import pandas as pd
from statsmodels.iolib import summary as classic
from statsmodels.iolib import summary2 as modern
from statsmodels.iolib.table import SimpleTable

# Private-use characters stand in for markup while statsmodels lays a table out, since it
# escapes some characters in some formats and none in others.
_SPECIAL = "&<>$_%#{}~^\\|"
_HIDE = {ord(char): 0xE000 + i for i, char in enumerate(_SPECIAL)}
_LATEX = {char: f"\\{char}" for char in "&$_%#{}"} | {
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "\\": r"\textbackslash{}",
}
_AS_HTML = {hidden: html.escape(chr(code)) for code, hidden in _HIDE.items()}
_AS_LATEX = {hidden: _LATEX[chr(code)] for code, hidden in _HIDE.items()}


def _hide(value: Any) -> Any:
    is_ours = not isinstance(value, str) or re.fullmatch(r"\s*P>\|[zt]\|\s*", value)
    return value if is_ours else value.translate(_HIDE)


def captioned(caption: str, markup: str) -> str:
    return f"<p>{html.escape(caption)}</p>\n{markup}"


def estimates_frame(index: Any, *columns: Any) -> pd.DataFrame:
    names = "estimate", "std_err", "statistic", "pvalue", "ci_lower", "ci_upper"
    return pd.DataFrame(dict(zip(names, columns, strict=True)), index)


class ShownAsFrame:
    """Gives a result that has a ``summary_frame`` that frame as its text and its HTML."""

    summary_frame: Callable[..., pd.DataFrame]

    def _caption(self) -> str:
        return type(self).__name__

    def _shown(self) -> pd.DataFrame:
        return self.summary_frame()

    def __repr__(self) -> str:
        return f"{self._caption()}\n{self._shown()!r}"

    def _repr_html_(self) -> str:
        return captioned(self._caption(), self._shown().to_html(max_rows=20))


class Table(SimpleTable):
    """A table whose cells stay text in HTML and LaTeX."""

    def _hidden(self) -> SimpleTable:
        table = copy.deepcopy(self)
        table.__class__ = SimpleTable
        table.title = _hide(table.title)
        for row in table:
            for cell in row:
                cell.data = _hide(cell.data)
        return table

    def as_html(self, **options: Any) -> str:
        return self._hidden().as_html(**options).translate(_AS_HTML)

    def as_latex_tabular(self, center: bool = True, **options: Any) -> str:
        return self._hidden().as_latex_tabular(center, **options).translate(_AS_LATEX)


class Summary(classic.Summary):
    """A statsmodels summary in which names stay text in HTML and LaTeX."""

    def escaping(self) -> Summary:
        """Make the tables safe when they are rendered one by one, too."""
        for table in self.tables:
            table.__class__ = Table
        return self

    def _rendered(self, render: Callable[[Any], str], escapes: dict[int, str]) -> str:
        hidden = classic.Summary()
        hidden.tables = [table._hidden() for table in self.escaping().tables]
        hidden.extra_txt = _hide(self.extra_txt)
        return render(hidden).translate(escapes)

    def as_html(self) -> str:
        return self._rendered(classic.Summary.as_html, _AS_HTML)

    def as_latex(self) -> str:
        return self._rendered(classic.Summary.as_latex, _AS_LATEX)


class Summary2(modern.Summary):
    """The same, for `summary2`."""

    def _hidden(self) -> modern.Summary:
        hidden = modern.Summary()
        hidden.settings, hidden.title = self.settings, _hide(self.title)
        hidden.tables = [
            table.map(_hide).rename(index=_hide, columns=_hide) for table in self.tables
        ]
        hidden.extra_txt = [_hide(line) for line in self.extra_txt]
        return hidden

    def as_html(self) -> str:
        return self._hidden().as_html().translate(_AS_HTML)

    def as_latex(self, label: str = "") -> str:
        return self._hidden().as_latex(label).translate(_AS_LATEX)
