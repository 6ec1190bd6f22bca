import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from catalogue import CASES, make_frame
from matplotlib import pyplot

from statsmodels_cmp import datasets

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def frame():
    return make_frame()


@pytest.fixture(params=CASES, ids=str)
def case(request):
    return request.param


@pytest.fixture(params=[case for case in CASES if case.maximises], ids=str)
def ml_case(request):
    return request.param


@pytest.fixture
def airfreight():
    return datasets.airfreight.load_pandas().data


@pytest.fixture
def table_a():
    return pd.DataFrame({"y": np.repeat(np.arange(5), [10, 30, 35, 20, 5])})


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except (ImportError, pytest.fail.Exception) as error:
        if sys.version_info < (3, 11) and "need nutpie" in f"{error} {error.__context__}":
            pytest.skip("nutpie needs Python 3.11")
        raise
