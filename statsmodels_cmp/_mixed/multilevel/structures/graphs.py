"""Effects of regions that resemble those of their neighbours."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, logit

from ...._numeric.cholesky import Cholesky
from ...._numeric.pattern import Pattern
from ...._typing import Array
from ...._util import listed
from ....families._predictors import Predictor
from .base import NEARLY_ONE, Conditional, Precision, Structure, no_slopes, runs_of


class ConditionalAutoregression(Structure):
    """The precision is D - rho W, where W has the graph's weights and D their sums by region.

    rho is positive. An island has 1 in D, so its effect is independent. Each group has a field of
    its own.
    """

    has_unit_variance = False

    @cached_property
    def parameters(self) -> dict[str, Predictor]:
        return self._one_parameter("rho", "logit")

    @property
    def starts(self) -> list[Array]:
        return [logit([rho]) for rho in (0.9, 0.3)]

    @property
    def prior(self) -> tuple[float, float]:
        """Neighbours correlate visibly only where rho is near 1."""
        return 1.5, 2.0

    def is_near_limit(self, shape: Array) -> bool:
        return bool(shape.size and self._rho(shape) > 0.9999)

    def boundary_cause(self, side: int) -> str:
        if side > 0:
            return (
                f"rho is 1 in {self.term.name}; use icar(), with a factor for any separate pieces "
                "of the graph"
            )
        return f"neighbours are not alike in {self.term.name}; use independent effects instead"

    @cached_property
    def _n_regions(self) -> int:
        return int(self.term.keys[:, 1].max()) + 1

    @cached_property
    def _totals(self) -> Array:
        rows, _, weights = self.term.settings["links"]
        return np.bincount(rows, weights, self._n_regions)

    @property
    def notes(self) -> list[str]:
        islands = self.term.places[0].shown(np.flatnonzero(self._totals == 0)).tolist()
        scale = (
            f"In {self.term.name}, a region's standard deviation given its neighbours is sd over "
            "the root of their number."
        )
        alone = f" These regions have none, so their effects are independent: {listed(islands)}."
        return [scale + alone * bool(islands)]

    @cached_property
    def _graph(self) -> sparse.coo_array:
        """The cells of one field, which hold W."""
        rows, columns, weights = self.term.settings["links"]
        diagonal = np.arange(self._n_regions)
        cells = np.append(diagonal, rows), np.append(diagonal, columns)
        return sparse.coo_array((np.append(0.0 * diagonal, weights), cells), (diagonal.size,) * 2)

    @property
    def _field_starts(self) -> Array:
        return np.arange(0, self.size, self._n_regions)[:, None]

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        starts = self._field_starts
        return (starts + self._graph.row).ravel(), (starts + self._graph.col).ravel()

    @property
    def _sums_in_a_field(self) -> list[Array]:
        return []

    @property
    def zero_sums(self) -> list[Array]:
        return [start + own for start in self._field_starts for own in self._sums_in_a_field]

    @cached_property
    def _pattern(self) -> tuple[Pattern, Array]:
        graph = self._graph
        links = sparse.coo_array((np.ones(graph.nnz), (graph.row, graph.col)), graph.shape)
        pattern = Pattern(links, self._sums_in_a_field)
        return pattern, pattern.places(graph.row, graph.col)

    def _rho(self, shape: Array) -> float:
        return NEARLY_ONE * expit(shape[0])

    @cached_property
    def _recent(self) -> dict[float, tuple[Array, Cholesky]]:
        """Differences in the other parameters come back to one rho many times."""
        return {}

    def _field(self, shape: Array) -> tuple[Array, Cholesky]:
        """The precision of one field, and its factor."""
        if (rho := self._rho(shape)) not in self._recent:
            (pattern, places), values = self._pattern, -rho * self._graph.data
            values[: self._n_regions] = np.where(self._totals > 0, self._totals, 1.0)
            if len(self._recent) > 4:
                self._recent.clear()
            self._recent[rho] = values, Cholesky(pattern, pattern.entries(places, values))
        return self._recent[rho]

    def precision(self, shape: Array) -> Precision:
        (values, factor), n_fields = self._field(shape), len(self._field_starts)

        def slopes(moments: Array) -> Array:
            gaps = moments.reshape(n_fields, -1) - factor.selected_inverse[self._pattern[1]]
            return self._rho(shape) * expit(-shape) * (gaps @ self._graph.data).sum() / 2

        volume = n_fields * factor.log_determinant
        return Precision(np.tile(values, n_fields), volume, slopes if shape.size else no_slopes)

    def _variances_at(self, shape: Array, keys: Array) -> Array:
        """A row without a region gets the average."""
        own = self._field(shape)[1].selected_inverse[self._pattern[1][: self._n_regions]]
        return np.append(own, own.mean())[np.nan_to_num(keys[:, 1], nan=-1).astype(int)]

    def variances(self, eta: Mapping[str, Array], keys: Array) -> Array:
        shapes = np.array([eta[key] for key in self.parameters])
        if not shapes.size or (low := shapes.min(axis=1)) == (high := shapes.max(axis=1)):
            return self._variances_at(self.shape_in(eta), keys)
        # The delta method moves each row's parameter by a tiny step of its own.
        below, above = (self._variances_at(shape, keys) for shape in (low, high))
        return below + (above - below) * (shapes[0] - low) / (high - low)

    def conditional(self, shape: Array, keys: Array) -> Conditional:
        """Such keys are of other groups."""
        return self._unrelated(self._variances_at(shape, keys))

    def draw(self, shape: Array, keys: Array, rng: np.random.Generator) -> Array:
        factor, effects = self._field(shape)[1], np.empty((len(keys), 1))
        for own in runs_of(keys[:, 0]).values():
            field = factor.root_times(rng.standard_normal(self._n_regions))
            effects[own, 0] = field[keys[own, 1].astype(int)]
        return effects


class IntrinsicAutoregression(ConditionalAutoregression):
    """rho is 1, and the effects sum to zero over each connected set of regions."""

    @cached_property
    def parameters(self) -> dict[str, Predictor]:
        return {}

    @property
    def starts(self) -> list[Array]:
        return [np.zeros(0)]

    def _rho(self, shape: Array) -> float:
        return 1.0

    @cached_property
    def _sums_in_a_field(self) -> list[Array]:
        labels = connected_components(self._graph, directed=False)[1]
        sets = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
        return [own for own in sets if own.size > 1]

    @property
    def notes(self) -> list[str]:
        count = len(self._sums_in_a_field)
        note = (
            f"The graph of {self.term.name} has {count} separate pieces, and the effects sum to "
            "zero in each, so the term cannot make their levels differ."
        )
        return super().notes + [note] * (count > 1)
