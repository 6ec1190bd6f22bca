import numpy as np
import pandas as pd
import pytest
from catalogue import CASES, make_frame

from statsmodels_cmp import datasets


@pytest.fixture
def frame():
    return make_frame()


@pytest.fixture(params=CASES, ids=str)
def case(request):
    return request.param


@pytest.fixture
def airfreight():
    return datasets.airfreight.load_pandas().data


@pytest.fixture
def table_a():
    return pd.DataFrame({"y": np.repeat(np.arange(5), [10, 30, 35, 20, 5])})
