"""The manual's pages are Markdown whose Python blocks run in order, as a notebook's cells do.

A block may be followed by a ``text`` block and a picture, which keep its output readable in the
source. The built manual shows a fresh run in their place. To bring them up to date:

    python docs/pages.py [page ...]
"""

import contextlib
import io
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<text>.*?)^```\n)?"
    r"(?P<link>\n!\[[^\]]*\]\((?P<picture>[^)]*)\)\n)?",
    re.M | re.S,
)
DISPLAY = {"display.width": 100, "display.max_columns": 20}
VARIES = "# The last digits vary between computers."  # so that no output is stored


def run(page: Path) -> Iterator[tuple[re.Match[str], str]]:
    """Each example with what it printed, while its figure is still open."""
    import pandas as pd
    from matplotlib import pyplot

    names: dict[str, Any] = {}
    for example in EXAMPLE.finditer(page.read_text(encoding="utf-8")):
        options = pd.option_context(*(part for pair in DISPLAY.items() for part in pair))
        with options, contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(example["code"], names)
        yield example, "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        pyplot.close("all")


def as_notebook(source: str) -> Any:
    """For myst-nb."""
    from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

    setup = "import pandas\nget_ipython().ast_node_interactivity = 'none'\n"
    setup += "".join(f"pandas.set_option{pair}\n" for pair in DISPLAY.items())
    cells, end = [], 0
    for example in EXAMPLE.finditer(source):
        cells += [new_markdown_cell(source[end : example.start()])]
        cells += [new_code_cell(setup, metadata={"tags": ["remove-cell"]})] * (not end)
        cells += [new_code_cell(example["code"].rstrip())]
        end = example.end()
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    cells.append(new_markdown_cell(source[end:]))
    mode = {"execution_mode": "force" if end else "off"}
    return new_notebook(cells=cells, metadata={"kernelspec": kernel, "mystnb": mode})


def without_dates(text: str) -> list[str]:
    return [re.sub(r"^(Date|Time):.{32}", "", line) for line in text.splitlines()]


def update(page: Path) -> None:
    from matplotlib import pyplot

    source, parts, end = page.read_text(encoding="utf-8"), [], 0
    for example, printed in run(page):
        if without_dates(printed) == without_dates(example["text"] or ""):
            printed = example["text"]
        parts.append(source[end : example.end("code")] + "```\n")
        if printed and VARIES not in example["code"]:
            parts.append(f"\n```text\n{printed}```\n")
        if example["link"]:
            parts.append(example["link"])
            pyplot.gcf().savefig(page.parent / example["picture"], dpi=80, bbox_inches="tight")
        end = example.end()
    page.write_text("".join([*parts, source[end:]]), encoding="utf-8")


if __name__ == "__main__":
    import os

    chosen = [Path(name).resolve() for name in sys.argv[1:]] or PAGES
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for chosen_page in chosen:
            update(chosen_page)
        os.chdir(ROOT)
