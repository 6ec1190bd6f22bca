"""Numbers of children born to 1,243 German women."""

from statsmodels.datasets.utils import Dataset

from ._load import read

__all__ = ["load", "load_pandas"]

TITLE = DESCRSHORT = __doc__
COPYRIGHT = "Published attributes, reproduced with credit."
SOURCE = """Winkelmann (1995), from the 1985 German Socio-Economic Panel, as printed in
Sellers (2023), The Conway-Maxwell-Poisson Distribution."""
NOTE = DESCRLONG = """A frequency table.

children: children born to a woman
freq: the number of women with that count"""


def load_pandas() -> Dataset:
    """The table as ``.data``, and the counts as ``.endog``."""
    return read("children", "children")


load = load_pandas
