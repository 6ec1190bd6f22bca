"""The examples in the README, the manual and the demo all run."""

import re
import runpy

import pages
import pytest
from reference import ROOT

every_page = pytest.mark.parametrize("page", pages.PAGES, ids=lambda p: str(p.relative_to(ROOT)))


@every_page
def test_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for example, printed in pages.run(page):
        if pages.VARIES not in example["code"]:
            assert pages.without_dates(printed) == pages.without_dates(example["text"] or "")


@every_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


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
