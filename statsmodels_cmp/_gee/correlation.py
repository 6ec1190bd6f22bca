"""statsmodels' working correlation structures, driven by our residuals."""

from __future__ import annotations

import inspect
from typing import Any

import cloudpickle
import numpy as np

from .._compat import show_residuals
from .._design.design import Design
from .._typing import Array

# What a structure holds of the data that it was last fitted to.
OF_THE_DATA = ("model", "time", "design", "ilabels", "id_matrix", "cov_adjust")


def settings_of(structure: Any) -> dict[str, Any]:
    return {
        name: value
        for name, value in vars(structure).items()
        if not name.startswith(OF_THE_DATA)
        and not (inspect.isfunction(value) and value.__module__.startswith("statsmodels."))
    }


def pack(structure: Any) -> bytes:
    """A structure without its data, in a form that can be stored. None is independence."""
    from statsmodels.genmod import cov_struct  # slow to import

    if isinstance(structure, bytes):
        return structure
    structure = cov_struct.Independence() if structure is None else structure
    if not isinstance(structure, cov_struct.CovStruct) or isinstance(
        structure, cov_struct.CategoricalCovStruct
    ):
        raise TypeError(
            "cov_struct must be one of statsmodels' structures for numeric responses, such as "
            f"sm.cov_struct.Exchangeable(), not {structure!r}"
        )
    return cloudpickle.dumps((type(structure), settings_of(structure)))


def unpack(packed: bytes) -> Any:
    kind, settings = cloudpickle.loads(packed)
    if kind.__name__ in ("Autoregressive", "Stationary"):
        structure = kind(grid=settings["grid"])
    else:
        structure = object.__new__(kind)
    vars(structure).update(settings, model=None, cov_adjust=[])
    return structure


class WorkingCorrelation:
    """One structure on a design whose rows are in the order of group and time."""

    def __init__(self, packed: bytes, design: Design, n_params: int) -> None:
        from statsmodels.genmod.generalized_estimating_equations import GEE

        groups, time = design.groups, design.vectors.get("time")
        assert groups is not None
        self.structure, self.n_params = unpack(packed), n_params
        self.name = type(self.structure).__name__
        if self.name == "Nested" and "dep_data" not in design.vectors:
            raise ValueError("a Nested structure needs dep_data, the labels of the subgroups")
        if self.name == "Unstructured":
            if time is None:
                raise ValueError("an Unstructured correlation needs time, the occasion of each row")
            time = np.unique(time, return_inverse=True)[1]
        self.parts = list(map(slice, groups.first_rows, [*groups.first_rows[1:], None]))
        self.stand_in = GEE(
            np.zeros(design.n_rows),
            np.ones(design.n_rows),
            groups.codes,
            time,
            cov_struct=self.structure,
            dep_data=design.vectors.get("dep_data"),
        )

    def update(self, residuals: Array) -> None:
        if self.stand_in.update_dep and residuals.any():  # or no group has two rows
            show_residuals(self.stand_in, residuals, self.n_params)
            self.structure.update(np.zeros(self.n_params))

    def solve(self, matrix: Array) -> Array:
        """The inverse of the block-diagonal correlation, times a matrix."""
        if self.name == "Independence" or not self.stand_in.update_dep:
            return matrix
        solved, ones = np.empty_like(matrix), np.ones(len(matrix))
        for i, rows in enumerate(self.parts):
            (solved[rows],) = self.structure.covariance_matrix_solve(
                0 * ones[rows], i, ones[rows], [matrix[rows]]
            )
        return solved

    def is_definite(self) -> bool:
        """Whether it is a correlation matrix in the largest group, if that is small enough."""
        sizes = [len(part) for part in self.stand_in.endog_li]
        largest = int(np.argmax(sizes))
        if not 1 < sizes[largest] <= 1000:
            return True
        matrix = self.structure.covariance_matrix(np.zeros(sizes[largest]), largest)[0]
        return bool(np.isfinite(matrix).all() and np.linalg.eigvalsh(matrix)[0] > 0)
