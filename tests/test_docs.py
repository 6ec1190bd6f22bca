"""The examples in the README, the manual and the demo all run."""

import re
import runpy

import pytest
from reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.M | re.S)


def without_dates(text):
    return [line.rstrip() for line in text.splitlines() if not line.startswith(("Date:", "Time:"))]


@pytest.mark.parametrize("page", [p for p in PAGES if python_blocks(p)], ids=lambda p: p.name)
def test_examples_run_and_print_what_the_page_shows(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(python_blocks(page)), {})
    printed = without_dates(capsys.readouterr().out)
    for shown in re.findall(r"^```text\n(.*?)^```", page.read_text(), re.M | re.S):
        assert [line for line in without_dates(shown) if line not in printed] == []


def test_demo(capsys):
    runpy.run_path(str(ROOT / "examples/demo.py"))
    printed = capsys.readouterr().out
    for value in (
        "-23.197278",
        "-18.679827",
        "-18.644892",
        "13.82471",
        "-180.0876",
        "NegBin",
        "df_denom",
        "c2_weight",
        "c2_mix_ment",
    ):
        assert value in printed
