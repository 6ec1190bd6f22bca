"""The results of a mixed model with several random terms."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.base import wrapper
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._base.results import summary
from ..._base.results.core import remembered
from ..._base.results.results import CMPResultsWrapper
from ..._design.design import Design
from ..._inference.bootstrap import BootstrapResults, bootstrap
from ..._probability import Distribution
from ..._typing import Array, Seed
from ..._util import listed, public, suggestion, warn
from ..common import RandomEffectsResults
from ..components import COLUMNS, variance_components
from ..marginal import Marginal
from .fitted import FittedEffects, Modes, modes_at
from .prediction import MultilevelPrediction
from .structures.base import Structure
from .transitions import transitions

if TYPE_CHECKING:
    from .model import CMPMultilevelModel

STEP = 1e-6


@public()
class MultilevelResults(RandomEffectsResults):
    """A fit with several random terms. It has the interface of `CMPResults`, and these as well.

    Fitted values, residuals and plots are conditional on the predicted effects. Marginal effects
    are those on the mean over all the effects.

    Attributes
    ----------
    fe_params, bse_fe : Series
        The coefficients of the main predictor, and their standard errors.
    cov_re : DataFrame
        The covariance of the effects at one level. Those of different terms are independent.
    random_effects : dict of DataFrame
        By term: the conditional modes, with a row for each level and a column for each effect.
    n_quad : int
        Always 1, for Laplace's approximation.
    """

    model: CMPMultilevelModel

    _prediction_class = MultilevelPrediction
    _has_only_laplace = True

    @remembered
    def _modes(self) -> tuple[Array, ...]:
        with np.errstate(all="ignore"):
            return tuple(modes_at(self.model._laplace(), self.params))

    @functools.cached_property
    def _fitted_effects(self) -> FittedEffects:
        return FittedEffects(self.model._latent, Modes(*self._modes))

    def _root(self, structure: Structure) -> Array:
        return self.model._factor.matrix(self.params)[structure.coordinates, structure.coordinates]

    def _values(self, structure: Structure, where: slice) -> Array:
        mode = self._fitted_effects.peak.mode[where]
        return mode.reshape(-1, structure.width) @ self._root(structure).T

    @functools.cached_property
    def random_effects(self) -> dict[str, pd.DataFrame]:
        found: dict[str, list[pd.DataFrame]] = {}
        for own, where in self.model._latent:
            levels, names = own.term.shown(own.term.keys), self._effects[own.coordinates]
            frame = pd.DataFrame(self._values(own, where), levels, names)
            found.setdefault(own.term.name, []).append(frame)
        return {name: pd.concat(frames, axis=1) for name, frames in found.items()}

    def random_effects_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Every effect, with its error given the parameters.

        Parameters
        ----------
        alpha : float
            The intervals have level ``1 - alpha``.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``ci_lower`` and ``ci_upper``, indexed by term, level and effect.
            A level of several variables has their values as one text, joined by colons.
        """
        tables = []
        for own, where in self.model._latent:
            root, labels = self._root(own), own.term.level_labels
            index = pd.MultiIndex.from_product(
                [[own.term.name], pd.Index(labels, object), self._effects[own.coordinates]],
                names=["term", "level", "effect"],
            )
            covariances = root @ self._fitted_effects.covariances(where, own.width) @ root.T
            tables.append(self._effects_table(self._values(own, where), covariances, index, alpha))
        return pd.concat(tables)

    def variance_components(self, alpha: float = 0.05) -> pd.DataFrame:
        """The spread of each term's effects, and how they correlate in time or space.

        Parameters
        ----------
        alpha : float
            The intervals have level ``1 - alpha``.

        Returns
        -------
        DataFrame
            As `MixedResults.variance_components`, with further rows ``rho_<term>`` and
            ``range_<term>``. In a vector autoregression, ``lag_<a>_<b>`` is the coefficient of the
            last b in the next a.
        """
        latent, spec = self.model._latent, self.model._spec
        linked = summary.dispersion_rows(self, alpha).set_axis(COLUMNS, axis=1)
        labels = [spec.layout.slots[key].predictor.label for key in latent.shape_keys]
        rows = {name: row.to_numpy() for name, row in linked.iterrows() if name in labels}
        steps = STEP * np.vstack([np.zeros(self.params.size), np.eye(self.params.size)])
        for name, (value, *moved) in transitions(spec, latent, self.params + steps).items():
            error = np.sqrt(self._fit.delta_variance((np.array(moved) - value) / STEP))
            half = self._critical_value(alpha) * error
            rows[name] = np.array([value, error, value - half, value + half])
        table = variance_components(self, alpha)
        more = pd.DataFrame.from_dict(rows, "index", columns=COLUMNS)
        return pd.concat([table, more]) if rows else table

    def bootstrap(  # type: ignore[override]
        self,
        n_boot: int = 500,
        method: str = "parametric",
        groups: Any = None,
        *,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> BootstrapResults:
        """As `CMPResults.bootstrap`. Each sample has new effects and new counts from the fit."""
        if method in ("case", "cluster"):
            raise ValueError(
                "these random terms leave no independent rows or groups to resample; use "
                "method='parametric'"
            )
        return bootstrap(self, n_boot, method, groups, rng=rng, n_jobs=n_jobs, progress=progress)

    def _with_what_is_known(self, design: Design) -> Design:
        predictors = functools.partial(self.model._layout.predictors, params=self.params)
        return self._fitted_effects.known_of(design, predictors)

    def _with_groups(self, design: Design, exog: Any, groups: Any) -> Design:
        if groups is not None:
            raise ValueError(
                "with several random terms, the groups must be columns of the new rows"
            )
        return design

    def _warn_if_unplaced(self, design: Design, exog: Any) -> None:
        terms = self.model._design.random_terms
        lacking = {t.name: v for t in terms for v in t.variables if v.key not in design.vectors}
        if lacking:
            names = getattr(exog, "columns", exog if isinstance(exog, dict) else ())
            wanted = [c for own in lacking.values() for c in own.columns if c not in names]
            hint = suggestion(wanted[0], names) if wanted else ""
            warn(
                f"the new rows lack the columns of {listed(lacking)}, so these predictions are "
                "averages over those effects; add the columns, with missing values where you want "
                f"that average, or pass effects='marginal'{hint}",
                ValueWarning,
            )

    def _drawing(
        self, design: Design
    ) -> Callable[[Distribution, Design, np.random.Generator], Array]:
        if not np.any(design.vectors.get("spreads", 0)):
            return super()._drawing(design)
        effects = self._fitted_effects.drawing(
            design, self.model._layout.predictors(design, self.params)
        )

        def draw(distribution: Distribution, design: Design, rng: np.random.Generator) -> Array:
            if isinstance(distribution, Marginal):
                return distribution.draw_given(effects(rng), rng)
            return distribution.draw(design.n_rows, rng)

        return draw

    def _header(self) -> tuple[summary.Lines, summary.Lines]:
        (left, right), latent = super()._header(), self.model._latent
        terms = {own.term.name for own in latent.structures}
        return left | {"Random terms": str(len(terms))}, right | {
            "Random effects": str(latent.size)
        }

    def _notes_on_effects(self) -> list[str]:
        structures = self.model._latent.structures
        levels = {own.term.name: len(own.term.keys) for own in structures}
        return [
            "Levels: " + "; ".join(f"{name}, {count:,}" for name, count in levels.items()) + ".",
            *(note for own in structures for note in own.notes),
            "Coefficients hold at given effects. The likelihood is by Laplace's approximation.",
        ]


@public()
class MultilevelResultsWrapper(CMPResultsWrapper):
    """Puts the labels of pandas data on `MultilevelResults`. This is what ``fit`` returns."""


wrapper.populate_wrapper(MultilevelResultsWrapper, MultilevelResults)
