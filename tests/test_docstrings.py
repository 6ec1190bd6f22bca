"""Every model, formula function and family is documented in full, and its example is true."""

import doctest
import importlib
import inspect
import re
import sys

import public_names
import pytest
from numpydoc.validate import validate

import statsmodels_cmp
import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import duration, families, graphics, multivariate, stats, tsa
from statsmodels_cmp._base.models.bibliography import WORKS

MODELS = {
    f"{module.__name__}.{name}": value
    for module in (statsmodels_cmp, tsa, multivariate, duration)
    for name in module.__all__
    if inspect.isclass(value := getattr(module, name)) and hasattr(value, "fit")
}
OTHERS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (smc, families)
    for name in module.__all__
    if name != "fit_many"
}
OTHERS |= {
    f"statsmodels_cmp.graphics.plot_{name}": getattr(graphics, f"plot_{name}")
    for name in ("effects", "coefficients", "calibration", "lift")
} | {
    f"statsmodels_cmp.stats.{name}": getattr(stats, name)
    for name in ("cross_validate", "compare_families", "test_special_case")
}


def other_examples():
    """Of every other public class, function and method, each text once."""
    texts = {}
    for path in public_names.MODULES:
        module = importlib.import_module(f"statsmodels_cmp{path}")
        for name in module.__all__:
            value = getattr(module, name)
            members = inspect.getmembers(value, inspect.isroutine) if inspect.isclass(value) else []
            for label, own in [(name, value), *((f"{name}.{key}", own) for key, own in members)]:
                is_ours = (getattr(own, "__module__", None) or "").startswith("statsmodels_cmp")
                if is_ours and ">>>" in (text := inspect.getdoc(own) or ""):
                    texts.setdefault(text, (label, own))
    known = set(map(inspect.getdoc, (MODELS | OTHERS).values()))
    return dict(pair for text, pair in texts.items() if text not in known)


EXAMPLES = other_examples()
# Sections that are unknown or out of order, a missing docstring or summary, parameters that are
# missing, unknown or without a type, and no example.
CHECKS = {"GL06", "GL07", "GL08", "SS01", "PR01", "PR02", "PR04", "PR07", "RT01", "EX01"}


@pytest.mark.parametrize("name", MODELS | OTHERS)
def test_numpydoc_accepts_it(name):
    assert [error for error in validate(name)["errors"] if error[0] in CHECKS] == []


@pytest.mark.parametrize("name", MODELS | OTHERS | EXAMPLES)
def test_its_example_prints_what_it_shows(name):
    text = inspect.getdoc((MODELS | OTHERS | EXAMPLES)[name])
    if ".sample(" in text and sys.version_info < (3, 11):
        pytest.skip("nutpie needs Python 3.11")
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted and not outcome.failed


def test_every_model_has_an_equation_and_a_reference_and_every_work_is_cited():
    texts = {name: " ".join(model.__doc__.split()) for name, model in MODELS.items()}
    assert [
        name for name, text in texts.items() if not re.search(r"Notes ----- .* \.\. \[1\] ", text)
    ] == []
    whole = "".join("".join(texts.values()).split())
    assert [key for key, work in WORKS.items() if "".join(work.split()) not in whole] == []
