"""Articles in five-word samples of Macaulay's essay on Milton."""

from statsmodels.datasets.utils import Dataset

from ._load import read

__all__ = ["load", "load_pandas"]

TITLE = DESCRSHORT = __doc__
COPYRIGHT = "Published attributes, reproduced with credit."
SOURCE = """Bailey (1990), as printed in Sellers (2023), The Conway-Maxwell-Poisson
Distribution."""
NOTE = DESCRLONG = """A frequency table of 100 samples.

articles: how often "the", "a" or "an" occurs in the sample
freq: the number of samples with that count"""


def load_pandas() -> Dataset:
    """The table as ``.data``, and the counts as ``.endog``."""
    return read("macaulay", "articles")


load = load_pandas
