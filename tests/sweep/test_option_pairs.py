"""Every pair of each model's options, through every public method and plot of its results.

A step works, or is refused by this package with a message that `refusals.py` lists for it.
"""

import traceback
import warnings
import zlib
from pathlib import Path

import numpy as np
import pytest
from covering import covering_array
from matplotlib import pyplot
from options import MODELS, Cell, build, fit_keywords, frame_of, is_slow
from refusals import OF_MODELS, is_refused, refusals_of
from statsmodels.tools.sm_exceptions import ModelWarning
from steps import facts_of, steps

import statsmodels_cmp
from statsmodels_cmp._design import expansion

pytestmark = pytest.mark.sweep


def pytest_generate_tests(metafunc):
    """The arrays take some seconds to find, which the other test runs should not wait for."""
    is_left_out = "not sweep" in metafunc.config.getoption("markexpr")
    cells = [
        Cell(cell)
        for name, (_, _, options) in ({} if is_left_out else MODELS).items()
        for cell in covering_array({"model": [name]} | options, is_refused, is_slow)
    ]
    metafunc.parametrize("cell", cells, ids=lambda cell: str(cell))


def is_ours(error):
    place = traceback.extract_tb(error.__traceback__)[-1]
    package = Path(statsmodels_cmp.__file__).parent
    return Path(place.filename).is_relative_to(package) and place.line.startswith("raise")


def fault_of(step, refusals):
    """What is wrong with how a step ends, if anything."""
    try:
        step()
    except Exception as error:
        if is_ours(error) and any(refusal.message in str(error) for refusal in refusals):
            return None
        return "".join(traceback.format_exception(error, limit=-3))
    finally:
        pyplot.close("all")
    return next((f"no refusal: {r.message}" for r in refusals if not r.depends), None)


def test_cell(cell, monkeypatch):
    warnings.simplefilter("ignore", ModelWarning)
    if zlib.crc32(str(cell).encode()) % 2:  # these designs are too small to be sparse by choice
        monkeypatch.setattr(expansion, "is_worth_keeping_sparse", lambda _, width, __: width > 1)
    frame = frame_of(cell)
    if expected := [message for message, applies in OF_MODELS if applies(cell)]:
        with pytest.raises((ValueError, TypeError)) as caught:
            build(cell, frame)[0].fit(**fit_keywords(cell, frame))
        assert is_ours(caught.value) and any(text in str(caught.value) for text in expected)
        return
    model, rows = build(cell, frame)
    results = model.fit(**fit_keywords(cell, frame))
    cell = Cell(cell, **facts_of(results))
    faults = {
        name: fault
        for name, step in steps(cell, results, rows).items()
        if (fault := fault_of(step, refusals_of(cell, name)))
    }
    assert not faults, "\n".join(f"{name}: {fault}" for name, fault in faults.items())
    if hasattr(results, "get_margeff"):
        kept = np.delete(np.asarray(results.predict(**rows)), model.data.missing_row_idx)
        np.testing.assert_allclose(kept, results.fittedvalues, rtol=1e-9)
