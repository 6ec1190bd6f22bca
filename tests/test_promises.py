"""What a release promises: programs keep working, and saved results keep opening."""

import importlib
import inspect
import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import public_names
import pytest
import stored_fits
from numpy.testing import assert_allclose

from statsmodels_cmp import CMPResults


def test_the_public_names_are_those_of_the_snapshot():
    stored, found = set(public_names.SNAPSHOT.read_text().splitlines()), set(public_names.lines())
    assert sorted(stored - found) == [], "changing these may break users' programs"
    assert sorted(found - stored) == [], "if these are to stay, run tests/public_names.py"


def check_stored(folder, name):
    results = CMPResults.load(Path(folder, f"{name}.pickle"))
    expected = json.loads(Path(folder, f"{name}.json").read_text())
    assert_allclose(stored_fits.predictions(name, results), expected, rtol=1e-9)
    summary = results.summary()
    assert all(
        "Dep. Variable" in text for text in (str(summary), summary.as_html(), summary.as_latex())
    )


@pytest.mark.parametrize(
    "path", sorted(stored_fits.FOLDER.glob("*/*.pickle")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_files_of_every_format_open(path):
    check_stored(path.parent, path.stem)


def test_the_present_format_has_a_file_of_each_fit():
    folder = stored_fits.FOLDER / f"format-{stored_fits.FORMAT_VERSION}"
    assert {path.stem for path in folder.glob("*.pickle")} == set(stored_fits.FITS)


def test_every_class_that_can_be_saved_has_a_file():
    modules = (importlib.import_module(f"statsmodels_cmp{path}") for path in public_names.MODULES)
    values = (getattr(module, name) for module in modules for name in module.__all__)
    savable = {value for value in values if inspect.isclass(value) and hasattr(value, "save")}
    loaded = [CMPResults.load(path) for path in stored_fits.FOLDER.glob("format-2/*.pickle")]
    stored = {type(own) for one in loaded for own in (one, getattr(one, "_results", one))}
    assert savable - stored == set()


@pytest.mark.filterwarnings("ignore::statsmodels_cmp.BoundaryWarning")
def test_results_without_their_data_predict_in_a_new_process(tmp_path):
    for name in stored_fits.FITS:
        stored_fits.store(name, tmp_path, remove_data=True)
    script = """
import sys, test_promises
for name in test_promises.stored_fits.FITS:
    test_promises.check_stored(sys.argv[1], name)
"""
    subprocess.run([sys.executable, "-c", script, tmp_path], cwd=Path(__file__).parent, check=True)


def test_the_regressions_do_not_wait_for_the_rest_of_the_package():
    script = """
import sys
import statsmodels_cmp as package, statsmodels_cmp.formula.api as smc
rest = "tsa control multivariate duration graphics _mixed _regression.gam _regression.gee".split()
rest += ["_mixture.link", "_mixture.nonparametric", "_base.partitioned"]
assert not [name for name in rest if f"statsmodels_cmp.{name}" in sys.modules]
for module in (package, smc):
    assert set(module.__all__) <= set(dir(module)) and not hasattr(module, "poisson")
assert smc.gam.__name__ == "gam" and package.CMPGAM and package.tsa.INGARCH
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.filterwarnings("ignore::statsmodels_cmp.BoundaryWarning")
@pytest.mark.parametrize("name", stored_fits.FITS)
def test_saved_files_name_no_private_module(name):
    content = pickle.dumps(stored_fits.FITS[name](), 4)
    assert re.findall(rb"statsmodels_cmp(?:\.\w+)*\._\w+", content) == []


def test_the_source_of_every_public_class_and_function_can_be_found():
    for path in public_names.MODULES:
        module = importlib.import_module(f"statsmodels_cmp{path}")
        for value in (getattr(module, name) for name in module.__all__):
            if inspect.isclass(value) or inspect.isfunction(value):
                assert f" {value.__name__}" in inspect.getsource(value)
