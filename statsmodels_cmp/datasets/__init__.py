"""Small published data sets, loaded as statsmodels loads its own.

Each of ``airfreight``, ``children`` and ``macaulay`` has ``load_pandas()`` and ``load()``, and its
credit in ``SOURCE``.
"""

from . import airfreight, children, macaulay

__all__ = ["airfreight", "children", "macaulay"]
