"""Reading a bundled table."""

from __future__ import annotations

from importlib import resources

import pandas as pd
from statsmodels.datasets.utils import Dataset


def read(name: str, endog: str, exog: list[str] | None = None) -> Dataset:
    with resources.files(__package__).joinpath(f"{name}.csv").open() as file:
        data = pd.read_csv(file)
    dataset = Dataset(data=data, names=list(data.columns), endog=data[endog], endog_name=endog)
    if exog:
        dataset.update(exog=data[exog], exog_name=exog)
    return dataset
