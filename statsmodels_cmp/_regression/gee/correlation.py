"""statsmodels' working correlation structures, driven by our residuals."""

from __future__ import annotations

import copy
import inspect
from typing import Any

import cloudpickle
import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._compat import show_residuals
from ..._design.design import Design
from ..._typing import Array
from ..._util import warn
from .equivalence import place_equivalence
from .serial import SerialCorrelation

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


def _warn_of_uneven_visits(name: str, times: Array, codes: Array) -> None:
    gaps = np.diff(times)[codes[1:] == codes[:-1]]
    if gaps.size and gaps.max() > 1.5 * gaps.min():
        warn(
            f"{name}(grid=True) takes a group's rows as equally spaced, but their times are from "
            f"{gaps.min():g} to {gaps.max():g} apart; pass grid=False to use the times",
            ValueWarning,
        )


def check_times(packed: bytes, design: Design) -> None:
    """Say what a structure would misread in the times of a design that is in their order."""
    structure, times = unpack(packed), design.vectors.get("time")
    name, grid = type(structure).__name__, getattr(structure, "grid", None)
    if times is None or grid is None or design.groups is None:
        return
    if grid:
        _warn_of_uneven_visits(name, times, design.groups.codes)
    elif name == "Stationary" and np.any(times != np.floor(times)):
        raise ValueError("Stationary(grid=False) needs whole-number times, which its lags count")
    elif name == "Stationary":
        gaps = np.diff(times)[np.diff(design.groups.codes) == 0]
        if gaps.size and gaps.min() > structure.max_lag:
            warn(
                f"no two visits are within max_lag={structure.max_lag} of each other in the unit "
                "of time, so the correlation is 0; count time in visits, or pass grid=True",
                ValueWarning,
            )


class WorkingCorrelation:
    """One structure on a design whose rows are in the order of group and time."""

    def __init__(self, packed: bytes, design: Design, n_params: int, ddof: int | None) -> None:
        from statsmodels.genmod.generalized_estimating_equations import GEE

        groups, time = design.groups, design.vectors.get("time")
        assert groups is not None
        self.structure, self.n_params = unpack(packed), n_params
        self.name, self.ddof = type(self.structure).__name__, n_params if ddof is None else ddof
        if self.name == "Nested" and "dep_data" not in design.vectors:
            raise ValueError("a Nested structure needs dep_data, the labels of the subgroups")
        if self.name == "Unstructured":
            if time is None:
                raise ValueError("an Unstructured correlation needs time, the occasion of each row")
            time = np.unique(time, return_inverse=True)[1]
        if self.name == "Equivalence":
            self.given = {k: v for k, v in vars(self.structure).items() if k in ("labels", "pairs")}
            place_equivalence(self.structure, design)
        self.parts = list(map(slice, groups.first_rows, [*groups.first_rows[1:], None]))
        self.stand_in = GEE(
            np.zeros(design.n_rows),
            np.ones(design.n_rows),
            groups.codes,
            time,
            cov_struct=self.structure,
            dep_data=design.vectors.get("dep_data"),
        )
        self.serial = None
        if self.name == "Autoregressive" and not self.structure.grid and self.stand_in.update_dep:
            self.serial = SerialCorrelation(self._times(groups.codes), groups.codes)

    def _times(self, codes: Array) -> Array:
        """As the structure's `dist_func` measures them, from each visit to the next."""
        times, distance = self.stand_in.time, self.structure.dist_func
        if distance.__module__.startswith("statsmodels."):
            return times[:, 0]
        steps = [distance(*times[k : k + 2]) for k in range(len(times) - 1)]
        return np.append(0, np.cumsum(np.where(np.diff(codes) == 0, steps, 0.0)))

    def update(self, residuals: Array) -> None:
        if not (self.stand_in.update_dep and residuals.any()):  # as where no group has two rows
            return
        if self.serial is not None:
            self.serial.update(residuals)
            self.structure.dep_params = self.serial.per_unit_of_time
            return
        show_residuals(self.stand_in, residuals, self.ddof)
        self.structure.update(np.zeros(self.n_params))

    def solve(self, matrix: Array) -> Array:
        """The inverse of the block-diagonal correlation, times a matrix."""
        if self.name == "Independence" or not self.stand_in.update_dep:
            return matrix
        if self.serial is not None:
            return self.serial.solve(matrix)
        solved, ones = np.empty_like(matrix), np.ones(len(matrix))
        for i, rows in enumerate(self.parts):
            (solved[rows],) = self.structure.covariance_matrix_solve(
                0 * ones[rows], i, ones[rows], [matrix[rows]]
            )
        return solved

    def packed(self) -> bytes:
        """The fitted structure. An Equivalence refers to the user's rows again."""
        fitted = copy.copy(self.structure)
        if self.name == "Equivalence":
            del fitted.pairs
            vars(fitted).update(self.given)
        return pack(fitted)

    def is_definite(self) -> bool:
        """Whether it is a correlation matrix in the largest group, if that is small enough."""
        sizes = [len(part) for part in self.stand_in.endog_li]
        largest = int(np.argmax(sizes))
        if self.serial is not None or not 1 < sizes[largest] <= 1000:
            return True
        matrix = self.structure.covariance_matrix(np.zeros(sizes[largest]), largest)[0]
        return bool(np.isfinite(matrix).all() and np.linalg.eigvalsh(matrix)[0] > 0)
