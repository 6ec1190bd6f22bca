"""Breakage of ampules in air freight."""

from statsmodels.datasets.utils import Dataset

from ._load import read

__all__ = ["load", "load_pandas"]

TITLE = DESCRSHORT = __doc__
COPYRIGHT = "Published attributes, reproduced with credit."
SOURCE = """Kutner, Nachtsheim and Neter (2003), Applied Linear Regression Models, as printed in
Sellers (2023), The Conway-Maxwell-Poisson Distribution."""
NOTE = DESCRLONG = """Ten shipments of 1,000 ampules. The counts are underdispersed.

broken: ampules found broken on arrival
transfers: times that the carton changed aircraft"""


def load_pandas() -> Dataset:
    """The table as ``.data``, and the counts as ``.endog``."""
    return read("airfreight", "broken", ["transfers"])


load = load_pandas
